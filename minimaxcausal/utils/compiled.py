"""Inner loops as machine code, which other threads can run beside."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they use vector instructions. Infinity and NaN keep their meaning.
SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def compiled(function: F) -> F:
    """Compiled at the first call, and kept on disk if any folder can be written to.

    numba renews that copy only when the function's own file changes, so the constants and the
    functions that it uses belong in that file. It checks no index.
    """
    try:
        return numba.njit(cache=True, **SETTINGS)(function)
    except RuntimeError:
        return numba.njit(**SETTINGS)(function)
