"""A diagnosis of any predictor, the blend or the equation, on training rows or on new ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.shift_table import CHANGED, shift_table
from minimaxcausal.encoding.design import NO_LABEL, Design
from minimaxcausal.encoding.environment import Environment, read_vector
from minimaxcausal.encoding.labels import count_distinct
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.errors import InputError, quiet, quoted
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.intervals import DEFAULT_LEVEL, CountIntervals, Intervals
from minimaxcausal.model.model import Predicted
from minimaxcausal.model.record import Record
from minimaxcausal.model.validation import NO_WORST_CASE, Loss
from minimaxcausal.utils.spelling import matching_name, natural_key
from minimaxcausal.validation.error_tables import error_table, range_table, residual_tests
from minimaxcausal.validation.excess import excess_table
from minimaxcausal.validation.gaps import gap_table
from minimaxcausal.validation.monitoring import check_table
from minimaxcausal.validation.observed import encoded_outputs, observations
from minimaxcausal.validation.performance import performance_table, samples_of
from minimaxcausal.validation.predictor import Validated
from minimaxcausal.validation.probabilities import calibration_tables, smooth_table, threshold_table
from minimaxcausal.validation.tables import LOOK_AT, DiagnosisTables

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
            "env": data.labels,
            "weight": data.row_weights,
            "unit": data.units,
            "case_weight": data.case_weights,
        }
        order = np.argsort(data.env, kind="stable")
        order = order[(np.isfinite(fitted).all(1) & (data.case_weights > 0))[order]]
        return cls(pd.DataFrame(columns).iloc[order], fitted, data.observed)

    @classmethod
    def left_out(cls, data: Dataset, held_out: np.ndarray) -> Scored:
        """`held_out` has a prediction for each of the user's rows."""
        return cls.of(known := data.known(), held_out[known.origins])

    @classmethod
    def new(cls, design: Design, rows: pd.DataFrame, fitted: np.ndarray) -> Scored:
        """`rows` are the observations of a table, and `fitted` has its predictions."""
        fitted, observed = fitted[rows["row"]], encoded_outputs(design, rows)
        rows = rows[np.isfinite(fitted).all(axis=1) & (rows["weight"] > 0)]
        order = {env: place for place, env in enumerate(sorted(set(rows["env"]), key=natural_key))}
        rows = rows.sort_values("env", key=lambda env: env.map(order), kind="stable")
        return cls(rows, fitted, observed)

    @property
    def parts(self) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        return self.rows, self.fitted, self.observed


def _tables(
    record: Record, worst: Loss, own: Scored, judged: Scored, performance: pd.DataFrame
) -> DiagnosisTables:
    """The errors are those of `own`. Probabilities are `judged` on the same rows, or left out."""
    outcome, scale = record.design.outcome, record.design.variables[-1].scale
    misses = (own.observed - own.fitted)[own.rows.index]
    residuals = own.rows.assign(residual=outcome.residuals(misses) * scale)
    errors = error_table(residuals, worst, record.n_effective, outcome)
    if not outcome.signed:
        errors, residuals = errors.drop(columns="bias"), residuals.head(0)
    return DiagnosisTables(
        errors.drop(columns=["risk", "exceeds"] * (worst is NO_WORST_CASE)),
        residual_tests(residuals),
        range_table([]),
        *calibration_tables(outcome, *judged.parts),
        shift_table(record.design, {}),
        performance,
        thresholds=threshold_table(outcome, *judged.parts),
        smooth=smooth_table(outcome, *judged.parts),
    )


def diagnose_training(
    record: Record,
    worst: Loss,
    own: Scored,
    left_out: Scored,
    performance: pd.DataFrame,
    figures: Mapping[str, np.ndarray],
) -> DiagnosisTables:
    """The errors of `own` are in-sample. `figures` are for each environment that was left out."""
    found = _tables(record, worst, own, left_out, performance)
    table = pd.DataFrame(figures, left_out.rows["env"].unique())
    return replace(found, errors=found.errors.join(table, on="env"))


def diagnose_left_out(predictor: Validated, by: Any) -> DiagnosisTables:
    if by is None:
        return predictor.diagnosis
    scored = Scored.left_out(predictor.training_data(), predictor.held_out)
    design = predictor.model.record.design
    return _by_group(predictor.diagnosis, design, scored, predictor.training_rows(), by)


