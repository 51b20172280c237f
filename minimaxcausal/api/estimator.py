"""The method as scikit-learn estimators."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from minimaxcausal.api.estimator_base import WithEnvironments, as_frame, has_names, time_and_event
from minimaxcausal.api.select import select_invariance
from minimaxcausal.encoding.observing import observe
from minimaxcausal.errors import InputError
from minimaxcausal.model.model import Model
from minimaxcausal.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT, passed
from minimaxcausal.results.fit import state_of


class MinimaxEstimator(WithEnvironments):
    # What the regressor and the classifier share: the options, and predicting.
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
        ordered: bool | str = False,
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
        found = observe(design, rows, np.full(len(timed), ""), weights)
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


class MinimaxRegressor(RegressorMixin, MinimaxEstimator):
    """`select_invariance` behind `fit(X, y, env=...)` and `predict(X)`.

    Parameters
    ----------
    Those of `select_invariance`. Where they name variables, an array's columns are "x0", "x1"
    and so on. The target is "y", or `y.name` if it has one.

    Attributes
    ----------
    result_ : the fit, with its tables and summary.

    Examples
    --------
    >>> import minimaxcausal as mc
    >>> df = mc.datasets.simulate_adni()
    >>> model = mc.MinimaxRegressor().fit(df[["FML", "HP"]], df["FAQ"], env=df["age_group"])
    >>> model.result_.subset
    ('FML',)
    """

    def _target(self, y: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
        learned = {"_numeric": y.infer_objects().dtype.kind in "iuf"}
        if learned["_numeric"] or y.nunique() <= 2:
            return y, learned
        numbers = pd.to_numeric(y.astype(object), errors="coerce")
        if y[numbers.isna()].dropna().astype(str).str.strip().ne("").any():
            raise InputError("y holds text that is no number. For classes, use MinimaxClassifier.")
        return numbers, learned

    def predict(self, X: Any) -> np.ndarray:
        """Predict new rows.

        Parameters
        ----------
        X : the covariates. Named columns are matched by name, and others by position.

        Returns
        -------
        One prediction per row, in the units of `y`, or for a censored one its risk by the horizon.
        A missing value or an unseen level is imputed.

        Examples
        --------
        >>> model = mc.MinimaxRegressor().fit(df[["FML"]], df["FAQ"], env=df["age_group"])
        >>> model.predict(df[["FML"]]).shape
        (757,)
        """
        fitted, levels = self._fitted(X), state_of(self.result_).design.outcome.levels
        if self._censored or not (levels and self._numeric):
            return fitted
        # A fit gives the chance of the second of two values, and a regressor their mean.
        low, high = map(float, levels)
        return low + (high - low) * fitted

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, over the rows that have a target.

        Parameters
        ----------
        X, y, sample_weight : as in `fit`.

        Returns
        -------
        1 less the share of the variance of `y` that the predictions leave.

        Examples
        --------
        >>> model = mc.MinimaxRegressor().fit(df[["FML"]], df["FAQ"], env=df["age_group"])
        >>> 0 < model.score(df[["FML"]], df["FAQ"]) < 1
        True
        """
        return self._scored(r2_score, X, y, sample_weight)


class MinimaxClassifier(ClassifierMixin, MinimaxEstimator):
    """`select_invariance` for two or more classes, under the Brier score.

    Parameters
    ----------
    Those of `MinimaxRegressor`.

    Attributes
    ----------
    classes_ : the values of `y`, sorted. For a censored one, whether the event has come.
    result_ : the fit, with its tables and summary.

    Examples
    --------
    >>> X, impaired = df[["FML"]], df["FAQ"] > 10
    >>> model = mc.MinimaxClassifier().fit(X, impaired, env=df["age_group"])
    >>> model.predict_proba(X).shape
    (757, 2)
    """

    def _response(self, y: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
        response, learned = super()._response(y)
        return response, {"classes_": np.array([False, True])} | learned

    def _target(self, y: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
        classes = np.unique(y.dropna().tolist())
        ordered = pd.Categorical(y.astype(object), classes, ordered=True)
        return pd.Series(ordered, y.index), {"classes_": classes}

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each class's probability for new rows.

        Parameters
        ----------
        X : the covariates. Named columns are matched by name, and others by position.

        Returns
        -------
        A column for each of `classes_`. One that no complete row had gets 0.
        """
        fitted, design = self._fitted(X), state_of(self.result_).design
        if self._censored:
            return np.column_stack([1 - fitted, fitted])
        places = design.observed(pd.DataFrame({design.variables[-1].name: self.classes_}))
        assert places is not None
        chances = design.outcome.chances(fitted, places)
        return chances / chances.sum(1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each new row.

        Parameters
        ----------
        X : as in `predict_proba`.

        Returns
        -------
        One of `classes_` for each row.
        """
        likeliest = self.predict_proba(X).argmax(1)
        return self.classes_[likeliest]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy, over the rows that have a target.

        Parameters
        ----------
        X, y, sample_weight : as in `fit`.

        Returns
        -------
        The share of them whose likeliest class is the right one.
        """
        return self._scored(accuracy_score, X, y, sample_weight)
