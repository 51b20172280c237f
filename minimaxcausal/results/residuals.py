"""Gathering a fit's residuals and ranges for its diagnosis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.errors import quoted
from minimaxcausal.frame import Dataset
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.model.model import Predicted
from minimaxcausal.model.record import Record
from minimaxcausal.model.rows import predict
from minimaxcausal.model.validation import Loss
from minimaxcausal.results.adapting import shifts_of
from minimaxcausal.results.alarms import LOOK_AT
from minimaxcausal.results.diagnosis import (
    Covered,
    Diagnosis,
    error_table,
    range_table,
    residual_tests,
)
from minimaxcausal.results.monitoring import check_table
from minimaxcausal.results.observed import encoded_outputs, observations
from minimaxcausal.results.performance import calibration_tables, performance_table, samples_of
from minimaxcausal.results.shifts import CHANGED, shift_table
from minimaxcausal.results.state import FitState
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.training.filling import refilled
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.utils.spelling import natural_key

# Of a site's rows, for a column to be blamed for its errors.
MIN_SHARE_WRONG = 0.02


def diagnose_training(state: FitState, left_out: LeftOut) -> Diagnosis:
    """The residuals are in-sample. Coverage and calibration are those of left-out rows."""
    assert state.risk_model.data is not None
    record, blend, data = state.record, state.blend, state.risk_model.data.known()
    values = refilled(blend.filler, data).values if blend.filler else data.values
    diagnosis = _diagnosis(
        record,
        state.worst_loss,
        _rows_of(data),
        blend.at_places(predict(blend.predictor, values), data.env),
        data.observed,
        [],
        (_rows_of(left_out.data), left_out.fitted, left_out.data.observed),
    )
    figures = {"held_out_mse": left_out.validation.blend_errors * record.unit}
    if state.has("intervals") and state.intervals:
        figures["coverage"] = state.intervals.coverage(DEFAULT_LEVEL)
    errors = diagnosis.errors.join(pd.DataFrame(figures, list(left_out.data.env_labels)), on="env")
    return replace(diagnosis, errors=errors, performance=state.performance)


def left_out_performance(design: Design, left_out: LeftOut) -> pd.DataFrame:
    return performance_table(
        design, _rows_of(left_out.data), left_out.fitted, left_out.data.observed
    )


def _rows_of(data: Dataset) -> pd.DataFrame:
    columns = {
        "env": np.array(data.env_labels, dtype=object)[data.env],
        "weight": data.row_weights,
        "unit": data.units,
        "case_weight": data.case_weights,
    }
    return pd.DataFrame(columns).iloc[np.argsort(data.env, kind="stable")]


def diagnose_rows(state: FitState, frame: pd.DataFrame) -> Diagnosis:
    record, design, worst = state.record, state.design, state.worst_loss
    checked = _ranges(record, state.risk_model, state.blend, frame := design.matched(frame))
    shifts = shifts_of(state, frame) if state.has("profile") else shift_table(design, {})
    labels = design.environments(frame, "new")
    if (rows := observations(design, frame, labels)) is None:
        nothing = pd.DataFrame(
            dict.fromkeys(("env", "weight", "unit", "case_weight"), ()), np.arange(0)
        )
        empty = np.zeros((0, 1))
        return replace(_diagnosis(record, worst, nothing, empty, empty, checked), shifts=shifts)
    predicted = state.model.predict(frame)
    fitted, observed = predicted.fitted[rows["row"]], encoded_outputs(design, rows)
    rows = rows[np.isfinite(fitted).all(axis=1) & (rows["weight"] > 0)]
    order = {label: place for place, label in enumerate(sorted(set(labels), key=natural_key))}
    rows = rows.sort_values("env", key=lambda env: env.map(order), kind="stable")
    diagnosis = replace(_diagnosis(record, worst, rows, fitted, observed, checked), shifts=shifts)
    if intervals := state.own_intervals:
        ends = predicted.interval(intervals, DEFAULT_LEVEL)
        inside = (ends["lower"] <= (y := design.observed(frame))) & (y <= ends["upper"])
        weights = rows["weight"] / design.outcome.exposure(rows["case_weight"].to_numpy())
        parts = pd.DataFrame({"inside": inside.to_numpy()[rows["row"]] * weights, "all": weights})
        sums = parts.groupby(rows["env"], sort=False).sum()
        diagnosis.errors["coverage"] = (sums["inside"] / sums["all"]).to_numpy()
    if not (state.validation and state.has("diagnosis") and state.has("performance")):
        return diagnosis
    samples = samples_of(design, rows, fitted, observed)
    suspects = {
        env: _suspects(state, predicted, labels == env, shifts[shifts["env"] == env])
        for env in samples
    }
    return replace(diagnosis, checks=check_table(state, diagnosis, samples, suspects))


def _suspects(state: FitState, predicted: Predicted, rows: np.ndarray, shifts: pd.DataFrame) -> str:
    """The next step, if an input looks wrong, or has changed and disagrees with the others."""
    faulty = shifts[(shifts["status"] == CHANGED) & ~shifts["agrees"].fillna(True)]
    wrong = [
        name for name in state.inputs if predicted.looks_wrong(name)[rows].mean() > MIN_SHARE_WRONG
    ]
    # A fault spreads to the columns that are judged by it, so a value that cannot be right leads.
    names = wrong or [
        name
        for name in faulty.sort_values("size", ascending=False)["variable"]
        if name in state.inputs
    ]
    return f"{LOOK_AT}{quoted(names, 3)}" * bool(names)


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


def _diagnosis(
    record: Record,
    worst: Loss,
    rows: pd.DataFrame,
    fitted: np.ndarray,
    observed: np.ndarray,
    checked: list[tuple[Covered, np.ndarray]],
    left_out: tuple[pd.DataFrame, np.ndarray, np.ndarray] | None = None,
) -> Diagnosis:
    """`rows` has each row's env, weight, unit and case_weight, on its place in `fitted` and
    `observed`.

    Calibration is judged on the same three, or on those in `left_out`, whose performance is known.
    """
    outcome, scale = record.design.outcome, record.design.variables[-1].scale
    residuals = rows.assign(residual=outcome.residuals((observed - fitted)[rows.index]) * scale)
    errors = error_table(residuals, worst, record.n_effective, outcome)
    if not outcome.signed:
        errors, residuals = errors.drop(columns="bias"), residuals.head(0)
    judged = left_out or (rows, fitted, observed)
    calibration = calibration_tables(*judged, outcome.levels)
    tables = errors, residual_tests(residuals), range_table(checked), *calibration
    performance = pd.DataFrame() if left_out else performance_table(record.design, *judged)
    return Diagnosis(*tables, shift_table(record.design, {}), performance)
