"""Running tasks through joblib."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import joblib

from minimaxcausal.utils.progress import bar as progress_bar
from minimaxcausal.utils.threads import Job, single_threaded

T = TypeVar("T")

# Seconds into a call from which a stage says how it could be shortened.
ADVICE_DELAY = 15.0
# Each thread holds the interpreter lock between its array operations, so more gain nothing.
MAX_DEFAULT_THREADS = 4
# Tasks on shared state can be thousands, each quicker than handing it to a worker.
MAX_BATCHES = 48
# On fewer rows an operation is over before the lock has changed hands, and two threads are slower.
MIN_ROWS_FOR_THREADS = 1500


@dataclass(frozen=True)
class Runner:
    """Runs independent tasks through joblib, and reports progress on stderr."""

    n_jobs: int | None = None
    progress: bool | None = None
    started: float = field(default_factory=time.monotonic)
    advised: set[str] = field(default_factory=set)
    beside: list[Future[Any]] = field(default_factory=list)

    def for_rows(self, n_rows: int) -> Runner:
        """For tasks that are many small array operations on so many rows."""
        return self if n_rows >= MIN_ROWS_FOR_THREADS else replace(self, n_jobs=1)

    def bar(self, label: str, total: int | None) -> Any:
        return progress_bar(label, total, self.progress)

    def map(
        self,
        function: Callable[..., T],
        tasks: Sequence[tuple[Any, ...]],
        label: str,
        shared: bool = False,
        advice: str = "",
    ) -> list[T]:
        """Call `function(*task)` for each task. Results come back in the tasks' order.

        Tasks that work on `shared` state stay in this process, whatever the back end. In a
        long run that shows its progress, `advice` is printed once.
        """
        results: list[T] = []
        job, size = Job.start(), 1 + shared * len(tasks) // MAX_BATCHES
        # scikit-learn's settings belong to one thread.
        config = sklearn.get_config() if (sklearn := sys.modules.get("sklearn")) else None
        workers = self._workers() if len(tasks) > 1 else 1
        # Some back ends cannot hand results over one by one; the bar then fills at the end.
        streams = shared or joblib.parallel.get_active_backend()[0].supports_return_generator
        parallel = joblib.Parallel(
            workers,
            # Dask's back end ignores n_jobs, and would spread even serial work over the cluster.
            backend="sequential" if workers == 1 else None,
            prefer="threads",
            require="sharedmem" if shared else None,
            return_as="generator" if streams or workers == 1 else "list",
            batch_size=1,
        )
        with single_threaded(), self.bar(label, len(tasks)) as bar, job.stopped_on_error():
            # Arguments travel inside the callable. Dask would scatter large ones to a single
            # worker, and could not recover them if that worker died.
            calls = (
                joblib.delayed(
                    partial(_run_in_place, job, config, function, tasks[first : first + size])
                )()
                for first in range(0, len(tasks), size)
            )
            for batch in parallel(calls):
                results += batch
                bar.update(len(batch))
                late = time.monotonic() - self.started > ADVICE_DELAY
                if advice and late and not bar.disable and advice not in self.advised:
                    self.advised.add(advice)
                    bar.write(advice, file=sys.stderr)
        return results

    def each(
        self, calls: Sequence[Callable[[], Any]], label: str, shared: bool = False
    ) -> list[Any]:
        """As `map`, for tasks of different kinds."""
        return self.map(_call, [(call,) for call in calls], label, shared)

    @contextmanager
    def meanwhile(self, call: Callable[[], T]) -> Iterator[Future[T] | None]:
        """Give a spare worker this call, and wait for it at the end. With none, it is not made.

        It should mostly run without the interpreter lock, beside work that mostly holds it.
        """
        if self._workers() == 1:
            yield None
            return
        job = Job.start()
        with ThreadPoolExecutor(1) as pool, job.stopped_on_error():
            self.beside.append(future := pool.submit(job.run, call))
            yield future
            future.result()

    def _workers(self) -> int:
        """A negative count is joblib's to resolve, since a cluster may stand behind it."""
        configured = self.n_jobs or joblib.parallel.get_active_backend()[1]
        count = configured or min(joblib.cpu_count(), MAX_DEFAULT_THREADS)
        return count - sum(not future.done() for future in self.beside) if count > 1 else count


SERIAL = Runner(n_jobs=1, progress=False)


def _run_in_place(
    job: Job,
    config: dict[str, Any] | None,
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
) -> list[T]:
    """The tasks' own calls of joblib, such as scikit-learn's, stay where they are."""
    settings = import_module("sklearn").config_context(**config) if config else nullcontext()
    with joblib.parallel_config(backend="threading", n_jobs=1), settings:
        return job.run(lambda: [function(*task) for task in tasks])


def _call(function: Callable[[], T]) -> T:
    return function()
