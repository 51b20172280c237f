"""The combinations of values that the mutable variables take together in the data.

The adversary may give one of these to the mutable variables that are no effects of the target.
Set one by one, they would part from each other, and from their stable parents, as no row does.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.spatial.distance import cdist, pdist, squareform
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.model.arrays import one_hot

N_ROWS = 1024
# A combination is the centre of so many neighbouring rows, so that it is no one's own.
N_NEIGHBOURS = 10
# The loneliest rows are no centre: this share has closer neighbours.
INNER_SHARE = 0.95
N_STRATA, N_CHOICES = 8, 24


@dataclass(frozen=True)
class Combinations:
    """`values` is shaped (strata, choices, columns).

    A row's stratum is the nearest of the `centers`, by the one-hot stable parents in `given`.
    """

    columns: tuple[int, ...]
    given: tuple[int, ...]
    n_levels: tuple[int, ...]
    centers: Tensor
    values: Tensor

    def without(self, columns: Collection[int]) -> Combinations | None:
        kept = [place for place, j in enumerate(self.columns) if j not in columns]
        left = tuple(self.columns[place] for place in kept)
        return replace(self, columns=left, values=self.values[..., kept]) if kept else None

    def strata(self, parents: Tensor) -> Tensor:
        x = one_hot(parents, self.n_levels)
        return (self.centers.square().sum(1) - 2 * x @ self.centers.T).argmin(-1)


def fit_combinations(data: Dataset, columns: Sequence[int], given: Sequence[int]) -> Combinations:
    """In each stratum, centres that lie far apart, so that they reach the edges of its rows."""
    both = [*columns, *given]
    rows = data.values[np.lexsort(data.values.T)[:: data.n_rows // N_ROWS + 1]][:, both]
    n_levels = [data.variables[j].n_levels for j in both]
    # Two levels are two standard deviations apart, as those of an even split are.
    x = one_hot(rows, n_levels)
    x = x * np.where(((x == 0) | (x == 1)).all(0), 2, 1)
    distances, count = squareform(pdist(x)), min(N_NEIGHBOURS, len(x))
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    radius = distances[np.arange(len(x)), nearest[:, -1]]
    near = rows[nearest[inner := radius <= np.quantile(radius, INNER_SHARE)]]
    centers, places = near.mean(1), np.flatnonzero(inner)
    for place in np.flatnonzero(n_levels):
        counts = (near[:, :, place, None] == np.arange(n_levels[place])).sum(1)
        centers[:, place] = counts.argmax(1)
    own_levels = tuple(n_levels[len(columns) :])
    parents = one_hot(centers[:, len(columns) :], own_levels)
    strata = list(dict.fromkeys(_far_apart(squareform(pdist(parents)), N_STRATA))) if given else [0]
    stratum, values = cdist(parents[strata], parents).argmin(0), []
    for number in range(len(strata)):
        own = np.flatnonzero(stratum == number)
        chosen = _far_apart(distances[places[own]][:, places[own]], N_CHOICES)
        values.append(centers[own[chosen], : len(columns)])
    arrays = (torch.tensor(np.array(one), dtype=torch.float32) for one in (parents[strata], values))
    return Combinations(tuple(columns), tuple(given), own_levels, *arrays)


def _far_apart(distances: np.ndarray, count: int) -> list[int]:
    """The most central point, and then each time the furthest from those so far. It can repeat."""
    chosen = [int(distances.sum(1).argmin())]
    while len(chosen) < count:
        gaps = distances[chosen].min(0)
        chosen.append(int(gaps.argmax()) if gaps.any() else chosen[0])
    return chosen
