"""What a fit's diagnosis has beyond any predictor's: coverage, covered ranges and shifts."""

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
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.state.adapting import shifts_of
from minimaxcausal.state.fit import FitState
from minimaxcausal.training.filling import refilled
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.validation.diagnosing import (
    Scored,
    diagnose_new,
    diagnose_training,
)
from minimaxcausal.validation.error_tables import Covered, range_table
from minimaxcausal.validation.tables import DiagnosisTables

# A variable is needed if the variance of its effect is this share of the error.
MIN_NEEDED_SHARE = 0.01


def training_diagnosis(state: FitState, left_out: LeftOut) -> DiagnosisTables:
    record, blend, data = state.record, state.blend, filled_rows(state).known()
    periods = data.by(blend.drift.column if blend.drift else "").env
    own = Scored.of(data, blend.at_places(predict(blend.predictor, data.values), periods))
    figures = {"held_out_mse": left_out.validation.blend_errors * record.unit}
    if state.intervals:
        figures["coverage"] = state.intervals.coverage(DEFAULT_LEVEL)
    judged = left_out_rows(state)
    return diagnose_training(record, state.worst_loss, own, judged, state.performance, figures)


def filled_rows(state: FitState) -> Dataset:
    data = state.training_data()
    return refilled(state.blend.filler, data) if state.blend.filler else data


def left_out_rows(state: FitState) -> Scored:
    return Scored.left_out(state.training_data(), state.held_out)


def diagnose_rows(state: FitState, frame: pd.DataFrame, by: Any) -> DiagnosisTables:
    """To what any predictor has, a fit adds the covered ranges and the shifts."""
    frame = state.design.matched(frame)
    checked = _ranges(state.record, state.risk_model, state.blend, frame)
    shifts = shifts_of(state, frame) if state.has("profile") else None
    found = diagnose_new(state, frame, by, shifts, partial(_is_needed, state))
    return replace(found, ranges=range_table(checked))


def _is_needed(state: FitState, name: str) -> bool:
    """By its curve. Its importance is near 0 beside a near copy, which may be lacking too."""
    curves = {one.name: one.curve for one in state.effects} if state.has("effects") else {}
    least = MIN_NEEDED_SHARE * state.errors.mean()
    return name not in curves or bool(curves[name].var(0).sum() >= least)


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
