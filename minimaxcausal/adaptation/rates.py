"""A categorical target's rate at a site, from its stable children.

Given the level, the children are normal about a line of their other causes. At a site they are a
mixture, whose weights are the causes' prediction times a ratio for each level (label shift).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, spatial, special, stats

from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.discovery.structure import Structure
from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.outcome.base import Outcome

MAX_CHILDREN = 6
# The level of each test, and the least log likelihood ratio against the children's being offset.
ALPHA, MIN_SUPPORT = 0.001, 2.0
# In log odds: the least change beyond those of the training environments, and the greatest.
MIN_CHANGE, MAX_CHANGE = 0.4, 6.0
N_STEPS = 30
# Causes that rise together in the very ill look like children too. So guessed children count only
# if they set the levels this many standard deviations apart, which is an AUC of 0.96.
MIN_SEPARATION = 2.5


@dataclass(frozen=True)
class Rates:
    """`slopes` has a row for each expanded control, and then the mean at each level.

    `usual` is the largest change of log odds that a training environment seemed to have.
    """

    outcome: Outcome
    n_levels: tuple[int, ...]
    columns: tuple[int, ...]
    controls: tuple[int, ...]
    slopes: np.ndarray
    covariance: np.ndarray
    usual: float

    @classmethod
    def fit(cls, data: Dataset, structure: Structure, expected: np.ndarray) -> Rates | None:
        """One child cannot tell a new rate from a selection of the rows, so it takes two."""
        graph, others = structure.graph(), set(structure.names) - structure.roles.effects
        children = [
            name
            for name in graph.succ[structure.target]
            if name in structure.stable and others.issuperset(graph.pred[name])
            if not data.variables[data.names.index(name)].discrete
        ][:MAX_CHILDREN]
        if not data.outcome.levels or len(children) < 2:
            return None
        above = {cause for name in children for cause in graph.pred[name]} - {structure.target}
        columns, controls = (tuple(sorted(map(data.names.index, s))) for s in (children, above))
        n_levels, values = tuple(v.n_levels for v in data.variables), data.with_gaps()
        x = np.hstack(
            [expanded(values, controls, n_levels), data.outcome.every_level(data.observed)]
        )
        rows = np.isfinite(np.hstack([x, z := values[:, columns]])).all(1)
        if rows.sum() < MIN_ROWS + x.shape[1]:
            return None
        root = np.sqrt(data.row_weights[rows, None] / data.row_weights[rows].sum())
        slopes = np.linalg.lstsq(root * x[rows], root * z[rows], rcond=None)[0]
        left = root * (z[rows] - x[rows] @ slopes)
        covariance = left.T @ left + 1e-6 * np.eye(len(columns))
        means = slopes[-len(data.outcome.levels) :]
        apart = spatial.distance.pdist(means, "mahalanobis", VI=np.linalg.inv(covariance)).min()
        sure = all(graph.edges[structure.target, name]["oriented"] for name in children)
        if apart < MIN_SEPARATION and not sure:
            return None
        found = cls(data.outcome, n_levels, columns, controls, slopes, covariance, 0.0)
        each = (data.env == code for code in range(len(data.env_labels)))
        changes = [found.change(values[own], expected[own]) for own in each]
        return replace(found, usual=max(changes))

    def ratios(
        self, values: np.ndarray, expected: np.ndarray, efficiency: float
    ) -> np.ndarray | None:
        """The logarithm of each level's ratio, if nothing else explains these rows as well."""
        prior, misses = self._mixture(values, expected)
        if len(prior) * efficiency < MIN_ROWS:
            return None
        every = self._densities(misses)
        ratios, gain = _best_ratios(prior, every)
        enough = stats.chi2.isf(ALPHA, len(ratios) - 1) / 2 / efficiency
        if np.ptp(ratios) < self.usual + MIN_CHANGE:
            return None
        # Rows that were selected by one child have the usual rate, given that child.
        for j in range(len(self.columns)):
            own = self._densities(misses, slice(j, j + 1))
            given, found = _best_ratios(special.softmax(np.log(prior) + own, axis=1), every - own)
            if found < enough or given @ ratios < ratios @ ratios / 2:
                return None
        rival = self._offset_gain(prior, misses)
        return ratios if (gain - rival) * efficiency > MIN_SUPPORT else None

    def change(self, values: np.ndarray, expected: np.ndarray) -> float:
        prior, misses = self._mixture(values, expected)
        if len(prior) < MIN_ROWS:
            return 0.0
        ratios, gain = _best_ratios(prior, self._densities(misses))
        # Less what chance explains of it.
        return float(np.ptp(ratios) * np.sqrt(max(1 - len(ratios) / max(gain, 1e-9), 0)))

    def _mixture(self, values: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The complete rows' chances, and their children's misses at each level."""
        x, count = expanded(values, self.controls, self.n_levels), len(self.outcome.levels)
        left = values[:, self.columns] - x @ self.slopes[:-count]
        rows = np.isfinite(np.hstack([left, expected])).all(1)
        prior = self.outcome.every_level(expected[rows]).clip(1e-9)
        return prior / prior.sum(1, keepdims=True), left[rows, None] - self.slopes[-count:]

    def _densities(self, misses: np.ndarray, kept: slice = slice(None)) -> np.ndarray:
        """Their logarithms, up to a constant, for some or all of the children."""
        x, precision = misses[..., kept], np.linalg.inv(self.covariance[kept, kept])
        return -(x @ precision * x).sum(-1) / 2

    def _offset_gain(self, prior: np.ndarray, misses: np.ndarray) -> float:
        """The gain in log likelihood if the rate is as usual, and each child has an offset."""
        joint = np.log(prior) + self._densities(misses)
        start, chances = special.logsumexp(joint, axis=1).sum(), prior
        for _ in range(N_STEPS):
            offsets = (chances[..., None] * misses).sum(1).mean(0)
            joint = np.log(prior) + self._densities(misses - offsets)
            chances = special.softmax(joint, axis=1)
        return float(special.logsumexp(joint, axis=1).sum() - start)


def _best_ratios(prior: np.ndarray, densities: np.ndarray) -> tuple[np.ndarray, float]:
    """The centred log ratios of greatest likelihood, and their gain in its logarithm."""
    before = np.log(prior + 1e-300)

    def loss(ratios: np.ndarray) -> tuple[float, np.ndarray]:
        without = special.log_softmax(before + ratios, axis=1)
        total = special.logsumexp(without + densities, axis=1, keepdims=True)
        return -total.sum(), (np.exp(without) - np.exp(without + densities - total)).sum(0)

    start = np.zeros(prior.shape[1])
    ends = [(-MAX_CHANGE / 2, MAX_CHANGE / 2)] * len(start)
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=ends)
    return best.x - best.x.mean(), float(loss(start)[0] - best.fun)
