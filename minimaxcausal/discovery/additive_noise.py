"""A guess at an edge's direction, where no test of independence can tell.

Both directions then give the same predictors. The risk engine, though, regenerates a variable
as a function of its parents plus noise, so it does best in the direction where that form fits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from minimaxcausal.discovery.features import canonical_rows, columns_of
from minimaxcausal.discovery.projection import Projection
from minimaxcausal.frame import Dataset

MAX_ROWS = 2000


class AdditiveNoise:
    def __init__(self, data: Dataset) -> None:
        rows = canonical_rows(data, MAX_ROWS)
        self._columns, self._n_rows = columns_of(data, rows), len(rows)
        self._log_left = cache(self._log_variance_left)

    def __call__(self, x: str, y: str, x_parents: Sequence[str], y_parents: Sequence[str]) -> float:
        """The Gaussian log-likelihood ratio per row of `x -> y` to `y -> x`."""
        discrete = [self._columns[name].codes is not None for name in (x, y)]
        if any(discrete):
            # A number given a category fits the engine's form better than the reverse.
            return 1e-3 * (discrete[0] - discrete[1])

        def gain(effect: str, parents: Sequence[str], cause: str) -> float:
            return self._log_left(effect, *parents) - self._log_left(effect, *parents, cause)

        return (gain(y, y_parents, x) - gain(x, x_parents, y)) / 2

    def _log_variance_left(self, name: str, *given: str) -> float:
        projection = Projection.onto([self._columns[v] for v in given], self._n_rows)
        left = projection.residuals(self._columns[name].linear)
        return float(np.log((left**2).sum() / projection.freedom + 1e-6))
