"""Intervals for new rows, and a fit adjusted to a new site's first rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.prediction.recalibration import width_factor
from minimaxcausal.results.predicting import (
    encoded_target,
    predict_encoded,
    weights_and_clusters,
    with_noise_inputs,
)
from minimaxcausal.results.state import FitState


def interval_table(state: FitState, frame: pd.DataFrame, level: float) -> pd.DataFrame:
    design, blend = state.design, state.blend
    if (intervals := state.extras.intervals) is None:
        raise InputError(
            f'"{state.structure.target}" is categorical, so it has no prediction interval. '
            "The probabilities from predict state the uncertainty."
        )
    values, fitted = predict_encoded(state.record, blend, frame)
    values = with_noise_inputs(design, intervals.spread.columns, values, frame)
    if not intervals.reaches(level):
        count = intervals.n_rows
        warn(f"{count:,} rows are too few for the level {level:g}, so the intervals are unbounded.")
    lower, upper = intervals.ends(blend, values, fitted, level)
    parts = {"fit": fitted, "lower": lower, "upper": upper}
    return pd.DataFrame({k: design.decode(v) for k, v in parts.items()}, frame.index)


def recalibrated(state: FitState, frame: pd.DataFrame) -> FitState:
    """Any earlier adjustment is replaced."""
    design, extras, blend = state.design, state.extras, replace(state.blend, adjustment=None)
    if (observed := encoded_target(design, frame)) is None:
        raise InputError(f'rows lacks the target, "{state.structure.target}".')
    if len(sites := pd.unique(design.environments(frame, ""))) > 1:
        warn(f"rows should come from one environment. {quoted(sites, 5)} are taken as one.")
    values, fitted = predict_encoded(state.record, blend, frame)
    if intervals := extras.intervals:
        values = with_noise_inputs(design, intervals.spread.columns, values, frame)
    weights, cluster = weights_and_clusters(design, frame)
    usable = np.isfinite(observed - fitted).all(axis=1) & (weights > 0)
    if not usable.any():
        raise InputError("None of the rows has both a target and a prediction.")
    if not usable.all():
        warn(
            f"{(~usable).sum():,} of {len(frame):,} rows lack a target, a prediction or a weight, "
            "and are left out."
        )
    values, fitted, observed, weights, cluster = (
        part[usable] for part in (values, fitted, observed, weights, cluster)
    )
    # Unequal weights count for fewer rows, and a cluster for one.
    weights = weights * weights.sum() / np.square(np.bincount(cluster, weights)).sum()
    adjustment = extras.prior.adjustment(fitted, observed, weights)
    if intervals:
        misses = np.abs(observed - adjustment(fitted))[:, 0]
        scores = misses / intervals.spread(blend.predictor, values)
        adjustment = replace(adjustment, width=width_factor(scores, weights, intervals.mean_score))
    prediction = replace(state.prediction, blend=replace(blend, adjustment=adjustment))
    return replace(state, prediction=prediction, known_extras=extras)
