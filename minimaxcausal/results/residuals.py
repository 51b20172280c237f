"""Gathering a fit's residuals and ranges for its diagnosis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.spelling import natural_key
from minimaxcausal.prediction.blend import Blend
from minimaxcausal.prediction.fit import Prediction
from minimaxcausal.prediction.intervals import DEFAULT_LEVEL, Intervals
from minimaxcausal.results.calibration import calibration_tables
from minimaxcausal.results.diagnosis import (
    Covered,
    Diagnosis,
    error_table,
    range_table,
    residual_tests,
)
from minimaxcausal.results.predicting import (
    encoded_target,
    predict_encoded,
    weights_and_clusters,
    with_noise_inputs,
)
from minimaxcausal.results.record import Record
from minimaxcausal.risk.engine import Loss
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.predictors import predict


def diagnose_training(
    record: Record,
    model: RiskModel,
    prediction: Prediction,
    intervals: Intervals | None,
    worst: Loss,
) -> Diagnosis:
    """The residuals are in-sample. Coverage and calibration are those of left-out rows."""
    data, validation, left_out = model.data, prediction.validation, prediction.left_out
    assert data is not None
    assert validation is not None
    assert left_out is not None
    blend = prediction.blend
    values = blend.filler.refill(data).values if blend.filler else data.values
    diagnosis = _diagnosis(
        record,
        worst,
        _rows_of(data),
        predict(blend.predictor, values),
        data.observed,
        [],
        (_rows_of(left_out.data), left_out.fitted, left_out.data.observed),
    )
    errors = diagnosis.errors.assign(held_out_mse=validation.blend_errors * record.unit)
    if intervals:
        errors["coverage"] = intervals.coverage(DEFAULT_LEVEL)
    return replace(diagnosis, errors=errors)


def _rows_of(data: Dataset) -> pd.DataFrame:
    columns = {
        "env": np.array(data.env_labels, dtype=object)[data.env],
        "weight": data.row_weights,
        "unit": data.units,
    }
    return pd.DataFrame(columns).iloc[np.argsort(data.env, kind="stable")]


def diagnose_new(
    record: Record,
    model: RiskModel,
    blend: Blend,
    intervals: Intervals | None,
    worst: Loss,
    frame: pd.DataFrame,
) -> Diagnosis:
    design, frame = record.design, record.design.matched(frame)
    checked = _ranges(record, model, blend, frame)
    if (observed := encoded_target(design, frame)) is None:
        nothing = pd.DataFrame({"env": [], "weight": [], "unit": []}, index=np.arange(0))
        return _diagnosis(record, worst, nothing, np.zeros((0, 1)), np.zeros((0, 1)), checked)
    values, fitted = predict_encoded(record, blend, frame)
    weights, cluster = weights_and_clusters(design, frame)
    labels = design.environments(frame, "new")
    rows = pd.DataFrame({"env": labels, "weight": weights, "unit": cluster})
    rows = rows[np.isfinite(observed - fitted).all(axis=1) & (weights > 0)]
    order = {label: place for place, label in enumerate(sorted(set(labels), key=natural_key))}
    rows = rows.sort_values("env", key=lambda env: env.map(order), kind="stable")
    diagnosis = _diagnosis(record, worst, rows, fitted, observed, checked)
    if intervals:
        values = with_noise_inputs(design, intervals.spread.columns, values, frame)
        lower, upper = intervals.ends(blend, values, fitted, DEFAULT_LEVEL)
        low, high = design.variables[-1].encode(np.array(design.outcome.limits))
        inside = (lower.clip(low, high) <= observed) & (observed <= upper.clip(low, high))
        sums = (
            rows.assign(inside=inside[rows.index, 0] * rows["weight"])
            .groupby("env", sort=False)
            .sum()
        )
        diagnosis.errors["coverage"] = (sums["inside"] / sums["weight"]).to_numpy()
    return diagnosis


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
    """`rows` has each row's env, weight and unit, on its position in `fitted` and `observed`.

    Calibration is judged on the same three, or on those in `left_out`.
    """
    outcome, scale = record.design.outcome, record.design.variables[-1].scale
    residuals = rows.assign(residual=outcome.residuals((observed - fitted)[rows.index]) * scale)
    errors = error_table(residuals, worst, record.n_effective)
    if not outcome.signed:
        errors, residuals = errors.drop(columns="bias"), residuals.head(0)
    calibration = calibration_tables(*(left_out or (rows, fitted, observed)), outcome.levels)
    return Diagnosis(errors, residual_tests(residuals), range_table(checked), *calibration)
