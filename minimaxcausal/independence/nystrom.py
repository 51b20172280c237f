"""The full conditional-independence test: nonlinear, for mixed types, linear in the rows.

Each variable is regressed on spline and Nystrom features of the conditioning set. A few bounded
functions of the residual, cleared of that set once more, then enter robust score tests: against
the other variable's, or against the environment's means, slopes and spreads.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy.special import chdtrc, ndtr

from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.independence.evidence import Evidence, any_of
from minimaxcausal.independence.features import (
    DETERMINED,
    MAX_LEVELS,
    MAX_TESTED_LEVELS,
    Column,
    products,
)
from minimaxcausal.independence.projection import Projection, environment_terms, orthonormalise_runs

# A variance estimate rests half on the rows' own residuals once it has this many for each term.
ROWS_FOR_OWN_VARIANCE = 10
# The same, for the rows of one environment. Smaller ones mostly borrow the pooled variance.
LARGE_ENVIRONMENT = 60
# The same, for clusters.
CLUSTERS_FOR_OWN_VARIANCE = 20
# The test of resemblance is a normal approximation, which needs this many environments. The other
# tests need this many rows in each to estimate its slopes.
MIN_ENVIRONMENTS, FEW_ROWS = 20, 15
CACHE_BYTES = 100e6


class NystromTest:
    """`small` has each row's environment, if those are too small for terms of their own."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        env: str,
        cluster: np.ndarray | None = None,
        small: np.ndarray | None = None,
    ) -> None:
        codes = columns[env].codes
        assert codes is not None
        # Each environment's rows are put together, which spares a projection its indicators.
        order, starts = np.argsort(codes, kind="stable"), np.r_[0, np.bincount(codes).cumsum()]
        self._env, self._n_rows, self._places = env, len(order), np.argsort(order)
        self._column = cache(
            lambda name: replace(columns[name].take(order), starts=starts if name == env else None)
        )
        self._codes = codes[order]
        self._cluster = None if cluster is None else cluster[order]
        self._small = None if small is None else small[order]
        n_sets = max(int(CACHE_BYTES / (8 * 200 * self._n_rows)), 2)
        self._projection = lru_cache(n_sets)(self._make_projection)
        self._env_terms = lru_cache(n_sets // 2)(self._make_env_terms)
        self._signals = lru_cache(16 * n_sets)(self._make_signals)

    def __call__(self, x: str, y: str, given: tuple[str, ...]) -> Evidence:
        if y == self._env:
            return self._against_environment(x, given)
        (a, kept), (b, _) = self._signals(x, given), self._signals(y, given)
        if not (a.size and b.size):
            return Evidence(1.0, 0.0, informative=False)
        terms = products(a, b)
        freedom, count = kept.sum(), terms.shape[1]
        score = terms.sum(0)
        own = freedom / (freedom + ROWS_FOR_OWN_VARIANCE * count)
        variance = own * (terms.T / kept) @ terms + (1 - own) * np.eye(count) / freedom
        variance, inflation = self._for_clusters(variance, terms, kept)
        p_values = [chdtrc(count, score @ np.linalg.solve(variance, score))]
        effect = np.linalg.norm(score.reshape(a.shape[1], -1), 2) ** 2 - inflation * count / freedom
        if count > 1 and all(self._is_ordered(name) for name in (x, y)):
            # Most links are monotone, and one degree of freedom finds those soonest.
            p_values.append(chdtrc(1, score[0] ** 2 / variance[0, 0]))
        if self._env in given:
            # A slope that changes sign between environments cancels in the pooled score.
            codes = self._codes
            sums = np.bincount(codes, terms[:, 0])
            squares = np.bincount(codes, terms[:, 0] ** 2 / kept)
            if self._cluster is not None:
                by_env = terms[:, :1] * np.eye(len(sums))[codes] / np.sqrt(kept)[:, None]
                squares = np.square(group_sums(by_env, self._cluster)).sum(0)
            p_values.append(chdtrc(len(sums), (sums**2 / (squares + 1e-300)).sum()))
            sizes = np.sqrt(np.bincount(codes, a[:, 0] ** 2) * np.bincount(codes, b[:, 0] ** 2))
            effect = max(
                effect, (sums**2 / (sizes + 1e-12)).sum() - inflation * len(sums) / freedom
            )
        return Evidence(any_of(p_values), max(float(effect), 0.0))

    def _against_environment(self, x: str, given: tuple[str, ...]) -> Evidence:
        means, slopes = self._env_terms(given)
        if not means.size:
            return Evidence(1.0, 0.0, informative=False)
        signals, kept = self._signals(x, given)
        if not signals.size:
            return Evidence(1.0, 0.0, determined=True)
        if self._column(x).codes is None:
            # The first signal follows the residual, and the second its size.
            parts = [(signals[:, :1], means), (signals[:, :1], slopes), (signals[:, 1:2], means)]
        else:
            parts = [(one[:, None], terms) for one in signals.T for terms in (means, slopes)]
        codes, freedom = self._codes, kept.sum()
        sizes = np.bincount(codes)[codes]
        own = sizes**2 / (sizes**2 + LARGE_ENVIRONMENT**2)
        p_values, effects = [], [0.0]
        for signal, terms in parts:
            if signal.size and terms.size:
                score, count = terms.T @ signal[:, 0], terms.shape[1]
                noise = own * signal[:, 0] ** 2 / kept + (1 - own) / freedom
                variance, inflation = self._for_clusters(
                    (terms.T * noise) @ terms, terms * signal, kept
                )
                p_values.append(chdtrc(count, score @ np.linalg.solve(variance, score)))
                left = max(freedom - inflation * count, 1)
                effects.append(1 - (1 - score @ score) * freedom / left)
        if self._small is None:
            return Evidence(any_of(p_values), float(max(effects)))
        units = np.arange(self._n_rows) if self._cluster is None else self._cluster
        alike = _resemblance(signals, list(map(self._column, given)), self._small, units)
        return Evidence(any_of([any_of(p_values), alike.p_value]), max(*effects, alike.effect))

    def _for_clusters(
        self, variance: np.ndarray, terms: np.ndarray, kept: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The variance of the terms' sum, and how many times that for independent rows it is.

        With few clusters for each term, only that ratio is taken from the clusters' own sums.
        """
        if self._cluster is None:
            return variance, 1.0
        sums = group_sums(terms / np.sqrt(kept)[:, None], self._cluster)
        own = len(sums) / (len(sums) + CLUSTERS_FOR_OWN_VARIANCE * len(variance))
        # The clusters' sums are centred, or a true effect would pass for their spread.
        sums -= np.bincount(self._cluster)[:, None] * sums.sum(0) / len(terms)
        robust = sums.T @ sums * len(sums) / max(len(sums) - 1, 1)
        inflation = max(float(np.linalg.solve(variance, robust).trace()) / len(variance), 1.0)
        return own * robust + (1 - own) * inflation * variance, inflation

    def _is_ordered(self, name: str) -> bool:
        return self._column(name).linear.shape[1] == 1

    def _make_projection(self, given: tuple[str, ...]) -> Projection:
        return Projection.onto(
            [self._column(name) for name in given], self._n_rows, self._cluster, self._places
        )

    def _make_signals(self, name: str, given: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal functions of the variable's residual, and the rows' `kept` shares."""
        column, projection = self._column(name), self._projection(given)
        values = column.linear[:, :MAX_TESTED_LEVELS]
        if column.codes is None:
            values = np.vstack([values.T, column.position.T - column.position.mean()]).T
        residuals = projection.residuals(values)
        left = (residuals**2).sum(0) / np.maximum((values**2).sum(0), 1e-300)
        left *= self._n_rows / projection.freedom
        if column.codes is not None:
            signals = residuals[:, left > DETERMINED]
        elif left.min() <= DETERMINED:
            signals = residuals[:, :0]
        else:
            # Of the raw and the rank-based scale, take the one that the set explains better.
            residual = residuals[:, left.round(7).argmin()] / np.sqrt(projection.kept)
            z = residual / (1.25 * np.abs(residual).mean())
            bell = np.exp(-(z**2) / 2)
            shapes = [np.tanh(z / 2.5), np.sqrt(np.minimum(z**2, 16) + 0.5), np.sin(2 * z) * bell]
            signals = projection.residuals(np.array(shapes).T)
        rows = np.ascontiguousarray(signals.T)
        orthonormalise_runs(rows, np.array([0, self._n_rows]), 1e-8 * (rows**2).sum(1))
        return rows[rows.any(1)].T, projection.kept

    def _make_env_terms(self, given: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        columns = [self._column(name) for name in given]
        return environment_terms(self._projection(given), self._column(self._env), columns)


def are_small(env: np.ndarray) -> bool:
    """Whether the environments are too many or too small to have coefficients of their own."""
    sizes = np.bincount(env)
    small = len(sizes) >= MIN_ENVIRONMENTS and np.median(sizes) < FEW_ROWS
    return bool(small or len(sizes) > MAX_LEVELS)


def _resemblance(
    signals: np.ndarray, given: Sequence[Column], env: np.ndarray, units: np.ndarray
) -> Evidence:
    """Whether rows of one environment are alike in the level, slopes or spread of a residual.

    That is a score test of a variance between environments. `signals` are functions of the
    residual. Rows of one of the `units` may be alike anyway.
    """
    lines = [np.tanh(one.linear / 3) for one in given if one.linear.shape[1] == 1]
    scores = np.hstack([signals[:, :2], *(signals[:, :1] * line for line in lines)])
    scores = (scores - scores.mean(0)) / (scores.std(0) + 1e-300)
    _, first, cell = np.unique(
        units * (env.max() + 1) + env, return_index=True, return_inverse=True
    )
    # For each environment, the sum of the products of its pairs of rows. The last counts them.
    sums = group_sums(np.column_stack([scores, np.ones(len(env))]), cell)
    products = group_sums(sums, env[first]) ** 2 - group_sums(sums**2, env[first])
    products, n_pairs = products[:, :-1], products[:, -1].sum()
    z = products.sum(0) / (np.linalg.norm(products, axis=0) + 1e-300)
    correlation = products.sum(0).max() / max(n_pairs, 1)
    return Evidence(any_of(ndtr(-z).tolist()), float(np.clip(correlation, 0, 1)))
