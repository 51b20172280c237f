"""What the two scikit-learn estimators share: the options, fitting, and reading `X`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from minimaxcausal.api.select import select_invariance
from minimaxcausal.errors import InputError
from minimaxcausal.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT, passed
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results.fit import state_of
from minimaxcausal.results.predicting import predict_rows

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
        if env is None:
            raise InputError(
                "fit needs env, each row's environment. In a pipeline pass <step>__env=..., "
                'and in cross-validation params={"env": ...}.'
            )
        frame = _as_frame(X)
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
        data = frame.assign(**{target: self._target(column)})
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
        if hasattr(X, "columns"):
            self.feature_names_in_ = np.array(self._columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _target(self, y: pd.Series) -> pd.Series:
        """The column to fit. What turns the fit's predictions into `y`'s terms is noted here."""
        raise NotImplementedError

    def _fitted(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        frame = _as_frame(X)
        if not (hasattr(X, "columns") and hasattr(self, "feature_names_in_")):
            if frame.shape[1] != self.n_features_in_:
                raise InputError(
                    f"X has {frame.shape[1]} columns, but the fit had {self.n_features_in_}."
                )
            frame = frame.set_axis(self._columns, axis=1)
        state = state_of(self.result_)
        record = replace(state.record, design=replace(state.design, keeps_gaps=True))
        return predict_rows(record, state.blend, frame)


def _as_frame(X: Any) -> pd.DataFrame:
    if hasattr(X, "columns"):
        return user_table(X, "X")
    table = X.toarray() if sparse.issparse(X) else np.asarray(X)
    if table.ndim != 2:
        raise InputError(f"X must be a table of rows and columns; got the shape {table.shape}.")
    return pd.DataFrame(table).add_prefix("x")
