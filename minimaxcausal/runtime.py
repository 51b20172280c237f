"""Threads, workers and the progress bar."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from minimaxcausal import checks
from minimaxcausal.errors import InputError

T = TypeVar("T")

# Seconds before a bar appears, so that quick work shows none.
PROGRESS_DELAY = 1.0
# Each thread holds the interpreter lock between its array operations, so more gain nothing.
MOST_DEFAULT_THREADS = 4


class _SingleThreaded:
    """Keeps BLAS and torch on one thread while any caller is inside, then restores them.

    A sum's rounding depends on how many threads share it. With one thread per task, the
    answer is the same for any number of workers.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._blas: Any = None
        self._torch_threads: int | None = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        torch = sys.modules.get("torch")
        with self._lock:
            if torch is not None:
                self._torch_threads = self._torch_threads or torch.get_num_threads()
                torch.set_num_threads(1)
            if self._depth == 0:
                self._blas = threadpool_limits(1, user_api="blas")
            self._depth += 1
        try:
            yield
        finally:
            with self._lock:
                self._depth -= 1
                if self._depth == 0:
                    self._blas.restore_original_limits()
                    if self._torch_threads:
                        sys.modules["torch"].set_num_threads(self._torch_threads)
                    self._torch_threads = None


_SINGLE_THREADED = _SingleThreaded()


@contextmanager
def single_threaded() -> Iterator[None]:
    with _SINGLE_THREADED():
        yield


@dataclass(frozen=True)
class Runner:
    """Runs independent tasks through joblib, and reports progress on stderr."""

    n_jobs: int | None = None
    progress: bool | None = None

    @classmethod
    def check(cls, n_jobs: Any, progress: Any) -> Runner:
        if n_jobs is not None and (n_jobs := checks.integer("n_jobs", n_jobs, -1024, 1024)) == 0:
            raise InputError("n_jobs must not be 0. Give a number of workers, or -1 for all cores.")
        if progress not in (None, True, False):
            raise InputError(f"progress must be True, False or None; got {progress!r}.")
        return cls(n_jobs, progress)

    def bar(self, label: str, total: int | None) -> tqdm:
        shown = _interactive() if self.progress is None else self.progress
        delay = 0 if self.progress else PROGRESS_DELAY
        return tqdm(desc=label, total=total, disable=not shown, leave=False, delay=delay)

    def map(
        self,
        function: Callable[..., T],
        tasks: Sequence[tuple[Any, ...]],
        label: str,
        shared: bool = False,
    ) -> list[T]:
        """Call `function(*task)` for each task. Results come back in the tasks' order.

        Tasks that work on `shared` state stay in this process, whatever the back end.
        """
        results = []
        with single_threaded(), self.bar(label, len(tasks)) as bar:
            workers = self._workers() if len(tasks) > 1 else 1
            parallel = joblib.Parallel(
                workers,
                prefer="threads",
                require="sharedmem" if shared else None,
                return_as="generator",
                batch_size=1,
            )
            for result in parallel(joblib.delayed(_run)(function, task) for task in tasks):
                results.append(result)
                bar.update()
        return results

    def _workers(self) -> int:
        if self.n_jobs is not None:
            return self.n_jobs
        configured = joblib.parallel.get_active_backend()[1]
        return configured or min(joblib.cpu_count(), MOST_DEFAULT_THREADS)


SERIAL = Runner(n_jobs=1, progress=False)


def _run(function: Callable[..., T], task: tuple[Any, ...]) -> T:
    with single_threaded():
        return function(*task)


def _interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
