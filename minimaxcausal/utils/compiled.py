"""Inner loops as machine code, which other threads can run beside."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they use vector instructions. Infinity and NaN keep their meaning.
SETTINGS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def compiled(function: F, **more: bool) -> F:
    """Compiled at the first call, and kept on disk if any folder can be written to.

    numba renews that copy only when the function's own file changes, so the constants and the
    functions that it uses belong in that file. It checks no index.
    """
    try:
        return _with(function, cache=True, **more)
    except RuntimeError:
        return _with(function, **more)


def brief(function: F) -> F:
    """For a loop that ends sooner than another thread could take over the interpreter."""
    return compiled(function, nogil=False)


def inner(function: F) -> F:
    """For a loop that only compiled code calls. It compiles sooner without a way in from Python."""
    return _with(function, no_cpython_wrapper=True)


def _with(function: F, **more: bool) -> F:
    settings: dict[str, Any] = SETTINGS | more
    return cast(F, numba.njit(**settings)(function))
