"""A fit's predictions and intervals, at each of its horizons."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, load_module, quiet, warn
from minimaxcausal.model.model import Predicted
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import for_each, need_main
from minimaxcausal.utils import checks
from minimaxcausal.validation.predictor import Validated


def augmented_columns(
    state: FitState,
    frame: pd.DataFrame,
    level: float | None = None,
    subset: Any = None,
    env: np.ndarray | None = None,
) -> dict[str, Any]:
    """Those of `augment`, and at a `level` the ends of the intervals, from one prediction."""
    with quiet():
        risks = (
            {f".fitted_{t}": p for t, p in risks_by_horizon(state, frame).items()}
            if state.others
            else {}
        )
    if level is None:
        return risks | predictions(state, frame, subset, env).columns()
    predicted, table = with_interval(state, frame, level)
    return (
        risks
        | predicted.columns()
        | {f".{end}": table[end].to_numpy() for end in ("lower", "upper")}
    )


def risks_by_horizon(state: FitState, frame: pd.DataFrame) -> dict[float, np.ndarray]:
    return for_each(state, lambda one: one.model.predict(frame).shown)


def predictions(
    state: FitState, frame: pd.DataFrame, subset: Any, env: np.ndarray | None = None
) -> Predicted:
    mixtures = ()
    if subset is not None:
        need_main(state, "predict(subset=)")
        mixtures = load_module("minimaxcausal.state.subsets").subset_mixtures(state, subset)
    return state.model.predict(frame, mixtures, env)


def with_interval(
    state: Validated, frame: pd.DataFrame, level: float
) -> tuple[Predicted, pd.DataFrame]:
    if not 0 < (level := checks.number("level", level, 0, 1)) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {level:g}.")
    if (intervals := state.any_intervals) is None:
        raise InputError(
            f'"{state.model.record.design.names[-1]}" is categorical, with several classes, so it '
            "has no prediction interval. For the range of one class's risk, fit it against the "
            "rest."
        )
    predicted = state.model.predict(frame)
    if not intervals.reaches(level):
        count = intervals.n_rows
        warn(f"{count:,} rows are too few for the level {level:g}, so the intervals are unbounded.")
    return predicted, predicted.interval(intervals, level)
