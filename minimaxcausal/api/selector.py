"""The safe covariates as a step of a scikit-learn pipeline."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from minimaxcausal.api.discover import discover
from minimaxcausal.api.estimator_base import WithEnvironments
from minimaxcausal.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT, passed


class InvariantSelector(SelectorMixin, WithEnvironments):
    """Keeps the columns that are safe in any model, which are those of a fit's `safe`.

    `fit(X, y, env=...)` learns the graph, and fits no predictor. A safe column need not be useful.
    scikit-learn supplies `transform`, `get_support`, `get_feature_names_out` and `set_output`.

    Parameters
    ----------
    Those of `discover`. Where they name variables, an array's columns are "x0", "x1" and so on.

    Attributes
    ----------
    result_ : the graph and its evidence, as `discover` gives them.

    Examples
    --------
    >>> import minimaxcausal as mc
    >>> df = mc.datasets.simulate_adni()
    >>> X = df[["ApE", "FML", "HP"]]
    >>> selector = mc.InvariantSelector().fit(X, df["FAQ"], env=df["age_group"])
    >>> selector.get_feature_names_out().tolist()
    ['ApE', 'FML']
    """

    _call = staticmethod(discover)

    def __init__(
        self,
        *,
        before: Any = None,
        after: Any = None,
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
        missing: str = "keep",
        na_values: Any = None,
        family: str | None = None,
        horizon: Any = None,
        random_state: int | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        for name, value in passed(locals()).items():
            setattr(self, name, value)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return np.isin(self._columns, self.result_.safe)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
