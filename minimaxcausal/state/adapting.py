"""A user's unlabelled rows as a site, and how a fit is to be adapted to it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.adaptation.plan import Planner
from minimaxcausal.adaptation.shift_table import shift_table
from minimaxcausal.adaptation.site import Site
from minimaxcausal.encoding.design import NO_LABEL, Design
from minimaxcausal.errors import InputError, quiet, quoted, warn
from minimaxcausal.frame.sampling import cluster_numbers
from minimaxcausal.state.deciding import Decision, decided
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import need_main
from minimaxcausal.utils.spelling import natural_key
from minimaxcausal.utils.threads import single_threaded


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


def decide(state: FitState, frame: pd.DataFrame, labelled: pd.DataFrame | None) -> Decision:
    need_main(state, "adapt")
    design, cross_validations = state.design, state.cross_validations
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
    blend, site = state.blend.original, examine(state, frame)
    assert state.validation is not None
    planner = Planner(state.profile, cross_validations, state.risk_model, blend, state.validation)
    with single_threaded():
        plan = planner.plan(site)
    return decided(state.with_blend(blend), site, plan, frame, labelled)
