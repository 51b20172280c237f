"""Progress bars on standard error. Serving does without."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

from minimaxcausal.utils.threads import in_task

T = TypeVar("T")

# Seconds before a bar appears, so that quick work shows none.
DELAY = 1.0
_HIDDEN = ContextVar("hidden", default=False)


def bar(label: str, total: int | None, progress: bool | None, items: Any = None) -> Any:
    """Unless `progress` says otherwise, it shows only in interactive use."""
    hidden, delay = not (_interactive() if progress is None else progress), DELAY * (not progress)
    tqdm = import_module("tqdm.auto").tqdm
    return tqdm(items, desc=label, total=total, disable=hidden, leave=False, delay=delay)


def tracked(items: Sequence[T], label: str) -> Iterable[T]:
    """For a loop of a call that has no option `progress`. One in a task has its task's bar."""
    is_shown = len(items) > 1 and _interactive() and not in_task() and find_spec("tqdm")
    return bar(label, len(items), None, items) if is_shown else items


@contextmanager
def as_asked(progress: bool | None) -> Iterator[None]:
    """Inside, False hides the bars that have no option of their own."""
    token = _HIDDEN.set(progress is False)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


def _interactive() -> bool:
    is_terminal = bool(sys.stderr and sys.stderr.isatty())
    return not _HIDDEN.get() and ("ipykernel" in sys.modules or is_terminal)
