"""Whether each input agrees with what the other inputs say of it, and the repair if it does not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.model.site import Repair, repaired

# Small enough that twin sensors still vouch for each other.
MIN_VARIANCE = 1e-5
# A factor is told by the other inputs if they fix it to within this, and else by the spread.
MAX_FACTOR_ERROR = 0.25
# Standard errors by which a factor must differ from 1.
FACTOR_EVIDENCE = 2.0
# A column that keeps this share of its precision is only rescaled, and so needs no other.
INTACT = 0.7
MAX_RESCALING = 1e6


@dataclass(frozen=True)
class Fault:
    """A column reads `offset + factor * true value`, and keeps a share `kept` of its precision.

    `variance` is what the other inputs leave unknown of the true value.
    """

    offset: float
    factor: float
    kept: float
    variance: float
    repair: Repair


@dataclass(frozen=True)
class Agreement:
    """The mean and the covariance within environments of the expanded covariates.

    `usual` is, for each covariate, its largest mean squared miss from all the others in a training
    environment, over their pooled one.
    """

    n_levels: tuple[int, ...]
    center: np.ndarray
    covariance: np.ndarray
    usual: np.ndarray

    @classmethod
    def fit(cls, data: Dataset) -> Agreement:
        n_levels, columns = tuple(v.n_levels for v in data.variables), range(len(data.covariates))
        x = expanded(data.values, columns, n_levels)
        within = x - group_means(x, data.env, np.ones(len(x)))
        # Few rows for each column would make some directions seem to have no variance.
        least = MIN_VARIANCE + (x.shape[1] / len(x)) ** 2 / 10
        fixed = np.where(within.std(0) < 1e-6, 1.0, 0.0)
        covariance = within.T @ within / len(x) + np.diag(least + fixed)
        plain = cls(n_levels, x.mean(0), covariance, np.ones(len(columns)))
        squares, sizes = plain.misses(data.values, columns) ** 2, np.bincount(data.env)
        each = np.array([np.bincount(data.env, one) for one in squares.T]) + MIN_ROWS
        return replace(plain, usual=(each / (sizes + MIN_ROWS)).max(1).clip(1))

    @cached_property
    def owners(self) -> np.ndarray:
        widths = [max(count - 1, 1) for count in self.n_levels[:-1]]
        return np.repeat(np.arange(len(widths)), widths)

    def firsts(self, columns: Sequence[int]) -> np.ndarray:
        return np.searchsorted(self.owners, list(columns))

    def misses(self, values: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """What the others of these sorted columns miss of each, in standard deviations.

        A factor's is that of its second level.
        """
        used = np.isin(self.owners, columns)
        precision = np.linalg.inv(self.covariance[np.ix_(used, used)])
        x = expanded(values, columns, self.n_levels) - self.center[used]
        firsts = np.searchsorted(self.owners[used], list(columns))
        return x @ (precision / np.sqrt(precision.diagonal()))[:, firsts]

    def disagreement(self, values: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """Each column's mean squared miss, over the largest in a training environment."""
        return np.square(self.misses(values, columns)).mean(0) / self.usual[list(columns)]

    def disagreement_from(
        self, values: np.ndarray, columns: Sequence[int], others: Sequence[int]
    ) -> np.ndarray:
        """The same, where each of the `columns` is told by the `others` alone."""
        intercepts, slopes, variances = self._regressions(columns, others)
        told = intercepts + expanded(values, others, self.n_levels) @ slopes
        squares = np.square(values[:, list(columns)] - told).mean(0)
        return squares / variances / self.usual[list(columns)]

    def _regressions(self, columns: Sequence[int], others: Sequence[int]) -> tuple[np.ndarray, ...]:
        """Each column's intercept and slopes on the sorted others, and the variance left."""
        own, used = self.firsts(columns), np.isin(self.owners, others)
        shared = self.covariance[np.ix_(used, own)]
        slopes = np.linalg.solve(self.covariance[np.ix_(used, used)], shared)
        variances = self.covariance.diagonal()[own] - (shared * slopes).sum(0)
        return self.center[own] - self.center[used] @ slopes, slopes, variances

    def fault(self, values: np.ndarray, column: int, others: Sequence[int]) -> Fault:
        """The column follows the others' estimate of it as it follows its true value."""
        (intercept,), slopes, (variance,) = self._regressions([column], others)
        line = Repair(column, tuple(others), self.n_levels, float(intercept), slopes[:, 0])
        x, estimate = values[:, column], repaired(values, [line])[:, column]
        (reach, shared), (_, spread) = np.cov(estimate, x) + np.diag([1e-12, 1e-24])
        factor, error = shared / reach, np.sqrt(variance / reach / len(x))
        if error > MAX_FACTOR_ERROR:
            factor, error = np.sqrt(spread / (reach + variance)), 1 / np.sqrt(2 * len(x))
        factor = factor if abs(factor - 1) > FACTOR_EVIDENCE * error else 1.0
        left = max(spread - 2 * factor * shared + factor**2 * reach, 1e-24)
        offset = x.mean() - factor * estimate.mean()
        if not abs(factor) > 1 / MAX_RESCALING:
            return Fault(offset, 0.0, 0.0, variance, line)
        if (kept := factor**2 * variance / left) >= INTACT:
            return Fault(offset, factor, 1.0, variance, self._rescaling(column, offset, factor))
        # The others' estimate, moved towards the rescaled reading as far as that deserves.
        intercept = (1 - kept) * line.intercept - kept / factor * offset
        slopes = np.append((1 - kept) * line.slopes, kept / factor)
        repair = Repair(column, (*others, column), self.n_levels, intercept, slopes)
        return Fault(offset, factor, kept, variance, repair)

    def standardising(self, values: np.ndarray, columns: Sequence[int]) -> tuple[Repair, ...]:
        """Gives each column the mean and the spread that it has in a training environment."""
        own = self.firsts(columns)
        x = values[:, list(columns)]
        factors = x.std(0) / np.sqrt(self.covariance.diagonal()[own])
        factors = np.where(factors > 1 / MAX_RESCALING, factors, 1.0)
        offsets = x.mean(0) - factors * self.center[own]
        return tuple(map(self._rescaling, columns, offsets, factors))

    def _rescaling(self, column: int, offset: float, factor: float) -> Repair:
        slopes = np.array([1 / factor])
        return Repair(column, (column,), self.n_levels, float(-offset / factor), slopes)
