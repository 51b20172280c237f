"""Regression that holds up in environments that it has not seen.

The method is that of Liu, Zheng, Sun, Fang and Wang (ICML 2023). Start with
`select_invariance`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from minimaxcausal.errors import MinimaxCausalError, MinimaxCausalWarning, load_module
from minimaxcausal.utils.version import __version__ as __version__

if TYPE_CHECKING:
    from minimaxcausal import datasets
    from minimaxcausal.api.compare import compare
    from minimaxcausal.api.discover import discover
    from minimaxcausal.api.estimator import MinimaxClassifier, MinimaxRegressor
    from minimaxcausal.api.load import load
    from minimaxcausal.api.select import select_invariance
    from minimaxcausal.api.selector import InvariantSelector
    from minimaxcausal.graph import equivalence_classes

__all__ = [
    "InvariantSelector",
    "MinimaxCausalError",
    "MinimaxCausalWarning",
    "MinimaxClassifier",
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
    "InvariantSelector": "api.selector",
    "MinimaxClassifier": "api.estimator",
    "MinimaxRegressor": "api.estimator",
    "compare": "api.compare",
    "discover": "api.discover",
    "equivalence_classes": "graph",
    "load": "api.load",
    "select_invariance": "api.select",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "r"):
        return load_module(f"{__name__}.{name}")
    if name in _MODULES:
        return getattr(load_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
