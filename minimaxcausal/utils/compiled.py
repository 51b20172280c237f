"""Inner loops as machine code, which other threads can run beside."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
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


class _ForgivingCache(FunctionCache):
    """A copy that is spoiled, or cannot be written, costs a compilation and nothing more."""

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

    numba renews that copy only when the function's own file changes, so the constants and the
    functions that it uses belong in that file. It checks no index.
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
