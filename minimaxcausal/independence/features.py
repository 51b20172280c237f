"""Features of variables, for the default independence test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline
from scipy.special import ndtri

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.dataset import thin

# Rarer levels of a factor or of the environment are pooled past this many.
MAX_LEVELS = 60
# A variable counts as determined when the conditioning set leaves less than this share of it.
DETERMINED = 1e-3
# Only a factor's commonest levels are tested; the rest have too few rows to add power.
MAX_TESTED_LEVELS = 8
# Ridge on columns of unit length. It only settles exact collinearity.
JITTER = 1e-7

T = TypeVar("T")


@dataclass(frozen=True)
class Column:
    """One variable's features.

    `linear` is its z-score or its indicators, `curves` spans smooth functions of it, and
    `position` places it for the kernel. `codes` is None for a continuous variable. `starts` has
    the first row of each level and then the count of rows, if the rows were sorted by this factor.
    The arrays are in column order.
    """

    linear: np.ndarray
    curves: np.ndarray
    position: np.ndarray
    codes: np.ndarray | None
    starts: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Column:
        parts = (part.T.take(rows, 1).T for part in (self.linear, self.curves, self.position))
        linear, curves, position = parts
        return Column(linear, curves, position, None if self.codes is None else self.codes[rows])


def canonical_rows(data: Dataset, most: int) -> np.ndarray:
    """Up to `most` rows, in an order that ignores names, labels, units and column order.

    Small environments are kept whole, and the large ones are thinned evenly.
    """
    key = np.zeros(data.n_rows)
    for j in sorted(range(len(data.names)), key=data.names.__getitem__):
        values = data.values[:, j]
        if data.variables[j].discrete:
            key += 1 - np.bincount(values.astype(int))[values.astype(int)] / data.n_rows
        else:
            key += z_scores(values) ** 2
    order = np.argsort(key.round(6), kind="stable")
    if data.n_rows <= most:
        return order
    # Thinning goes by chance, not by `key`: evenly spaced rows would fit the null too well.
    chance = np.random.default_rng(0).permutation(data.n_rows)
    return order[thin(data.env[order], chance, most)]


def columns_of(data: Dataset, rows: np.ndarray) -> dict[str, Column]:
    return {
        variable.name: (discrete_column if variable.discrete else continuous_column)(values)
        for variable, values in zip(data.variables, data.values[rows].T, strict=True)
    }


def discrete_column(values: np.ndarray) -> Column:
    _, first, codes, counts = np.unique(
        values, return_index=True, return_inverse=True, return_counts=True
    )
    # Levels are numbered by frequency and then by first row, never by label.
    codes = np.minimum(np.argsort(np.lexsort((first, -counts)))[codes], MAX_LEVELS - 1)
    indicators = np.eye(codes.max() + 1).take(codes, 1).T
    centred = (indicators - indicators.mean(0))[:, 1:]
    return Column(centred, centred, indicators, codes)


def continuous_column(values: np.ndarray) -> Column:
    n_rows = len(values)
    linear = z_scores(values)[:, None]
    # Halfway between the values and their normal scores: shortens tails, yet keeps gaps.
    scores = ndtri(stats.rankdata(values) / (n_rows + 1))[:, None]
    position = (np.clip(linear, -4, 4) + scores) / 2
    n_inner = min(max(round(n_rows ** (1 / 3) / 1.5) - 3, 1), 9)
    if len(np.unique(values)) <= n_inner + 4:
        return Column(linear, discrete_column(values).curves, position, None)
    x = position[:, 0]
    knots = np.unique(np.quantile(x, np.linspace(0, 1, n_inner + 2)))
    splines = BSpline.design_matrix(x, np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3], 3).toarray()
    return Column(
        linear, np.asfortranarray(np.hstack([linear, linear**2, splines])), position, None
    )


def z_scores(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)


def soft_clipped(lines: np.ndarray) -> np.ndarray:
    """Keeps one far row from standing for a product, or for its environment's slope."""
    return 3 * np.tanh(lines / 3)


def products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.multiply(a.T[:, None], b.T, order="C").reshape(-1, len(a)).T


def orthonormal(residuals: np.ndarray, least_square: float) -> np.ndarray:
    """An orthonormal basis of the directions whose sum of squares exceeds `least_square`."""
    squares, axes = np.linalg.eigh(residuals.T @ residuals)
    kept = squares > least_square
    return ((axes[:, kept] / np.sqrt(squares[kept])).T @ residuals.T).T


def narrowest(widths: Mapping[T, int], room: int) -> list[T]:
    """All the blocks up to some width, so that no order among the variables decides."""
    kept = []
    for width in sorted(set(widths.values())):
        alike = [name for name in widths if widths[name] == width]
        if (room := room - width * len(alike)) >= 0:
            kept += alike
    return kept
