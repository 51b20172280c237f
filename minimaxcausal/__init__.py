"""Regression that holds up in environments that it has not seen.

The method is that of Liu, Zheng, Sun, Fang and Wang (ICML 2023). Start with
`select_invariance`.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from minimaxcausal.errors import MinimaxCausalError, MinimaxCausalWarning

if TYPE_CHECKING:
    from minimaxcausal import datasets
    from minimaxcausal.comparison import compare
    from minimaxcausal.estimator import MinimaxRegressor
    from minimaxcausal.graph import equivalence_classes
    from minimaxcausal.io.saving import load
    from minimaxcausal.learn_graph import discover
    from minimaxcausal.select import select_invariance

__version__ = "0.1.0"

__all__ = [
    "MinimaxCausalError",
    "MinimaxCausalWarning",
    "MinimaxRegressor",
    "compare",
    "datasets",
    "discover",
    "equivalence_classes",
    "load",
    "select_invariance",
]

# Each name is imported at first use, so that importing the package costs nothing.
_MODULES = {
    "MinimaxRegressor": "estimator",
    "compare": "comparison",
    "discover": "learn_graph",
    "equivalence_classes": "graph",
    "load": "io.saving",
    "select_invariance": "select",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "r"):
        return importlib.import_module(f"{__name__}.{name}")
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
