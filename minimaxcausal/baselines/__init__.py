"""The other methods that `compare` runs. Each `fit(fold)` returns a prediction function."""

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

__all__ = ["MORE_NAMES", "NAMES", "WEIGHTED", "Fold", "Method", "Predict", "named"]


def named(name: str) -> Method:
    """Import a method only when it is asked for. If that fails, so does each of its fits."""
    try:
        return importlib.import_module(f"{__name__}.{name}").fit
    except Exception as failure:  # A broken library can raise anything as it is imported.
        return partial(_fail, failure)


def _fail(failure: Exception, fold: Fold) -> Predict:
    raise failure
