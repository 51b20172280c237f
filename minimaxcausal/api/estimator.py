"""The method as scikit-learn estimators."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score

from minimaxcausal.api.predicting_estimator import MinimaxEstimator
from minimaxcausal.errors import InputError
from minimaxcausal.results.fit import state_of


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
