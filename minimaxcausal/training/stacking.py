"""The candidates' predictions for left-out environments, and the weights that blend them best."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from minimaxcausal.frame.clusters import effective_rows

# Shrinkage is a share of the least error. That to the plain line settles near ties. That to the
# usual weights is at its greatest once what leaving them gains varies between environments with
# this standard deviation, as a share of the error. Most real tables reach it, and chance does not.
LINE_SHRINKAGE, MAX_SHRINKAGE = 0.02, 0.3
FULL_DISAGREEMENT = 0.055
# Environments disagree only beyond this many times the variance that chance gives on average. At
# 1, chance alone moves one table in two from the line that is its true model.
CHANCE_MARGIN = 2.0
# Each environment counts once, but one of this many rows only half.
SMALL_ENVIRONMENT = 10


@dataclass(frozen=True)
class Stacking:
    """`fitted` is shaped (rows, candidates, outputs)."""

    fitted: np.ndarray
    observed: np.ndarray
    env: np.ndarray
    weights: np.ndarray
    cluster: np.ndarray | None = None
    least_shrinkage: float = 0.0

    def take(self, rows: np.ndarray) -> Stacking:
        env = np.unique(self.env[rows], return_inverse=True)[1]
        cluster = None if self.cluster is None else self.cluster[rows]
        parts = self.fitted[rows], self.observed[rows], env, self.weights[rows], cluster
        return Stacking(*parts, self.least_shrinkage)

    def blended(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("rco,c->ro", self.fitted, weights)

    def error(self, weights: np.ndarray) -> float:
        return float(weights @ self._moments @ weights)

    def gain(self, before: np.ndarray, after: np.ndarray) -> float:
        return self.error(before) - self.error(after)

    def stack(self, among: np.ndarray, *penalties: tuple[np.ndarray, float]) -> np.ndarray:
        """The weights, none negative and with a sum of 1, that give the least penalised error.

        `among` flags the candidates to choose from, and each penalty has weights and a strength.
        """
        count, least = len(among), self._moments.diagonal()[among].min() + 1e-12
        form = self._moments / least + 1e-6 * np.eye(count)
        for towards, strength in penalties:
            # On the simplex, the distance from a point is a quadratic form of the weights alone.
            apart = np.eye(count) - towards[:, None]
            form += strength * apart.T @ apart
        # A constant leaves the minimiser as it is, and this one makes the form positive definite.
        root = np.linalg.cholesky((form + 1)[np.ix_(among, among)]).T
        # The scale of a minimiser of w'Aw + (sum(w) - 1)^2 is off, but not its direction.
        system = np.vstack([root, np.ones(len(root))])
        weights = np.zeros(count)
        weights[among] = nnls(system, np.eye(len(system))[-1], maxiter=100 * count)[0]
        return weights / weights.sum()

    def shrinkage(self, among: np.ndarray, usual: np.ndarray) -> float:
        """The more the environments disagree on the best weights, the less they say of the next."""
        sizes, best = np.bincount(self.env), self.stack(among)
        if len(sizes) == 1:
            return MAX_SHRINKAGE
        before, after = (np.square(self.observed - self.blended(w)).sum(1) for w in (usual, best))
        shares = np.bincount(self.env, self.row_weights)
        means = np.bincount(self.env, self.row_weights * (before - after)) / shares
        deviations = before - after - means[self.env]
        between = shares @ (means - shares @ means) ** 2 * len(sizes) / (len(sizes) - 1)
        chance = shares @ (np.bincount(self.env, (self.row_weights * deviations) ** 2) / shares**2)
        chance *= CHANCE_MARGIN * self.design_effect(deviations)
        excess = max(float(between - chance), 0.0)
        share = min(excess / (FULL_DISAGREEMENT * self.error(best) + 1e-12) ** 2, 1.0)
        return max(MAX_SHRINKAGE * share, self.least_shrinkage)

    def design_effect(self, values: np.ndarray) -> float:
        """How many times the clusters raise the variance of the mean of these values."""
        if self.cluster is None:
            return 1.0
        clustered = effective_rows(values, self.cluster, self.row_weights)
        return effective_rows(values, None, self.row_weights) / clustered

    @cached_property
    def row_weights(self) -> np.ndarray:
        return environment_weights(self.env, self.weights)

    @cached_property
    def _moments(self) -> np.ndarray:
        residuals = (self.observed[:, None] - self.fitted) * self.row_weights[:, None, None] ** 0.5
        flat = residuals.transpose(1, 0, 2).reshape(self.fitted.shape[1], -1)
        return flat @ flat.T


def environment_weights(env: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weights of the rows, with a sum of 1, under which each environment counts about once."""
    sizes, totals = np.bincount(env), np.bincount(env, weights)
    weights = weights * (sizes / (sizes + SMALL_ENVIRONMENT) / totals)[env]
    return weights / weights.sum()
