"""Keeping numerical libraries on one thread, and stopping worker threads promptly."""

from __future__ import annotations

import os
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

try:
    from threadpoolctl import ThreadpoolController
except ImportError:  # Serving does without.
    ThreadpoolController = None

T = TypeVar("T")

# Seconds to wait for worker threads to reach a checkpoint after an interrupt.
STOP_TIMEOUT = 3.0


def held_across_forks(lock: Any) -> None:
    """A child has only the thread that forked, so it would wait for ever on another's lock."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


class _SingleThreaded:
    """Keeps BLAS and torch on one thread while any caller is inside, then restores them.

    A sum's rounding depends on how many threads share it. With one thread per task, the
    answer is the same for any number of workers.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        held_across_forks(self._lock)
        self._depth = 0
        self._libraries: Any = None
        self._n_modules = 0
        self._blas_limit = ExitStack()
        self._torch_threads: int | None = None

    def _blas(self) -> Any:
        """Finding them takes longer than a prediction, and only an import brings a new one."""
        if self._n_modules != len(sys.modules):
            self._libraries = ThreadpoolController().select(user_api="blas")
            self._n_modules = len(sys.modules)
        return self._libraries

    @contextmanager
    def __call__(self) -> Iterator[None]:
        torch = sys.modules.get("torch")
        with self._lock:
            if torch is not None:
                self._torch_threads = self._torch_threads or torch.get_num_threads()
                torch.set_num_threads(1)
            if self._depth == 0 and ThreadpoolController:
                self._blas_limit.enter_context(self._blas().limit(limits=1))
            self._depth += 1
        try:
            yield
        finally:
            with self._lock:
                self._depth -= 1
                if self._depth == 0:
                    self._blas_limit.close()
                    if self._torch_threads:
                        sys.modules["torch"].set_num_threads(self._torch_threads)
                    self._torch_threads = None


_SINGLE_THREADED = _SingleThreaded()


def ordinary_tensors() -> AbstractContextManager[Any]:
    """Leave the caller's `inference_mode` or `no_grad`, in this thread.

    A tensor made in inference mode can never enter a gradient, and a fit trains on demand.
    """
    torch = sys.modules.get("torch")
    return nullcontext() if torch is None else torch.inference_mode(False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """The state in which all numerical work runs, whatever the caller's settings."""
    with _SINGLE_THREADED(), ordinary_tensors():
        yield


_CURRENT = threading.local()
_STOPPED: set[str] = set()
_RUNNING: list[str] = []


@dataclass(frozen=True)
class Job:
    """One batch of tasks. A thread cannot be killed, so its task is asked to stop instead.

    `names` holds this job's name, after those of the jobs that it runs inside.
    """

    names: tuple[str, ...]

    @classmethod
    def start(cls) -> Job:
        return cls((*getattr(_CURRENT, "names", ()), uuid.uuid4().hex))

    def run(self, call: Callable[[], T]) -> T:
        outer, _CURRENT.names = getattr(_CURRENT, "names", ()), self.names
        _RUNNING.append(self.names[-1])
        try:
            checkpoint()
            with single_threaded():
                return call()
        finally:
            _RUNNING.remove(self.names[-1])
            _CURRENT.names = outer

    @contextmanager
    def stopped_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            _STOPPED.add(self.names[-1])
            deadline = time.monotonic() + STOP_TIMEOUT
            while self.names[-1] in _RUNNING and time.monotonic() < deadline:
                time.sleep(0.01)
            raise


def in_task() -> bool:
    return bool(getattr(_CURRENT, "names", ()))


def checkpoint() -> None:
    """Called from inner loops: ends the thread's task if its job was interrupted."""
    if _STOPPED and not _STOPPED.isdisjoint(getattr(_CURRENT, "names", ())):
        raise CancelledError


class cached(Generic[T]):
    """A property that is computed once. Before Python 3.12, functools' own holds a lock meanwhile,
    which a forked child would wait on for ever."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
