"""Guesses at an edge's direction, where no test of independence can tell.

In the causal direction, the cause's distribution and the effect's mechanism vary independently
across environments. In the other, both inherit both changes. HSIC measures which it is.

Both directions then give the same predictors. The risk engine, though, regenerates a variable
as a function of its parents plus noise, so it does best in the direction where that form fits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.spatial.distance import pdist, squareform

from minimaxcausal.frame import Dataset
from minimaxcausal.independence.features import (
    canonical_rows,
    columns_of,
    discrete_column,
    z_scores,
)
from minimaxcausal.independence.projection import Projection

MAX_ROWS = 20_000
# An environment's mechanism is shrunk towards the pooled one by this many rows.
PRIOR_ROWS = 2.0
MAX_NOISE_ROWS = 2000


class IndependentChange:
    def __init__(self, data: Dataset) -> None:
        self._data = data.take(canonical_rows(data, MAX_ROWS))
        # Orienting one edge leaves most of the other mechanisms as they were.
        self._mechanisms, self._features = cache(self._fit_mechanisms), cache(self._make_features)

    def __call__(self, x: str, y: str, x_parents: Sequence[str], y_parents: Sequence[str]) -> float:
        """Positive if `x -> y` is the direction in which the changes are more independent.

        The unit is about one standard error. Three environments are too few to tell.
        """
        if (count := len(self._data.env_labels)) < 4:
            return 0.0
        forward = _hsic(self._mechanisms(x, (*x_parents,)), self._mechanisms(y, (*y_parents, x)))
        backward = _hsic(self._mechanisms(y, (*y_parents,)), self._mechanisms(x, (*x_parents, y)))
        # Under independence each has a standard deviation near sqrt(2 / (k (k - 3))).
        return (backward - forward) * math.sqrt(count * (count - 3) / 4)

    def _make_features(self, name: str) -> np.ndarray:
        j = self._data.names.index(name)
        values = self._data.values[:, j]
        if self._data.variables[j].discrete:
            return discrete_column(values).linear
        z = z_scores(values)
        return np.column_stack([z, np.tanh(1.5 * z) / 2, np.exp(-(z**2))])

    def _fit_mechanisms(self, name: str, parents: tuple[str, ...]) -> np.ndarray:
        """One row per environment: how its regression and its spread depart from the pooled."""
        data = self._data
        inputs = np.hstack([np.ones((data.n_rows, 1)), *map(self._features, parents)])
        response = self._features(name)
        if not data.variables[data.names.index(name)].discrete:
            response = response[:, :1]
        residuals = response - inputs @ np.linalg.lstsq(inputs, response, rcond=None)[0]
        residuals /= residuals.std(0) + 1e-12
        # In this metric, distance between coefficients is distance between fitted curves.
        gram = inputs.T @ inputs / data.n_rows + 1e-3 * np.eye(inputs.shape[1])
        root = np.linalg.cholesky(gram)
        rows = []
        for code in range(len(data.env_labels)):
            a, b = inputs[data.env == code], residuals[data.env == code]
            departure = np.linalg.solve(a.T @ a + PRIOR_ROWS * gram, a.T @ b)
            rows.append(np.r_[(root.T @ departure).ravel(), (b - a @ departure).std(0)])
        return np.array(rows)


def _hsic(a: np.ndarray, b: np.ndarray) -> float:
    """Normalised HSIC between two sets of rows, under the distance kernel.

    This is the unbiased form. The biased one grows with a mechanism's number of parameters,
    which with few environments would decide the direction.
    """
    count, grams = len(a), []
    for points in (a, b):
        distances = squareform(pdist(points))
        sums = distances.sum(0) / (count - 2)
        gram = distances - sums - sums[:, None] + sums.sum() / (count - 1)
        np.fill_diagonal(gram, 0)
        grams.append(gram)
    norms = np.linalg.norm(grams[0]) * np.linalg.norm(grams[1])
    return float((grams[0] * grams[1]).sum() / (norms + 1e-12))


class AdditiveNoise:
    def __init__(self, data: Dataset) -> None:
        rows = canonical_rows(data, MAX_NOISE_ROWS)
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
