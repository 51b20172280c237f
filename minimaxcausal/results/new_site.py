"""Intervals and a diagnosis for new rows, and a fit adjusted to a new site's first rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.prediction.intervals import Intervals
from minimaxcausal.prediction.recalibration import width_factor
from minimaxcausal.results.adapting import shifts_of
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.observed import encoded_outputs, frequencies, observations
from minimaxcausal.results.predicting import (
    Predicted,
    interval_ends,
    predict_encoded,
    with_noise_inputs,
)
from minimaxcausal.results.residuals import diagnose_new
from minimaxcausal.results.state import FitState
from minimaxcausal.utils import checks


def interval_table(
    state: FitState, frame: pd.DataFrame, level: float
) -> tuple[pd.DataFrame, Predicted]:
    """The intervals, and the prediction that they surround."""
    if not 0 < (level := checks.number("level", level, 0, 1)) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {level:g}.")
    design, blend = state.design, state.blend
    if (intervals := state.intervals if state.has_extras else state.extras.intervals) is None:
        raise InputError(
            f'"{state.structure.target}" is categorical, or an event, so it has no prediction '
            "interval. The probabilities from predict state the uncertainty."
        )
    predicted = predict_encoded(state.record, blend, frame)
    if not intervals.reaches(level):
        count = intervals.n_rows
        warn(f"{count:,} rows are too few for the level {level:g}, so the intervals are unbounded.")
    return interval_ends(design, blend, intervals, frame, predicted, level), predicted


def diagnose_rows(state: FitState, frame: pd.DataFrame) -> Diagnosis:
    diagnosis = diagnose_new(
        state.record, state.model, state.blend, state.intervals, state.worst_loss, frame
    )
    return replace(diagnosis, shifts=shifts_of(state, frame)) if state.has_appraisal else diagnosis


def recalibrated(state: FitState, frame: pd.DataFrame) -> FitState:
    """Any earlier adjustment is replaced."""
    design, blend = state.design, replace(state.blend, adjustment=None)
    if (found := observations(design, frame, np.full(len(frame), ""))) is None:
        raise InputError(f"rows lacks the target, {quoted(design.target_columns)}.")
    if len(sites := pd.unique(design.environments(frame, ""))) > 1:
        warn(f"rows should come from one environment. {quoted(sites, 5)} are taken as one.")
    predicted = predict_encoded(state.record, blend, frame)
    values, fitted = predicted.values, predicted.fitted
    found = found[np.isfinite(fitted[found["row"]]).all(axis=1)]
    if not (found["weight"] > 0).any():
        when = "".join(f" that is known at the {name}" for name in design.outcome.settings)
        raise InputError(f"None of the rows has both a target{when} and a prediction.")
    if (n_rows := found["row"].nunique()) < len(frame):
        warn(
            f"{len(frame) - n_rows:,} of {len(frame):,} rows lack a target, a prediction or a "
            "weight, and are left out."
        )
    found = found[found["weight"] > 0]
    fitted, observed = fitted[found["row"]], encoded_outputs(design, found)
    exposure = design.outcome.exposure(found["worth"].to_numpy())
    weights = found["weight"].to_numpy() / exposure
    # Unequal weights count for fewer rows, and a cluster for one.
    units = np.bincount(found["unit"], weights / np.sqrt(frequencies(design, found)))
    weights = weights * weights.sum() / np.square(units).sum()
    prior = state.rehearsal.prior if state.rehearsal else state.extras.prior
    before = state.with_blend(blend).errors
    errors = prior.rehearsed(before, weights.sum())
    adjustment = prior.adjustment(fitted, observed, weights, exposure)
    adjustment = replace(adjustment, n_rows=n_rows, errors=errors)
    if isinstance(intervals := state.intervals, Intervals):
        values = with_noise_inputs(design, blend, intervals, values, frame)[found["row"]]
        misses = np.abs(observed - adjustment(fitted))[:, 0]
        scores = misses / intervals.spreads(blend, values)
        expected = 1.0 if errors is None else float(np.sqrt(errors.sum() / before.sum()))
        width = width_factor(scores, weights, intervals.mean_score, expected)
        adjustment = replace(adjustment, width=width)
    return state.with_blend(replace(blend, adjustment=adjustment))
