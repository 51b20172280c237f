"""The table of how each variable of a new site differs from the training environments."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.agreement import Fault
from minimaxcausal.adaptation.checks import LEVEL, NOISE, SLOPE
from minimaxcausal.adaptation.findings import Finding, Shift
from minimaxcausal.adaptation.site import DISAGREEMENT, Site
from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.variable import Variable

LIKE, MOVED, CHANGED, UNTESTED = "like training", "moved", "changed", "untested"
COLUMNS = [
    *("env", "variable", "status", "change", "size", "distance"),
    *("offset", "slope", "noise", "agrees"),
]
SHOWN_COLUMNS = COLUMNS[:6]
# A column with less than this share of its precision left is called broken.
BROKEN = 0.1
STUCK = "stuck at one value"


def shift_table(design: Design, sites: dict[str, Site]) -> pd.DataFrame:
    rows = [
        (env, variable.name, *_row(site, j, variable))
        for env, site in sites.items()
        for j, variable in enumerate(design.variables[:-1])
    ]
    kinds = {**dict.fromkeys(COLUMNS[4:-1], float), "agrees": "boolean"}
    return pd.DataFrame(rows, columns=COLUMNS).astype(kinds)


def _row(site: Site, column: int, variable: Variable) -> tuple[object, ...]:
    shift, disagreement = site.shifts[column], site.disagreement[column]
    status, own, finding = _status(shift), shift.own, shift.mechanism
    distance = math.nan if own is None else _offset(own)
    agrees = None if math.isnan(disagreement) else not (shift.stuck or disagreement > DISAGREEMENT)
    if finding is None:
        why = "its causes are unlike any in training, or absent" if own else "too few values"
        return status, why, math.nan, distance, math.nan, math.nan, math.nan, agrees
    noise = math.nan if variable.discrete else math.exp(finding.estimate[NOISE])
    size = np.sqrt(np.nansum(np.square([*finding.estimate[:NOISE], noise - 1])))
    change = "as its causes explain" * (status == MOVED)
    fault = site.faults.get(column)
    if shift.stuck:
        change = STUCK
    elif status == CHANGED and fault and not BROKEN <= fault.kept < 1:
        change = fault_text(fault, variable)
    elif status == CHANGED:
        change = change_text(finding, variable)
    offset = _offset(finding) * (1 if variable.levels else variable.scale)
    return status, change, size, distance, offset, finding.slope, noise, agrees


def _status(shift: Shift) -> str:
    if shift.mechanism is None:
        return UNTESTED
    return CHANGED if shift.changed else MOVED if shift.moved else LIKE


def _offset(finding: Finding) -> float:
    """In encoded units."""
    return float(finding.estimate[LEVEL] * finding.check.noise[finding.place])


def change_text(finding: Finding, variable: Variable) -> str:
    return "; ".join(_aspects(finding, variable))


def _aspects(finding: Finding, variable: Variable) -> Iterator[str]:
    """Those that have changed, or else the one that came nearest."""
    named = finding.excesses >= min(finding.excesses.max(), 1)
    noise, slope = math.exp(finding.estimate[NOISE]), finding.slope
    if named[LEVEL] and variable.levels:
        yield f"the share of {variable.levels[finding.place + 1]} is off by {_offset(finding):+.2f}"
    elif named[LEVEL]:
        yield f"offset by {_offset(finding) * variable.scale:+.3g}"
    if named[SLOPE]:
        causes = "its causes" if finding.check.target_slopes is None else "the target"
        how = "differently" if math.isnan(slope) else f"with {slope:.2g} times the usual slope"
        yield f"follows {causes} {how}"
    if named[NOISE]:
        yield f"{noise:.2g} times the {'noise' if finding.check.signal.any() else 'spread'}"


def fault_text(fault: Fault, variable: Variable) -> str:
    """How the column reads, beside the value that the other inputs point to."""
    if fault.kept < BROKEN:
        return "broken, and no longer follows the other inputs"
    offset = fault.offset * variable.scale + (1 - fault.factor) * variable.center
    reading = f"offset by {offset:+.3g}"
    if fault.factor != 1:
        reading = f"scaled by {fault.factor:.3g}, then {reading}"
    return reading + (f", with {fault.kept**-0.5:.2g} times the noise" if fault.kept < 1 else "")