def diagnose_new(
    predictor: Validated,
    frame: pd.DataFrame,
    by: Any,
    shifts: pd.DataFrame | None = None,
    is_needed: Callable[[str], bool] = lambda name: True,
) -> DiagnosisTables:
    """Without the target, only `gaps` and `shifts` have rows."""
    model, worst = predictor.model, predictor.worst_loss
    record, design = model.record, model.record.design
    frame, shifts = design.matched(frame), shift_table(design, {}) if shifts is None else shifts
    labels = design.environments(frame, "new")
    if (rows := observations(design, frame, labels)) is None:
        if by is not None:
            raise InputError(f"by needs rows with the target, {quoted(design.target_columns)}.")
        columns = dict.fromkeys(("env", "weight", "unit", "case_weight"), ())
        scored = Scored(pd.DataFrame(columns, np.arange(0)), np.zeros((0, 1)), np.zeros((0, 1)))
    else:
        predicted = model.predict(frame)
        scored = Scored.new(design, rows, predicted.fitted)
    found = _tables(record, worst, scored, scored, performance_table(design, *scored.parts))
    if rows is not None and predictor.loss and predictor.has("diagnosis"):
        if len(scored.rows):
            found = replace(found, excess=excess_table(predictor, predicted, scored.rows))
        if intervals := predictor.own_intervals:
            found.errors["coverage"] = _coverage(predicted, intervals, scored.rows)
        if len(predictor.diagnosis.performance):
            samples = samples_of(design, *scored.parts)
            steps = {
                env: _faulty_inputs(predicted, labels == env, shifts[shifts["env"] == env])
                for env in samples
            }
            found = replace(found, checks=check_table(predictor, found, samples, steps))
    gaps = gap_table(model, frame, is_needed)
    return _by_group(replace(found, shifts=shifts, gaps=gaps), design, scored, frame, by)


def _coverage(
    predicted: Predicted, intervals: Intervals | CountIntervals, rows: pd.DataFrame
) -> np.ndarray:
    design, ends = predicted.design, predicted.interval(intervals, DEFAULT_LEVEL)
    inside = (ends["lower"] <= (y := design.observed(predicted.frame))) & (y <= ends["upper"])
    weights = rows["weight"] / design.outcome.exposure(rows["case_weight"].to_numpy())
    parts = pd.DataFrame({"inside": inside.to_numpy()[rows["row"]] * weights, "all": weights})
    sums = parts.groupby(rows["env"], sort=False).sum()
    return (sums["inside"] / sums["all"]).to_numpy()


def _faulty_inputs(predicted: Predicted, rows: np.ndarray, shifts: pd.DataFrame) -> str:
    """The next step, if an input looks wrong, or has changed and disagrees with the others."""
    read = predicted.blend.inputs(predicted.design.names)
    faulty = shifts[(shifts["status"] == CHANGED) & ~shifts["agrees"].fillna(True)]
    wrong = [name for name in read if predicted.looks_wrong(name)[rows].mean() > MIN_SHARE_WRONG]
    # A fault spreads to the columns that are judged by it, so a value that cannot be right leads.
    changed = faulty.sort_values("size", ascending=False)["variable"]
    names = wrong or [name for name in changed if name in read]
    return f"{LOOK_AT}{quoted(names, 3)}" * bool(names)


def _by_group(
    found: DiagnosisTables, design: Design, scored: Scored, frame: pd.DataFrame, by: Any
) -> DiagnosisTables:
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


def held_out_table(predictor: Validated) -> pd.DataFrame:
    design, data = predictor.model.record.design, predictor.training_data()
    frame, fitted = predictor.training_rows(), predictor.held_out
    outcome, env = design.outcome, data.labels_of_rows(len(frame))
    with quiet():
        observed = design.observed(frame)
        shown = (design.decode(fitted).T * design.exposure(frame)).T
    assert observed is not None
    columns = {"env": env, "observed": outcome.observed_column(observed)}
    each = data.sampling_weights * data.case_weights / outcome.exposure(data.case_weights)
    weights = np.bincount(data.origins, each, len(frame))
    weighted = {"weight": weights} if np.ptp(weights) > 1e-9 else {}
    return pd.DataFrame(columns | outcome.fitted_columns(shown, "") | weighted, frame.index)
