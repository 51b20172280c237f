"""What the scikit-learn estimators and the selector share: fitting, and reading `X` and `y`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning

from minimaxcausal.errors import InputError
from minimaxcausal.r.conversion import user_table

if TYPE_CHECKING:
    from typing_extensions import Self


class WithEnvironments(BaseEstimator):
    # With scikit-learn's metadata routing on, these reach `fit` without being asked for.
    __metadata_request__fit: ClassVar = {"env": True, "cluster": True}

    def fit(
        self, X: Any, y: Any, env: Any = None, sample_weight: Any = None, cluster: Any = None
    ) -> Self:
        """Fit on rows from several environments.

        Parameters
        ----------
        X : the covariates, as a table or an array.
        y : the target. A censored one is a structured array or a data frame of a time and an event.
        env : one label per row, matched by position.
        sample_weight, cluster : one weight or label per row, as `weights` and `cluster`.
            ``cluster=False`` takes the rows as independent.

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
        frame, (response, learned) = as_frame(X), self._response(y)
        if len(response) != len(frame):
            raise InputError(
                f"y must have one value for each of {len(frame):,} rows; got {len(response):,}."
            )
        while frame.columns.isin(response.columns).any():
            response = response.add_suffix("_")
        data = frame.assign(**{name: response[name].array for name in response})
        left = ", ".join(f"`{name}`" for name in response)
        env, weights, cluster = (
            part.array if isinstance(part, pd.Series) else part
            for part in (env, sample_weight, cluster)
        )
        self.result_ = self._call(
            f"Surv({left}) ~ ." if response.shape[1] == 2 else f"{left} ~ .",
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
        if has_names(X):
            self.feature_names_in_ = np.array(self._columns, dtype=object)
        return self

    _call: ClassVar[Callable[..., Any]]

    def _response(self, y: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The target's columns, and the attributes that turn its predictions into `y`'s terms."""
        if (timed := time_and_event(y)) is not None:
            return timed, {"_censored": True}
        name = getattr(y, "name", None)
        column = pd.Series(y.array if isinstance(y, pd.Series) else np.ravel(_as_vector(y)))
        column, learned = self._target(column)
        named = column.to_frame(name if isinstance(name, str) and name.isidentifier() else "y")
        return named, learned | {"_censored": False}

    def _target(self, y: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
        return y, {}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.input_tags.string = True
        return tags

    def _more_tags(self) -> dict[str, Any]:
        """The same, before scikit-learn 1.6."""
        return {"allow_nan": True}


def has_names(X: Any) -> bool:
    return hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)


def _as_vector(y: Any) -> np.ndarray:
    if (values := np.asarray(y)).ndim == 2 and values.shape[1] == 1:
        message = "A column-vector y was passed when a 1d array was expected."
        warnings.warn(message, DataConversionWarning, stacklevel=3)
    return values


def as_frame(X: Any) -> pd.DataFrame:
    if hasattr(X, "columns"):
        return user_table(X, "X")
    table = X.toarray() if sparse.issparse(X) else np.asarray(X)
    if table.ndim != 2:
        raise InputError(
            f"X must be a table of rows and columns; got the shape {table.shape}. Reshape your "
            f"data."
        )
    return pd.DataFrame(table).add_prefix("x")


def time_and_event(y: Any) -> pd.DataFrame | None:
    """None unless `y` has two named columns. If the first alone is 0 or 1, it is the event."""
    if len(getattr(y, "columns", getattr(getattr(y, "dtype", None), "names", None) or ())) != 2:
        return None
    table = user_table(y, "y") if hasattr(y, "columns") else pd.DataFrame(y)
    first, second = (column.dropna().isin([0, 1]).all() for _, column in table.items())
    return table.iloc[:, ::-1] if first and not second else table
