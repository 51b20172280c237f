"""Inner loops as machine code, which other threads can run beside."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from minimaxcausal.utils.threads import held_across_forks

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they use vector instructions. Infinity and NaN keep their meaning.
SETTINGS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}

held_across_forks(global_compiler_lock)


@cache
def _stamp() -> int:
    return zlib.crc32(Path(__file__).read_bytes())


class _ForgivingCache(FunctionCache):
    """A copy that is spoiled, or cannot be written, costs a compilation and nothing more."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba watches a function's own file alone, and the shared steps are in this one."""
        return *super()._index_key(sig, codegen), _stamp()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: F, **more: bool) -> F:
    """Compiled at the first call, and kept on disk if any folder can be written to.

    That copy is renewed only when the function's own file changes, or this one. So the constants
    and the functions that it uses belong in one of the two. It checks no index.
    """
    dispatcher: Any = _with(function, **more)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001
    return cast(F, dispatcher)


def brief(function: F) -> F:
    """For a loop that ends sooner than another thread could take over the interpreter."""
    return compiled(function, nogil=False)


def inner(function: F) -> F:
    """For a loop that only compiled code calls. It compiles sooner without a way in from Python."""
    return _with(function, no_cpython_wrapper=True)


def _with(function: F, **more: bool) -> F:
    settings: dict[str, Any] = SETTINGS | more
    return cast(F, numba.njit(**settings)(function))


@inner
def subtract_earlier(table: np.ndarray, i: int, start: int, done: int) -> None:
    """A step of Cholesky's method: take rows `start` to `done` of the factor out of row `i`."""
    # Unsigned indices spare the test for a negative one, which would rule out vector instructions.
    first, width = np.uint64(i), np.uint64(table.shape[1])
    for k in range(start, done - 3, 4):
        a, b, c, d = table[k, i], table[k + 1, i], table[k + 2, i], table[k + 3, i]
        for j in range(first, width):
            near = a * table[k, j] + b * table[k + 1, j]
            table[i, j] -= near + c * table[k + 2, j] + d * table[k + 3, j]
    for k in range(done - (done - start) % 4, done):
        a = table[k, i]
        for j in range(first, width):
            table[i, j] -= a * table[k, j]


@inner
def draw_feature(order: np.ndarray, drawn: int, uniform: float) -> int:
    """One of those after the first `drawn` in `order`, which takes the next place there."""
    place = drawn + int(uniform * (len(order) - drawn))
    order[drawn], order[place] = order[place], order[drawn]
    return order[drawn]
