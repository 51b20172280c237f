"""What the regressor and the classifier share: the options, and predicting."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from minimaxcausal.api.estimator_base import WithEnvironments, as_frame, has_names, time_and_event
from minimaxcausal.api.select import select_invariance
from minimaxcausal.errors import InputError
from minimaxcausal.model.model import Model
from minimaxcausal.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT, passed
from minimaxcausal.results.fit import state_of


class MinimaxEstimator(WithEnvironments):
    _call = staticmethod(select_invariance)

    def __init__(
        self,
        *,
        graph: Any = None,
        mutable: Any = None,
        stable: Any = None,
        required: Any = None,
        forbidden: Any = None,
        tiers: Any = None,
        ci_test: Any = DEFAULT_TEST,
        alpha: float = ALPHA,
        min_effect: float = MIN_EFFECT,
        max_conditioning: int = MAX_CONDITIONING,
        search: str = "auto",
        shift: float = 1.0,
        bounds: Any = None,
        device: Any = "cpu",
        random_state: int | None = 0,
        n_jobs: int | None = None,
        stress: float | None = None,
        missing: str = "keep",
        na_values: Any = None,
        limits: tuple[float | None, float | None] | None = None,
        family: str | None = None,
        before: Any = None,
        after: Any = None,
        ordered: bool = False,
        learners: Any = None,
        horizon: Any = None,
    ) -> None:
        for name, value in passed(locals()).items():
            setattr(self, name, value)

    @property
    def feature_importances_(self) -> np.ndarray:
        """The `importance` of `variables()`, for `SelectFromModel`.

        A column that is not safe in any model has 0, since it would be handed to another.
        """
        check_is_fitted(self)
        table = self.result_.variables().query("safe").set_index("variable")
        return table["importance"].reindex(self._columns).fillna(0).to_numpy()

    def _known(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, np.ndarray, Any]:
        """The targets that are known, their rows' places, and their weights."""
        weights = None if sample_weight is None else np.asarray(sample_weight)
        if not self._censored:
            rows = np.flatnonzero((observed := pd.Series(np.ravel(y))).notna())
            return observed.iloc[rows].tolist(), rows, None if weights is None else weights[rows]
        design = state_of(self.result_).design
        if (timed := time_and_event(y)) is None:
            raise InputError("y must have a time and an event, as it had in fit.")
        weights = np.ones(len(timed)) if weights is None else weights
        timed = timed.set_axis(design.target_columns[::-1], axis=1)
        rows = self._named(X).assign(**{name: timed[name].array for name in timed})
        found = design.observe(rows, np.full(len(timed), ""), weights)
        assert found is not None
        return found.values, found.origin, weights[found.origin] * found.case_weight

    def _scored(self, metric: Callable[..., Any], X: Any, y: Any, sample_weight: Any) -> float:
        observed, rows, weights = self._known(X, y, sample_weight)
        return float(metric(observed, self.predict(X)[rows], sample_weight=weights))

    def _named(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        frame = as_frame(X)
        # A table that has every column of the fit goes by their labels, even if those are numbers.
        by_name = hasattr(X, "columns") and set(self._columns) <= set(frame.columns)
        if not (by_name or (has_names(X) and hasattr(self, "feature_names_in_"))):
            if frame.shape[1] != self.n_features_in_:
                raise InputError(
                    f"X has {frame.shape[1]} features, but {type(self).__name__} is expecting "
                    f"{self.n_features_in_} features as input."
                )
            frame = frame.set_axis(self._columns, axis=1)
        return frame

    def _fitted(self, X: Any) -> np.ndarray:
        frame, state = self._named(X), state_of(self.result_)
        if state.others:
            raise InputError("An estimator predicts one horizon. result_.predict gives them all.")
        record = replace(state.record, design=replace(state.design, keeps_gaps=True))
        return Model(record, state.blend).predict(frame).shown
