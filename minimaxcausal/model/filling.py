"""Filling a row's gaps from its other covariates, by their means and covariances."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# A far value counts as this many standard deviations.
MAX_DEVIATIONS = 4.0


@dataclass(frozen=True)
class Filler:
    """A normal model of the one-hot covariates. `owners` gives each entry's column.

    A safe covariate is filled from safe ones alone, or a mutable child could reach the safe
    candidates through it. A factor of three or more levels is not filled in this way.
    """

    safe: np.ndarray
    owners: np.ndarray
    # The level that each entry marks, or -1 for a number.
    levels: np.ndarray
    center: np.ndarray
    scale: np.ndarray
    low: np.ndarray
    high: np.ndarray
    correlation: np.ndarray

    def __call__(self, values: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """Fill the NaN of encoded rows. A factor's take `plain`, which is one row or all."""
        rows = np.flatnonzero(np.isnan(values).any(axis=1))
        z = self.standardised(values[rows])
        guesses, safe = conditional_means(z, self.correlation)[0], self.safe[self.owners]
        guesses[:, safe] = conditional_means(z[:, safe], self.correlation[np.ix_(safe, safe)])[0]
        guesses = (guesses * self.scale + self.center).clip(self.low, self.high)
        filled, numbers = np.broadcast_to(plain, values.shape).copy(), self.levels < 0
        filled[np.ix_(rows, self.owners[numbers])] = guesses[:, numbers]
        return np.where(np.isnan(values), filled, values)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        x = entries_of(values, self.owners, self.levels)
        return ((x - self.center) / self.scale).clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)

    def errors(self, filled: np.ndarray, gaps: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Each row's expected squared error in a line of the entries, from filling its gaps."""
        errors, some = np.zeros(len(filled)), np.flatnonzero(gaps.any(axis=1))
        if not len(some):
            return errors
        z = self.standardised(filled[some])
        for rows, lacking, means, left in _by_pattern(
            np.where(gaps[some][:, self.owners], np.nan, z), self.correlation
        ):
            own = slopes[lacking]
            errors[some[rows]] = own @ left @ own + ((z[np.ix_(rows, lacking)] - means) @ own) ** 2
        return errors


def entries_of(values: np.ndarray, owners: np.ndarray, levels: np.ndarray) -> np.ndarray:
    x = values[:, owners]
    return np.where((levels < 0) | np.isnan(x), x, x == levels)


def conditional_means(z: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows with each gap at its conditional mean, and the sum of the covariances left."""
    filled, unexplained = np.nan_to_num(z), np.zeros_like(correlation)
    for rows, lacking, means, left in _by_pattern(z, correlation):
        filled[np.ix_(rows, lacking)] = means
        unexplained[np.ix_(lacking, lacking)] += len(rows) * left
    return filled, unexplained


def _by_pattern(z: np.ndarray, correlation: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The rows that lack the same entries, those entries, their means and their covariance."""
    precision, gaps = np.linalg.inv(correlation), np.isnan(z)
    scores, patterns = np.nan_to_num(z) @ precision, dict[bytes, list[int]]()
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        patterns.setdefault(gaps[row].tobytes(), []).append(row)
    for rows in map(np.array, patterns.values()):
        lacking = np.flatnonzero(gaps[rows[0]])
        left = np.linalg.inv(precision[np.ix_(lacking, lacking)])
        yield rows, lacking, -scores[np.ix_(rows, lacking)] @ left, left
