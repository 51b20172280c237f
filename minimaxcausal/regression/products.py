"""Each fold's weighted cross-products, so that trying a penalty does not touch the rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from torch import Tensor


class FoldProducts:
    """Two parts are multiplied when first asked for. Most pairs of blocks never are."""

    def __init__(self, parts: Sequence[Tensor], weight: Tensor, folds: Tensor) -> None:
        # A fold is a row of this table. A shorter one is padded with rows of no weight.
        _, fold, sizes = np.unique(folds.numpy(), return_inverse=True, return_counts=True)
        real = np.arange(sizes.max()) < sizes[:, None]
        self._rows = np.zeros(real.shape, dtype=int)
        self._rows[real] = np.argsort(fold, kind="stable")
        self._roots = np.sqrt(weight.numpy())[self._rows] * real[..., None]
        self._parts = [part.numpy() for part in parts]
        self._weighted: dict[int, np.ndarray] = {}
        self._products: dict[tuple[int, int], np.ndarray] = {}

    def table(self, rows: Sequence[int], columns: Sequence[int]) -> np.ndarray:
        """Shaped (folds, features of the parts in `rows`, features of those in `columns`)."""
        ends = [
            np.cumsum([0, *(self._parts[p].shape[1] for p in side)]) for side in (rows, columns)
        ]
        table = np.empty((len(self._rows), ends[0][-1], ends[1][-1]))
        for a, top, bottom in zip(rows, ends[0], ends[0][1:], strict=False):
            for b, left, right in zip(columns, ends[1], ends[1][1:], strict=False):
                table[:, top:bottom, left:right] = self._product(a, b)
        return table

    def _product(self, a: int, b: int) -> np.ndarray:
        if a > b:
            return self._product(b, a).swapaxes(1, 2)
        if (a, b) not in self._products:
            # numpy halves the work of a part's product with itself, and torch does not.
            self._products[a, b] = self._part(a).swapaxes(1, 2) @ self._part(b)
        return self._products[a, b]

    def _part(self, number: int) -> np.ndarray:
        if number not in self._weighted:
            self._weighted[number] = self._parts[number][self._rows]
            self._weighted[number] *= self._roots
        return self._weighted[number]
