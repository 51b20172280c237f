"""Encoded rows on their way through predictors, which share the work on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from minimaxcausal.model.arrays import one_hot, widths
from minimaxcausal.model.guard import Guard
from minimaxcausal.utils.threads import single_threaded

PREDICTION_CHUNK = 16_384


class Rows:
    """`values` has a column for each variable.

    `moved` flags the cells that a guard read as another value, and `far` the rows that fell back.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.moved, self.far = np.zeros(values.shape, bool), np.zeros(len(values), bool)
        self._shared: dict[object, np.ndarray] = {}

    def shared(self, key: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """What several predictors need is computed once."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    def take(self, columns: tuple[int, ...]) -> np.ndarray:
        return self.values.take(np.array(columns, dtype=np.intp), axis=1)

    def guarded(
        self, guard: Guard, columns: tuple[int, ...], n_levels: tuple[int, ...]
    ) -> np.ndarray:
        """The one-hot columns as the guard reads them. Learners on the same inputs have one."""

        def compute() -> np.ndarray:
            if (found := guard(x := one_hot(self.take(columns), n_levels))) is not x:
                rows, places = np.nonzero(found != x)
                self.moved[rows, np.repeat(columns, widths(n_levels))[places]] = True
            return found

        return self.shared((guard.key, columns, n_levels), compute)


class Predictor(Protocol):
    @property
    def columns(self) -> tuple[int, ...]: ...
    def predict(self, rows: Rows) -> np.ndarray:
        """Shaped (rows, outputs), from its `columns` alone."""


def chunk_rows(values: np.ndarray) -> int:
    """So many stay in the CPU's cache."""
    return min(PREDICTION_CHUNK, max(2**17 // values.shape[1], 256))


def chunks(values: np.ndarray) -> Iterator[Rows]:
    size = chunk_rows(values)
    for first in range(0, len(values) or 1, size):
        yield Rows(values[first : first + size])


def predict(predictor: Predictor, values: np.ndarray) -> np.ndarray:
    """A column for each output, from encoded rows of all the variables."""
    with single_threaded():
        return np.concatenate([predictor.predict(rows) for rows in chunks(values)])


def squared_errors(fitted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return np.square(observed - fitted).sum(1)
