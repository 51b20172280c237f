"""A diagnosis of any predictor, the blend or the equation, on training rows or on new ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import NO_LABEL, Design
from minimaxcausal.encoding.environment import Environment, read_vector
from minimaxcausal.encoding.labels import count_distinct
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.errors import InputError, quiet, quoted
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.intervals import DEFAULT_LEVEL, CountIntervals, Intervals
from minimaxcausal.model.model import Model, Predicted
from minimaxcausal.model.record import Record
from minimaxcausal.model.validation import NO_WORST_CASE, Loss
from minimaxcausal.results.alarms import LOOK_AT
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.error_tables import error_table, range_table, residual_tests
from minimaxcausal.results.monitoring import Promise, check_table
from minimaxcausal.results.observed import encoded_outputs, observations
from minimaxcausal.results.performance import performance_table, samples_of
from minimaxcausal.results.probabilities import calibration_tables, smooth_table, threshold_table
from minimaxcausal.results.shifts import CHANGED, shift_table
from minimaxcausal.utils.spelling import matching_name, natural_key

# Of a site's rows, for a column to be blamed for its errors.
MIN_SHARE_WRONG = 0.02
MAX_GROUPS = 50


@dataclass(frozen=True)
class Scored:
    """`rows` has row, env, weight, unit and case_weight, on the places in the encoded arrays."""

    rows: pd.DataFrame
    fitted: np.ndarray
    observed: np.ndarray

    @classmethod
    def of(cls, data: Dataset, fitted: np.ndarray) -> Scored:
        """Those of the training rows that have a known target and a prediction."""
        columns = {
            "row": data.origins,
            "env": np.array(data.env_labels, dtype=object)[data.env],
            "weight": data.row_weights,
            "unit": data.units,
            "case_weight": data.case_weights,
        }
        order = np.argsort(data.env, kind="stable")
        order = order[(np.isfinite(fitted).all(1) & (data.case_weights > 0))[order]]
        return cls(pd.DataFrame(columns).iloc[order], fitted, data.observed)

    @property
    def parts(self) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        return self.rows, self.fitted, self.observed


def diagnosis_of(
    record: Record, worst: Loss, own: Scored, judged: Scored, performance: pd.DataFrame
) -> Diagnosis:
    """The errors are those of `own`. Probabilities are `judged` on the same rows, or left out."""
    outcome, scale = record.design.outcome, record.design.variables[-1].scale
    misses = (own.observed - own.fitted)[own.rows.index]
    residuals = own.rows.assign(residual=outcome.residuals(misses) * scale)
    errors = error_table(residuals, worst, record.n_effective, outcome)
    if not outcome.signed:
        errors, residuals = errors.drop(columns="bias"), residuals.head(0)
    return Diagnosis(
        errors.drop(columns=["risk", "exceeds"] * (worst is NO_WORST_CASE)),
        residual_tests(residuals),
        range_table([]),
        *calibration_tables(*judged.parts, outcome.levels),
        shift_table(record.design, {}),
        performance,
        thresholds=threshold_table(outcome, *judged.parts),
        smooth=smooth_table(outcome, *judged.parts),
    )


def with_left_out(found: Diagnosis, figures: Mapping[str, np.ndarray], scored: Scored) -> Diagnosis:
    """`figures` are for each environment that was `scored`."""
    table = pd.DataFrame(figures, scored.rows["env"].unique())
    return replace(found, errors=found.errors.join(table, on="env"))


def diagnose_labelled(
    model: Model,
    frame: pd.DataFrame,
    worst: Loss,
    promise: Promise | None,
    shifts: pd.DataFrame,
    by: Any,
) -> Diagnosis:
    """Without the target, its tables are empty."""
    record, design = model.record, model.record.design
    labels = design.environments(frame, "new")
    if (rows := observations(design, frame, labels)) is None:
        if by is not None:
            raise InputError(f"by needs rows with the target, {quoted(design.target_columns)}.")
        columns = dict.fromkeys(("env", "weight", "unit", "case_weight"), ())
        nothing = Scored(pd.DataFrame(columns, np.arange(0)), np.zeros((0, 1)), np.zeros((0, 1)))
        found = diagnosis_of(
            record, worst, nothing, nothing, performance_table(design, *nothing.parts)
        )
        return replace(found, shifts=shifts)
    predicted = model.predict(frame)
    fitted, observed = predicted.fitted[rows["row"]], encoded_outputs(design, rows)
    rows = rows[np.isfinite(fitted).all(axis=1) & (rows["weight"] > 0)]
    order = {label: place for place, label in enumerate(sorted(set(labels), key=natural_key))}
    scored = Scored(
        rows.sort_values("env", key=lambda env: env.map(order), kind="stable"), fitted, observed
    )
    found = diagnosis_of(record, worst, scored, scored, performance_table(design, *scored.parts))
    if promise and promise.intervals:
        found.errors["coverage"] = _coverage(predicted, promise.intervals, scored.rows)
    if promise and len(promise.trained.performance):
        samples = samples_of(design, *scored.parts)
        suspects = {
            env: _suspects(predicted, labels == env, shifts[shifts["env"] == env])
            for env in samples
        }
        found = replace(found, checks=check_table(promise, found, samples, suspects))
    return by_group(replace(found, shifts=shifts), design, scored, frame, by)


def _coverage(
    predicted: Predicted, intervals: Intervals | CountIntervals, rows: pd.DataFrame
) -> np.ndarray:
    design, ends = predicted.design, predicted.interval(intervals, DEFAULT_LEVEL)
    inside = (ends["lower"] <= (y := design.observed(predicted.frame))) & (y <= ends["upper"])
    weights = rows["weight"] / design.outcome.exposure(rows["case_weight"].to_numpy())
    parts = pd.DataFrame({"inside": inside.to_numpy()[rows["row"]] * weights, "all": weights})
    sums = parts.groupby(rows["env"], sort=False).sum()
    return (sums["inside"] / sums["all"]).to_numpy()


def _suspects(predicted: Predicted, rows: np.ndarray, shifts: pd.DataFrame) -> str:
    """The next step, if an input looks wrong, or has changed and disagrees with the others."""
    read = predicted.blend.inputs(predicted.design.names)
    faulty = shifts[(shifts["status"] == CHANGED) & ~shifts["agrees"].fillna(True)]
    wrong = [name for name in read if predicted.looks_wrong(name)[rows].mean() > MIN_SHARE_WRONG]
    # A fault spreads to the columns that are judged by it, so a value that cannot be right leads.
    changed = faulty.sort_values("size", ascending=False)["variable"]
    names = wrong or [name for name in changed if name in read]
    return f"{LOOK_AT}{quoted(names, 3)}" * bool(names)


def by_group(
    found: Diagnosis, design: Design, scored: Scored, frame: pd.DataFrame, by: Any
) -> Diagnosis:
    """With the performance in each subgroup. `by` is a column of `frame`, or a vector."""
    if by is None:
        return found
    if isinstance(by, str):
        if (name := matching_name(by, frame.columns)) not in frame:
            raise InputError(unknown_column(f'by="{by}"', by, frame))
        by = frame[name]
    column = read_vector(
        by, frame, "by must be a column name, or a vector with a label for each row"
    )
    if (count := count_distinct(column)) > MAX_GROUPS:
        raise InputError(
            f"by has {count:,} distinct values. Cut it into at most {MAX_GROUPS} groups."
        )
    groups = Environment((), (column,)).labels()
    codes = groups.codes[scored.rows["row"]] % (len(groups.levels) + 1)
    tables = {
        label: performance_table(design, scored.rows[codes == code], scored.fitted, scored.observed)
        for code, label in enumerate([*groups.levels, NO_LABEL])
        if (codes == code).any()
    }
    if not tables:
        return found
    table = pd.concat(tables, names=["group"]).reset_index(level=0).reset_index(drop=True)
    return replace(found, performance=table)


def held_out_table(
    design: Design, data: Dataset, frame: pd.DataFrame, fitted: np.ndarray
) -> pd.DataFrame:
    """`fitted` is encoded, and for each of the training rows in `frame`."""
    outcome, env = design.outcome, np.full(len(frame), None, object)
    env[data.origins] = np.array(data.env_labels, dtype=object)[data.env]
    with quiet():
        observed, shown = (
            design.observed(frame),
            (design.decode(fitted).T * design.exposure(frame)).T,
        )
    assert observed is not None
    columns = {"env": env, "observed": outcome.observed_column(observed)}
    each = data.sampling_weights * data.case_weights / outcome.exposure(data.case_weights)
    weights = np.bincount(data.origins, each, len(frame))
    weighted = {"weight": weights} if np.ptp(weights) > 1e-9 else {}
    return pd.DataFrame(columns | outcome.fitted_columns(shown, "") | weighted, frame.index)
