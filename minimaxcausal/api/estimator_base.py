"""What the two scikit-learn estimators share: the options, fitting, and reading `X`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import check_is_fitted

from minimaxcausal.api.select import select_invariance
from minimaxcausal.errors import InputError
from minimaxcausal.model.model import Model
from minimaxcausal.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT, passed
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results.fit import state_of

if TYPE_CHECKING:
    from typing_extensions import Self


class MinimaxEstimator(BaseEstimator):
    # With scikit-learn's metadata routing on, these reach `fit` without being asked for.
    __metadata_request__fit: ClassVar = {"env": True, "cluster": True}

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
        missing: str = "drop",
        limits: tuple[float | None, float | None] | None = None,
        family: str | None = None,
        before: Any = None,
        after: Any = None,
        ordered: bool = False,
    ) -> None:
        for name, value in passed(locals()).items():
            setattr(self, name, value)

    def fit(
        self, X: Any, y: Any, env: Any = None, sample_weight: Any = None, cluster: Any = None
    ) -> Self:
        """Fit on rows from several environments.

        Parameters
        ----------
        X : the covariates, as a table or an array.
        y : the target.
        env : one label per row, matched by position.
        sample_weight, cluster : one weight or label per row, as `weights` and `cluster`.

        Returns
        -------
        The estimator itself.

        Examples
        --------
        >>> mc.MinimaxRegressor().fit(df[["FML"]], df["FAQ"], env=df["age_group"]).n_features_in_
        1
        """
        for stale in [one for one in vars(self) if one.endswith("_")]:
            delattr(self, stale)
        if y is None:
            raise InputError("This estimator requires y to be passed, but the target y is None.")
        if env is None:
            raise InputError(
                "fit needs env, each row's environment. In a pipeline pass <step>__env=..., "
                'and in cross-validation params={"env": ...}.'
            )
        frame, y = _as_frame(X), y if isinstance(y, pd.Series) else _as_vector(y)
        if np.size(y) != len(frame):
            raise InputError(
                f"y must have one value for each of {len(frame):,} rows; got {np.size(y):,}."
            )
        target = (
            name
            if isinstance(name := getattr(y, "name", None), str) and name.isidentifier()
            else "y"
        )
        while target in frame.columns:
            target += "_"
        column = pd.Series(y.array if isinstance(y, pd.Series) else np.ravel(y), frame.index)
        column, learned = self._target(column)
        data = frame.assign(**{target: column})
        env, weights, cluster = (
            part.array if isinstance(part, pd.Series) else part
            for part in (env, sample_weight, cluster)
        )
        self.result_ = select_invariance(
            f"`{target}` ~ .",
            env,
            data,
            weights=weights,
            cluster=cluster,
            progress=False,
            **self.get_params(deep=False),
        )
        self.n_features_in_, self._columns = frame.shape[1], list(frame.columns)
        for attribute, value in learned.items():
            setattr(self, attribute, value)
        if _has_names(X):
            self.feature_names_in_ = np.array(self._columns, dtype=object)
        return self

    def _target(self, y: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
        """The column to fit, and the attributes that turn its predictions into `y`'s terms."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.input_tags.string = True
        return tags

    def _more_tags(self) -> dict[str, Any]:
        """The same, before scikit-learn 1.6."""
        return {"allow_nan": True}

    def _scored(self, metric: Callable[..., Any], X: Any, y: Any, sample_weight: Any) -> float:
        """Over the rows that have a target."""
        observed, fitted = pd.Series(np.ravel(y)), self.predict(X)
        known = observed.notna().to_numpy()
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(metric(observed[known].tolist(), fitted[known], sample_weight=weights))

    def _fitted(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        frame = _as_frame(X)
        # A table that has every column of the fit goes by their labels, even if those are numbers.
        by_name = hasattr(X, "columns") and set(self._columns) <= set(frame.columns)
        if not (by_name or (_has_names(X) and hasattr(self, "feature_names_in_"))):
            if frame.shape[1] != self.n_features_in_:
                raise InputError(
                    f"X has {frame.shape[1]} features, but {type(self).__name__} is expecting "
                    f"{self.n_features_in_} features as input."
                )
            frame = frame.set_axis(self._columns, axis=1)
        state = state_of(self.result_)
        record = replace(state.record, design=replace(state.design, keeps_gaps=True))
        return Model(record, state.blend).predict(frame).shown


def _has_names(X: Any) -> bool:
    return hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)


def _as_vector(y: Any) -> np.ndarray:
    if (values := np.asarray(y)).ndim == 2 and values.shape[1] == 1:
        message = "A column-vector y was passed when a 1d array was expected."
        warnings.warn(message, DataConversionWarning, stacklevel=3)
    return values


def _as_frame(X: Any) -> pd.DataFrame:
    if hasattr(X, "columns"):
        return user_table(X, "X")
    table = X.toarray() if sparse.issparse(X) else np.asarray(X)
    if table.ndim != 2:
        raise InputError(
            f"X must be a table of rows and columns; got the shape {table.shape}. Reshape your "
            f"data."
        )
    return pd.DataFrame(table).add_prefix("x")
