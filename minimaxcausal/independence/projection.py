"""Regression on the features of a conditioning set, for the full test."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.independence.features import (
    DETERMINED,
    JITTER,
    Column,
    narrowest,
    orthonormal,
    products,
    soft_clipped,
)
from minimaxcausal.utils.compiled import compiled

# Nystrom landmarks: one for this many rows, and this many for each continuous variable.
ROWS_PER_LANDMARK = 20
LANDMARKS_PER_VARIABLE = 20
MAX_LANDMARKS = 100
# Products of two variables may take this many columns, and one for this many rows.
MAX_PRODUCTS = 240
ROWS_PER_PRODUCT = 6
# With fewer rows than this for each spline column, too little would be left to test.
ROWS_PER_CURVE = 2
# A triangular product is made in bands of this many features, which spares its zeros.
BAND = 32
# For up to so many variables, one pass over a basis is quicker than two products with it.
FEW = 8


@dataclass(frozen=True)
class Projection:
    """Removes what a conditioning set explains. Features are rows here, so each is contiguous.

    `local` is orthonormal within each run of rows from one of `starts`, and `basis` over all rows.
    A factor whose levels lie in runs, as the environment's do, then needs no column for each level
    or for its slopes.
    """

    local: np.ndarray
    starts: np.ndarray
    basis: np.ndarray
    # One minus each row's leverage, or its cluster's: the share of its noise that a residual keeps.
    kept: np.ndarray

    @classmethod
    def onto(
        cls,
        columns: Sequence[Column],
        n_rows: int,
        cluster: np.ndarray | None = None,
        places: np.ndarray | None = None,
    ) -> Projection:
        """With clusters, those count as the rows that the features may use up.

        Landmarks are spread evenly over `places`, which lists the rows in some order.
        """
        n_units = n_rows if cluster is None else int(cluster.max()) + 1
        runs = next((j for j, column in enumerate(columns) if column.starts is not None), None)
        starts = next((c.starts for c in columns if c.starts is not None), np.array([0, n_rows]))
        curved = ROWS_PER_CURVE * sum(column.curves.shape[1] for column in columns) <= n_units
        parts = [c.curves if curved else c.linear for j, c in enumerate(columns) if j != runs]
        lines, sloped = [column.linear for column in columns], [np.ones((n_rows, 1))]
        pairs = itertools.combinations(range(len(lines)), 2)
        widths = {(a, b): lines[a].shape[1] * lines[b].shape[1] for a, b in pairs}
        for a, b in narrowest(widths, min(MAX_PRODUCTS, n_units // ROWS_PER_PRODUCT)):
            if runs in (a, b):
                sloped.append(lines[a if b == runs else b])
            else:
                parts.append(products(lines[a], lines[b]))
        if len(columns) > 1:
            parts.append(
                _nystrom(columns, np.arange(n_rows) if places is None else places, n_units)
            )

        local, basis = _stacked(sloped, n_rows), _stacked(parts, n_rows)
        sizes = np.einsum("ij,ij->i", basis, basis)
        orthonormalise_runs(local, starts, np.zeros(len(local)) + 1e-9 * n_rows / len(starts))
        _remove_from_runs(basis, local, starts)
        _orthonormalise(basis, JITTER * sizes + 1e-12)
        leverage = sum(np.einsum("ij,ij->j", part, part) for part in (local, basis))
        if cluster is not None:
            # A cluster that spans runs has a sum of the local features in each.
            cell = cluster * len(starts) + np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            cells, cell = np.unique(cell, return_inverse=True)
            shared = np.bincount(cells // len(starts), np.square(group_sums(local.T, cell)).sum(1))
            shared += np.square(group_sums(basis.T, cluster)).sum(1)
            leverage = np.maximum(leverage, (shared / np.bincount(cluster))[cluster])
        return cls(local, starts, basis, np.maximum(1 - leverage, 0.02))

    def residuals(self, values: np.ndarray) -> np.ndarray:
        rows = np.array(values.T, order="C", ndmin=2)
        _remove_from_runs(rows, self.local, self.starts)
        if len(rows) <= FEW:
            _remove(rows, rows.copy(), self.basis)
        else:
            rows -= (rows @ self.basis.T) @ self.basis
        return rows.T.reshape(values.shape)

    @property
    def freedom(self) -> float:
        return float(self.kept.sum())


def environment_terms(
    projection: Projection, env: Column, given: Sequence[Column]
) -> tuple[np.ndarray, np.ndarray]:
    """What the environment adds to a set, as orthonormal bases: its own means, and its slopes."""
    indicators = env.position / np.sqrt(env.position.sum(0))
    means = orthonormal(projection.residuals(indicators), 10 * DETERMINED)
    lines = [column.linear for column in given]
    room = min(MAX_PRODUCTS, len(indicators) // 4) // indicators.shape[1]
    if sum(line.shape[1] for line in lines) > room:
        lines = [line for line in lines if line.shape[1] == 1]
    if not 0 < len(lines) <= room:
        return means, means[:, :0]
    slopes = projection.residuals(products(indicators, soft_clipped(np.hstack(lines))))
    slopes -= ((slopes.T @ means) @ means.T).T
    return means, orthonormal(slopes, DETERMINED)


def _stacked(parts: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
    rows = np.empty((sum(part.shape[1] for part in parts), n_rows))
    return np.concatenate([rows[:0], *(part.T for part in parts)], out=rows)


def _nystrom(columns: Sequence[Column], places: np.ndarray, n_units: int) -> np.ndarray:
    """A Gaussian kernel between the rows and a few of them, which spans joint curvature."""
    n_smooth = sum(column.codes is None for column in columns)
    count = min(n_units // ROWS_PER_LANDMARK, LANDMARKS_PER_VARIABLE * n_smooth, MAX_LANDMARKS)
    points = np.vstack([column.position.T for column in columns], dtype=np.float32)
    points /= math.sqrt(len(columns))
    halves = np.einsum("ij,ij->j", points, points) / 2
    landmarks = places[((np.arange(count) + 0.5) * len(places) / max(count, 1)).astype(int)]
    exponent = points[:, landmarks].T @ points
    exponent -= halves
    exponent -= halves[landmarks, None]
    return np.exp(exponent, out=exponent).T


def _orthonormalise(rows: np.ndarray, ridge: np.ndarray) -> None:
    if len(rows):
        root = np.linalg.cholesky(rows @ rows.T + np.diag(ridge))
        inverse = np.ascontiguousarray(lapack.dtrtri(root, lower=1)[0])
        for stop in range(len(rows), 0, -BAND):
            band = slice(max(stop - BAND, 0), stop)
            rows[band] = inverse[band, :stop] @ rows[:stop]


@compiled
def orthonormalise_runs(rows: np.ndarray, starts: np.ndarray, floors: np.ndarray) -> None:
    """A row becomes 0 in a run where the earlier ones leave it no more squares than its floor."""
    for k in range(len(rows)):
        _remove_from_runs(rows[k : k + 1], rows[:k], starts)
        for run in range(len(starts) - 1):
            own, square = rows[k, starts[run] : starts[run + 1]], 0.0
            for i in range(len(own)):
                square += own[i] ** 2
            scale = 1 / np.sqrt(square) if square > floors[k] else 0.0
            for i in range(len(own)):
                own[i] *= scale


@compiled
def _remove_from_runs(rows: np.ndarray, local: np.ndarray, starts: np.ndarray) -> None:
    for run in range(len(starts) - 1):
        first, last = np.uint64(starts[run]), np.uint64(starts[run + 1])
        for j in range(len(rows)):
            for k in range(len(local)):
                slope = 0.0
                for i in range(first, last):
                    slope += rows[j, i] * local[k, i]
                for i in range(first, last):
                    rows[j, i] -= slope * local[k, i]


@compiled
def _remove(rows: np.ndarray, copies: np.ndarray, basis: np.ndarray) -> None:
    for k in range(len(basis)):
        for j in range(len(rows)):
            slope = 0.0
            for i in range(basis.shape[1]):
                slope += copies[j, i] * basis[k, i]
            for i in range(basis.shape[1]):
                rows[j, i] -= slope * basis[k, i]
