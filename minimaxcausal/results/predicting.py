"""Predictions for a user's rows, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame import Design
from minimaxcausal.frame.implausible import implausible, implausible_text
from minimaxcausal.prediction.alterations import alterations
from minimaxcausal.prediction.blend import Blend, Mixture
from minimaxcausal.prediction.count_intervals import CountIntervals
from minimaxcausal.prediction.intervals import Intervals
from minimaxcausal.prediction.serving import Served, serve
from minimaxcausal.results.flags import (
    FAR,
    FLAG,
    Reasons,
    alteration_sentences,
    by_column,
    flag_column,
)
from minimaxcausal.results.record import Record


@dataclass(frozen=True)
class Predicted:
    """The encoded rows and their outputs, and why any of those are doubtful."""

    values: np.ndarray
    fitted: np.ndarray
    reasons: Reasons

    def shown(self, design: Design, frame: pd.DataFrame) -> np.ndarray:
        """One value for each row, or for a target of several outputs one column for each."""
        return (design.decode(self.fitted).T * design.exposure(frame)).T


def predict_rows(
    record: Record, blend: Blend, frame: pd.DataFrame, mixtures: Sequence[Mixture] = ()
) -> np.ndarray:
    return predict_encoded(record, blend, frame, mixtures).shown(record.design, frame)


def added_columns(design: Design, frame: pd.DataFrame, fitted: np.ndarray) -> dict[str, Any]:
    """The predictions and residuals that `augment` adds to the rows."""
    columns = design.outcome.fitted_columns(fitted, ".")
    if design.outcome.signed and (observed := design.observed(frame)) is not None:
        if unknown := design.unknown_codes(frame):
            warn(f"{unknown} Until then, .resid is NaN.")
        columns[".resid"] = (observed - fitted) * (np.nan if unknown else 1)
    return columns


def flagged_columns(design: Design, frame: pd.DataFrame, predicted: Predicted) -> dict[str, Any]:
    """The flags come first, so that the others stay the table's last columns."""
    flags = {FLAG: flag_column(predicted.reasons, len(frame))}
    return flags | added_columns(design, frame, predicted.shown(design, frame))


def predict_encoded(
    record: Record, blend: Blend, frame: pd.DataFrame, mixtures: Sequence[Mixture] = ()
) -> Predicted:
    """By the first mixture for which each row has every input.

    The mixtures are by default the blend's. A fit that keeps gaps fills them first. A row that no
    mixture serves gets NaN.
    """
    blend = replace(blend, adjustment=None, adaptation=None) if mixtures else blend
    design, names = record.design, [variable.name for variable in record.design.variables]
    mixtures = mixtures or blend.serving(names)
    also = {names[j] for j in blend.adaptation.columns} if blend.adaptation else set()
    values, excused = _encode(design, mixtures, also, frame)
    fills = design.fills if design.keeps_gaps else None
    served = serve(blend, mixtures, values, names, fills, design.outcome.n_outputs)
    reasons = _doubts(record, mixtures, served)
    gaps = ~np.isfinite(served.seen) & np.isin(names, list(also | mixtures[0].inputs))
    reasons |= by_column("{} is filled in" if design.keeps_gaps else "{} is lacking", gaps, names)
    if (short := ~served.complete & ~excused).any():
        lacking = [names[j] for j in np.flatnonzero(gaps[short].any(0))]
        lost = np.isnan(served.fitted[short, 0]).sum()
        warn(
            f"{short.sum():,} of {len(frame):,} rows lack {quoted(lacking)}, or have a value or "
            "level there that cannot be used. They are predicted by the candidates that do "
            "without, for which the fit's stated error does not hold."
            + (f" For {lost:,}, there is none." if lost else "")
        )
    return Predicted(served.values, served.fitted, reasons)


def _doubts(record: Record, mixtures: Sequence[Mixture], served: Served) -> Reasons:
    """Give one warning, of the values that cannot be right and those not taken as they are."""
    variables = record.design.variables
    names, read = (
        [v.name for v in variables],
        zip(variables, record.spans, served.seen.T, strict=True),
    )
    odd = implausible(column for column in read if column[0].name in mixtures[0].inputs)
    altered = alterations(mixtures, served)
    if sentences := list(
        filter(None, (implausible_text(odd), *alteration_sentences(altered, names)))
    ):
        warn(f"{' '.join(sentences)} augment() marks the rows in {FLAG}.")
    reasons = {
        f"{name} looks like an error, a code or another unit": np.any(
            [r for _, r in doubts], axis=0
        )
        for name, doubts in odd.items()
    }
    moved = by_column("{} is replaced by a likelier value", altered.moved, names)
    return reasons | moved | {FAR: altered.far}


def _encode(
    design: Design, mixtures: Sequence[Mixture], also: set[str], frame: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The encoded rows, and flags of those that have had their warning."""
    names, frame = [variable.name for variable in design.variables], design.matched(frame)
    needed = mixtures[0].inputs & mixtures[-1].inputs
    wanted = also.union(*(mixture.inputs for mixture in mixtures))
    if design.keeps_gaps:
        # Every column that is there helps to fill the gaps of the others.
        wanted = set(names[:-1])
        absent = {term.name for term in design.terms if not set(term.columns) <= set(frame.columns)}
        if lacking := mixtures[0].inputs & absent - needed:
            warn(f"newdata lacks {quoted(sorted(lacking))}, which is filled as a gap in every row.")
        needed |= mixtures[0].inputs - absent
    values = design.encode(frame, [name for name in names if name in needed])
    excused = np.isnan(values).any(axis=1)
    for name in wanted - needed:
        values[:, names.index(name)] = read_if_possible(design, frame, name)
    return values, excused


def interval_ends(
    design: Design,
    blend: Blend,
    intervals: Intervals | CountIntervals,
    frame: pd.DataFrame,
    predicted: Predicted,
    level: float,
) -> pd.DataFrame:
    """`fit`, `lower` and `upper` in the user's units, from what `predict_encoded` gave."""
    shown = predicted.shown(design, frame)
    if isinstance(intervals, CountIntervals):
        lower, upper = intervals.ends(shown, level)
    else:
        values = with_noise_inputs(design, blend, intervals, predicted.values, frame)
        lower, upper = map(design.decode, intervals.ends(blend, values, predicted.fitted, level))
    return pd.DataFrame({"fit": shown, "lower": lower, "upper": upper}, frame.index)


def with_noise_inputs(
    design: Design, blend: Blend, intervals: Intervals, values: np.ndarray, frame: pd.DataFrame
) -> np.ndarray:
    """The rows with the columns that tell of the noise too, where `frame` has them unrepaired."""
    values, repairs = values.copy(), blend.adaptation.repairs if blend.adaptation else ()
    for j in set(intervals.spread.columns if intervals.spread else ()) - {
        repair.column for repair in repairs
    }:
        read = read_if_possible(design, frame, design.variables[j].name)
        values[:, j] = np.where(np.isfinite(read), read, values[:, j])
    return values


def read_if_possible(design: Design, frame: pd.DataFrame, name: str) -> np.ndarray | float:
    try:
        with np.errstate(over="ignore"):
            values = design.read(frame, name)
    except InputError:
        return np.nan
    return np.nan if values is None else values
