"""R objects in Python, through rpy2: install the extra with `pip install ".[r]"`.

`select_invariance` and every other call accept an R data frame and an R formula.
"""

from __future__ import annotations

from typing import Any

from minimaxcausal.errors import load_module

# Each name is imported at first use: the stages that it needs import `r.conversion` in turn.
_MODULES = {"read_table": "readers.rdata", "to_r": "r.bridge"}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(load_module(f"minimaxcausal.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
