"""Gathering a fit's residuals and ranges for its diagnosis."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.frame import Dataset
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.model.record import Record
from minimaxcausal.model.rows import predict
from minimaxcausal.results.adapting import shifts_of
from minimaxcausal.results.assessment import (
    Scored,
    by_group,
    diagnose_labelled,
    diagnosis_of,
    held_out_table,
    with_left_out,
)
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.error_tables import Covered, range_table
from minimaxcausal.results.monitoring import Promise
from minimaxcausal.results.new_gaps import gap_table
from minimaxcausal.results.shifts import shift_table
from minimaxcausal.results.state import FitState
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.training.filling import refilled
from minimaxcausal.training.left_out import LeftOut

# A variable is needed if shuffling it adds this share to the error.
MIN_NEEDED_SHARE = 0.02


def diagnose_training(state: FitState, left_out: LeftOut) -> Diagnosis:
    """The residuals are in-sample. Coverage and calibration are those of left-out rows."""
    record, blend, data = state.record, state.blend, filled_rows(state).known()
    own = Scored.of(data, blend.at_places(predict(blend.predictor, data.values), data.env))
    judged = left_out_rows(state)
    figures = {"held_out_mse": left_out.validation.blend_errors * record.unit}
    if state.has("intervals") and state.intervals:
        figures["coverage"] = state.intervals.coverage(DEFAULT_LEVEL)
    found = diagnosis_of(record, state.worst_loss, own, judged, state.performance)
    return with_left_out(found, figures, judged)


def filled_rows(state: FitState) -> Dataset:
    data = state.training_data()
    return refilled(state.blend.filler, data) if state.blend.filler else data


def left_out_rows(state: FitState) -> Scored:
    data = state.training_data().known()
    return Scored.of(data, state.held_out[data.origins])


def held_out_rows(state: FitState) -> pd.DataFrame:
    return held_out_table(
        state.design, state.training_data(), state.training_rows(), state.held_out
    )


def diagnose(state: FitState, frame: pd.DataFrame | None, by: Any) -> Diagnosis:
    design = state.design
    if frame is None:
        if by is None:
            return state.diagnosis
        return by_group(state.diagnosis, design, left_out_rows(state), state.training_rows(), by)
    checked = _ranges(state.record, state.risk_model, state.blend, frame := design.matched(frame))
    shifts = shifts_of(state, frame) if state.has("profile") else shift_table(design, {})
    promise = None
    if state.validation and state.has("diagnosis"):
        errors, loss = state.errors * state.record.unit, state.validation.loss
        promise = Promise(errors, loss, state.diagnosis, state.own_intervals)
    found = diagnose_labelled(state.model, frame, state.worst_loss, promise, shifts, by)
    gaps = gap_table(state.record, frame, state.inputs, partial(_is_needed, state))
    return replace(found, ranges=range_table(checked), gaps=gaps)


def _is_needed(state: FitState, name: str) -> bool:
    """By shuffling, since each of two near copies is needed if both are lacking."""
    importances = (
        {one.name: one.importance for one in state.effects} if state.has("effects") else {}
    )
    return not importances.get(name, np.inf) < MIN_NEEDED_SHARE * state.errors.mean()


def _ranges(
    record: Record, model: RiskModel, blend: Blend, frame: pd.DataFrame
) -> list[tuple[Covered, np.ndarray]]:
    design, simulator, checked = record.design, model.simulator, []
    read = [model.structure.names.index(name) for name in blend.predictor.inputs]
    for j in sorted(
        simulator.ancestors([*read, simulator.target]) & set(simulator.ranges) | set(read)
    ):
        variable, (low, high) = design.variables[j], record.spans[j]
        if j in simulator.ranges:
            allowed = tuple(simulator.ranges[j].values.tolist())
        else:
            allowed = tuple(range(variable.n_levels)) or (low, high)
        if (column := design.read(frame, variable.name)) is not None:
            checked.append((Covered(variable, j in simulator.ranges, allowed), column))
        elif j in read and variable.name in blend.subset.inputs:
            design.encode(frame, [variable.name])  # raises, naming the missing column
    return checked
