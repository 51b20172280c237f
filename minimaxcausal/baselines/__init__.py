"""The other methods that `compare` runs. Each takes a fold, and returns a prediction function."""

from __future__ import annotations

import importlib
from functools import partial

from minimaxcausal.baselines.interface import Fold, Method, Predict

NAMES = (
    "mean",
    "ols",
    "boosting",
    "vanilla",
    "icp",
    "ic",
    "dro",
    "surgery",
    "irm",
    "hrm",
    "ib_irm",
    "anchor",
)
# These run only when they are named, or when the target calls for one.
MORE_NAMES = ("forest", "anchor_boosting", "cox", "poisson", "logistic")
# These can weight rows, as censoring and an exposure need.
WEIGHTED = ("mean", "ols", "boosting", "forest", "cox", "poisson", "logistic")
# A method is the `fit` of its own module, or else a function of its name in one of these.
_SHARED = {
    **dict.fromkeys(("ols", "poisson", "logistic"), "regressions"),
    **dict.fromkeys(("boosting", "forest"), "estimator"),
    **dict.fromkeys(("anchor", "anchor_boosting"), "anchor"),
    **dict.fromkeys(("ic", "icp"), "subsets"),
    "mean": "interface",
    "vanilla": "network",
}

__all__ = ["MORE_NAMES", "NAMES", "WEIGHTED", "Fold", "Method", "Predict", "named"]


def named(name: str) -> Method:
    """Import a method only when it is asked for. If that fails, so does each of its fits."""
    try:
        module = importlib.import_module(f"{__name__}.{_SHARED.get(name, name)}")
        return getattr(module, name if name in _SHARED else "fit")
    except Exception as failure:  # A broken library can raise anything as it is imported.
        return partial(_fail, failure)


def _fail(failure: Exception, fold: Fold) -> Predict:
    raise failure
