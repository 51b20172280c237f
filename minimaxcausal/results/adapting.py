"""A user's unlabelled rows as a site, and a fit adapted to it, with the reasons in words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.adaptation.plan import DROPPED, Planner
from minimaxcausal.adaptation.site import Site
from minimaxcausal.encoding.design import NO_LABEL, Design
from minimaxcausal.errors import InputError, quiet, quoted, warn
from minimaxcausal.frame.sampling import cluster_numbers
from minimaxcausal.model.site import STANDARDISED, Adaptation
from minimaxcausal.results.deciding import decided, with_own_errors
from minimaxcausal.results.horizons import need_main
from minimaxcausal.results.sentences import abridged
from minimaxcausal.results.shifts import STUCK, change_text, fault_text, shift_table
from minimaxcausal.results.state import FitState
from minimaxcausal.utils.spelling import natural_key
from minimaxcausal.utils.threads import single_threaded

NO_GUARANTEE = "The paper's worst-case guarantee does not cover an adapted fit."
ASSUMED = (
    "The adaptation assumes that the graph is right about what was changed, that nothing else has "
    "changed with it, and that later rows are like these. A few rows with the target, passed as "
    "labelled=, check that."
)


def examine(state: FitState, frame: pd.DataFrame) -> Site:
    """Only the covariates are read. One that is absent, or cannot be read, is all gaps."""
    design, frame = state.design, state.design.matched(frame)
    values = design.read_all(frame, range(len(design.variables) - 1), unread=0.0)
    clustered = design.cluster_column in frame and len(frame)
    cluster = cluster_numbers(frame[design.cluster_column]) if clustered else None
    with single_threaded():
        return Site.examine(state.profile, state.risk_model, state.blend, values, cluster)


def by_environment(design: Design, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """The positions of each environment's rows. Without the env columns, they are all "new"."""
    labels = design.environments(frame, "new")
    return {one: np.flatnonzero(labels == one) for one in sorted(set(labels), key=natural_key)}


def shifts_of(state: FitState, frame: pd.DataFrame) -> pd.DataFrame:
    parts = by_environment(state.design, frame).items()
    return shift_table(state.design, {env: examine(state, frame.iloc[rows]) for env, rows in parts})


def adapted(state: FitState, frame: pd.DataFrame, labelled: pd.DataFrame | None) -> FitState:
    """Any earlier adaptation or recalibration is replaced."""
    need_main(state, "adapt")
    design, rehearsals = state.design, state.rehearsals
    if len(sites := [one for one in by_environment(design, frame) if one != NO_LABEL]) > 1:
        raise InputError(
            f"adapt takes the rows of one environment, and these are from {quoted(sites, 5)}. "
            f"Adapt to each in turn:\n    for _, part in "
            f"rows.groupby({list(design.env_columns)}):\n        predictions = "
            f"fit.adapt(part).predict(part)"
        )
    if frame.empty:
        raise InputError("rows is empty.")
    with quiet():
        design.encode(frame.head(MIN_ROWS), state.blend.subset.inputs)  # names a missing column
    if state.blend.adjustment:
        warn("Adapting starts from the original predictor, so recalibrate again after it.")
    blend, site = replace(state.blend, adjustment=None, adaptation=None), examine(state, frame)
    assert state.validation is not None
    planner = Planner(state.profile, rehearsals, state.risk_model, blend, state.validation)
    with single_threaded():
        plan = planner.plan(site)
    adaptation, verdict = decided(state.with_blend(blend), site, plan, frame, labelled)
    if labelled is not None:
        adaptation = with_own_errors(state.with_blend(blend), adaptation, labelled)
    notes = tuple(_notes(state, site, planner, adaptation, len(frame), verdict))
    return state.with_blend(replace(blend, adaptation=replace(adaptation, notes=notes)))


def _notes(
    state: FitState, site: Site, planner: Planner, adaptation: Adaptation, n_rows: int, verdict: str
) -> Iterator[str]:
    names, variables = state.structure.names, state.design.variables
    opening = f"It was adapted to {n_rows:,} row{'s' * (n_rows > 1)} of one environment"
    if not any(shift.mechanism for shift in site.shifts):
        yield f"{opening}, too few to tell what differs there, so nothing was changed."
        return
    treated = {repair.column for repair in adaptation.repairs}
    changed = [j for j, shift in enumerate(site.shifts) if shift.changed]
    if adaptation.changes_predictor:
        yield f"{opening}, without their target. {NO_GUARANTEE}"
    elif changed or site.foreign or verdict:
        yield f"{opening}, and nothing was changed."
    else:
        yield f"{opening}. They are like the training environments, so nothing needed changing."
    if adaptation.log_ratios is not None:
        treated |= {j for j in changed if names[j] in state.structure.roles.effects}
        yield _new_rate(state, adaptation.log_ratios)
    if adaptation.treatment == STANDARDISED:
        yield (
            f"Its {len(treated)} numeric inputs are given their training means and spreads, since "
            "most disagree with one another here, as on another instrument, and that lowered the "
            "error in left-out environments. It also removes any real difference in case mix."
        )
    else:
        for j in sorted(repair.column for repair in adaptation.repairs):
            how = (
                "rescaled" if site.faults[j].kept == 1 else "estimated with the other inputs' help"
            )
            yield f"{names[j]} is {how}, since it is {fault_text(site.faults[j], variables[j])}."
    if adaptation.treatment == DROPPED:
        treated |= set(turned := planner.reversed_children(site))
        yield (
            f"It does without {abridged([names[j] for j in turned])}, which here follows the "
            "target the other way, since the rows could not tell how to read it."
        )
    elif adaptation.rereading:
        children = state.rehearsals.rereadings[adaptation.treatment].children.columns
        treated |= set(children)
        reasons = [
            f"{names[j]}: {STUCK if site.shifts[j].stuck else change_text(finding, variables[j])}"
            for j in children
            if (finding := site.shifts[j].mechanism) and finding.outside > 1
        ]
        yield (
            f"How to read {abridged([names[j] for j in children])} was learned from these rows, "
            f"since the mechanism is unlike any in training ({'. '.join(reasons)})."
        )
    if verdict:
        yield verdict
    elif left := [names[j] for j in changed if j not in treated]:
        yield (
            f"Changed, and left as found: {abridged(left)}. The change may be real, or the "
            "predictor does not depend on it, or no correction is supported. See "
            "diagnose(rows).shifts."
        )
    if site.foreign and adaptation.treatment != STANDARDISED and not verdict:
        yield (
            "Many inputs disagree with one another here, and rescaling them all did not help in "
            "left-out environments. The stated error may not hold: recalibrate on labelled rows."
        )
    if adaptation.changes_predictor and not verdict:
        yield ASSUMED


def _new_rate(state: FitState, log_ratios: np.ndarray) -> str:
    assert state.profile.rates is not None
    children = abridged([state.design.names[j] for j in state.profile.rates.columns])
    first, *levels = state.design.outcome.levels
    odds = zip(levels, np.exp(log_ratios[1:] - log_ratios[0]), strict=True)
    factors = ", ".join(
        f"{factor:.2g}" + f" for {name}" * (len(levels) > 1) for name, factor in odds
    )
    return (
        f"The rate of {state.design.names[-1]} differs here, as {children} show together. Its odds"
        f"{f' against {first}' * (len(levels) > 1)} are multiplied by {factors}."
    )
