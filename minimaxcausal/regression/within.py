"""Relations within sites: a regression in which each site has its own level and its own slopes.

The slopes vary independently about common ones, as in lme4's `(1 + a + b || site)`. The sites'
means of the columns are covariates too (Mundlak, 1978), so that nothing which differs between
sites passes for an effect. A second fit, at those slopes, gives the intercept of a new site and
the coefficients of the columns that are constant within each.

Both are by penalised quasi-likelihood, with the variances by restricted maximum likelihood. The
degrees of freedom are Satterthwaite's. Where the sandwich variance is clearly larger than the
model's, it takes that one's place.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.frame.clusters import group_means, group_sums
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.regression.glm import MAX_STEP_LENGTH
from minimaxcausal.regression.likelihoods import Likelihood
from minimaxcausal.regression.mixed import TINY, row_counts
from minimaxcausal.utils.threads import checkpoint

# The prior variance of a standardised column's coefficient. It only keeps that finite.
VAGUE = 1e4
MAX_STEPS, N_UPDATES, TOLERANCE = 25, 10, 2e-3
MAX_BLOCK_ROWS = 1024
# As a share of the target's variance. It keeps an exact fit solvable.
LEAST_NOISE = 1e-6
# The sandwich is clearly larger beyond so many of its own standard errors.
EVIDENCE = 2.0


@dataclass(frozen=True)
class Within:
    """The intercepts come first, and then each column's slope. `levels` is what each site adds.

    `chi_square` tests all the slopes, as if they were the same everywhere.
    """

    estimates: np.ndarray
    covariance: np.ndarray
    freedom: np.ndarray
    tau: np.ndarray
    levels: np.ndarray
    chi_square: float


def fit_within(data: Dataset, rows: Likelihood, x: np.ndarray, misses: np.ndarray) -> Within:
    """`x` is standardised. `misses`, from any fair model, show how alike a cluster's rows are."""
    weights = row_counts(data, misses) * data.outcome.exposure(data.case_weights)
    means, count = group_means(x, data.env, data.row_weights), rows.n_intercepts
    varies = (x - means).std(0) > 1e-9
    between = site_means(x[:, varies], data)
    sites, own = _Sites(data, rows, weights), count + np.flatnonzero(varies)
    prior = np.r_[np.full(count + len(own), VAGUE), np.ones(between.shape[1])]
    first = sites.fit(np.hstack([x[:, varies], between]), len(own), prior, {})
    inner = slice(count, count + len(own))
    pinned = dict(zip(own.tolist(), first.estimates[inner], strict=True))
    second = sites.fit(x, 0, np.full(count + x.shape[1], VAGUE), pinned)

    covariance, freedom = second.covariance, second.freedom
    covariance += second.follows @ first.covariance[inner, inner] @ second.follows.T
    tau = np.r_[np.full(count, second.tau[0]), np.full(x.shape[1], np.nan)]
    freedom[own], tau[own] = first.freedom[inner], first.tau[1:]
    # A variance approaches 0, and never reaches it.
    tau[tau < np.sqrt(covariance.diagonal()) / 10] = 0
    slopes = first.estimates[inner]
    chi_square = slopes @ np.linalg.solve(first.fixed_covariance[inner, inner], slopes)
    return Within(second.estimates, covariance, freedom, tau, second.levels, float(chi_square))


def site_means(x: np.ndarray, data: Dataset) -> np.ndarray:
    """For each row, its site's standardised means, in no more columns than there are sites."""
    sizes = np.bincount(data.env, data.row_weights)[:, None] + TINY
    means = group_sums(x * data.row_weights[:, None], data.env) / sizes
    means = (means - means.mean(0)) / (means.std(0) + 1e-6)
    left, lengths, _ = np.linalg.svd(means, full_matrices=False)
    return (left * lengths)[data.env][:, lengths > 1e-3]


@dataclass(frozen=True)
class _Fit:
    """`follows` is how the estimates move with the pinned ones, which `covariance` takes as known.

    `fixed_covariance` is that without any random effect.
    """

    estimates: np.ndarray
    covariance: np.ndarray
    fixed_covariance: np.ndarray
    follows: np.ndarray
    freedom: np.ndarray
    tau: np.ndarray
    levels: np.ndarray


class _Sites:
    """The rows in blocks of one size, each of one site, so that all sites are summed at once."""

    def __init__(self, data: Dataset, rows: Likelihood, weights: np.ndarray) -> None:
        self._data, self._rows, self._weights = data, rows, weights
        sizes = np.bincount(data.env)
        self._size = min(-(-data.n_rows // len(sizes) // 2), MAX_BLOCK_ROWS)
        counts, order = -(-sizes // self._size), np.argsort(data.env, kind="stable")
        self._site = np.repeat(np.arange(len(sizes)), counts)
        moved = (counts.cumsum() - counts) * self._size - (sizes.cumsum() - sizes)
        self._places = np.argsort(order) + moved[data.env]

    def _blocked(self, x: np.ndarray) -> np.ndarray:
        """From (rows, columns) to (blocks, rows, columns)."""
        blocks = np.zeros((len(self._site) * self._size, x.shape[1]))
        blocks[self._places] = x
        return blocks.reshape(len(self._site), self._size, -1)

    def _by_site(self, blocks: np.ndarray) -> np.ndarray:
        return np.add.reduceat(blocks, np.searchsorted(self._site, np.unique(self._site)))

    def fit(
        self, x: np.ndarray, n_varying: int, prior: np.ndarray, pinned: dict[int, float]
    ) -> _Fit:
        """The level and the first `n_varying` slopes differ between sites."""
        rows, weights, env = self._rows, self._weights, self._data.env
        z, count, free = rows.designs(x), rows.n_intercepts, ~np.isin(range(len(prior)), [*pinned])
        blocks = [self._blocked(own) for own in z]
        random = np.eye(len(prior))[:, count - 1 : count + n_varying]
        random[:count, 0] = 1
        beta = np.r_[rows.start(weights), np.zeros(x.shape[1])]
        beta[list(pinned)] = list(pinned.values())
        theta, spent, unit = np.tile(beta, (env.max() + 1, 1)), 1.0, 0.0
        for _ in range(MAX_STEPS):
            checkpoint()
            scores = np.einsum("anp,np->an", z, theta[env])
            gradient, each = rows.derivatives(scores)
            pearson = weights @ (gradient[0] ** 2 / each[0, 0].clip(TINY))
            counts = (weights / self._data.outcome.exposure(self._data.case_weights)).sum()
            noise = max(rows.dispersion(pearson / max(counts - spent, 1)), LEAST_NOISE * unit)
            if not unit:
                unit = noise if self._is_linear else 1.0
                variances = np.full(n_varying + 1, unit / 20)
            least = 1e-8 * (own_unit := noise if self._is_linear else 1.0)
            parts = np.einsum("an,anp->np", gradient * weights / noise, z)
            weighted = np.einsum("abn,bnp->anp", each * weights / noise, z)
            pairs = zip(blocks, map(self._blocked, weighted), strict=True)
            information = self._by_site(np.sum([a.swapaxes(1, 2) @ b for a, b in pairs], 0))
            working = group_sums(parts, env) + _times(information, theta)
            before = np.sqrt(variances)
            for _ in range(N_UPDATES):
                found = _Solution(information, working, random, variances, prior * unit, beta, free)
                variances = found.updated(least)
            beta, spent = found.beta, found.spent
            step = beta + found.departures @ random.T - theta
            moved = np.einsum("np,np->n", z[0], step[env]).std() + abs(step[:, 0]).mean() + TINY
            theta = theta + step * (1 if self._is_linear else min(1, MAX_STEP_LENGTH / moved))
            if max(moved, np.abs(np.sqrt(variances) - before).max()) < TOLERANCE * own_unit**0.5:
                break
        return self._summed_up(found, parts, counts - spent)

    @property
    def _is_linear(self) -> bool:
        return getattr(getattr(self._rows, "link", None), "linear", False)

    def _summed_up(self, found: _Solution, parts: np.ndarray, left: float) -> _Fit:
        data, error = self._data, found.error
        passed = error @ found.passed
        alone = np.bincount(data.units)[data.units] == 1
        shares = np.where(alone, data.outcome.frequency(data.case_weights), 1.0) ** -0.5
        moves = self._blocked(parts * shares[:, None]) @ passed[self._site].swapaxes(1, 2)
        squares = group_sums(moves.reshape(-1, len(error))[self._places], data.units) ** 2
        extra = squares.sum(0) - np.einsum("sij,sij->i", passed @ found.information, passed)
        extra *= extra > EVIDENCE * np.sqrt(len(squares) * squares.var(0))
        scale = np.sqrt(1 + extra / (error.diagonal() + TINY))

        fixed = found.inverse(found.information.sum(0))
        share = (1 - fixed.diagonal() / (error.diagonal() + TINY)).clip(0, 1)
        counts = found.marginal.diagonal(0, 1, 2).clip(0) + TINY
        n_sites = counts.sum(0) ** 2 / np.square(counts).sum(0)
        left = max(min(left, data.n_units - 1), 1)
        freedom = 1 / (share**2 / (n_sites - 1).clip(1) + (1 - share) ** 2 / left)
        follows = (np.eye(len(error)) - error @ found.marginal.sum(0))[:, ~found.free]
        parts_ = fixed, follows, freedom, np.sqrt(found.variances), found.departures[:, 0]
        return _Fit(found.beta, error * scale * scale[:, None], *parts_)


class _Solution:
    """The mixed model's equations, from each site's information and working gradient."""

    def __init__(
        self,
        information: np.ndarray,
        working: np.ndarray,
        random: np.ndarray,
        variances: np.ndarray,
        prior: np.ndarray,
        beta: np.ndarray,
        free: np.ndarray,
    ) -> None:
        self.information, self.variances, self.free, self._prior = (
            information, variances, free, prior,
        )  # fmt: skip
        crossed = information @ random
        gain = np.linalg.solve(random.T @ crossed + np.diag(1 / variances), random.T[None])
        # What is left of a site's gradient once its own departures have answered it.
        self.passed = np.eye(len(prior)) - crossed @ gain
        self.marginal = self.passed @ information
        self.error = self.inverse(total := self.marginal.sum(0))
        pinned = beta * ~free
        self.beta = pinned + self.error @ (_times(self.passed, working).sum(0) - total @ pinned)
        self.departures = _times(gain, working - information @ self.beta)
        own = random.T @ self.marginal
        unexplained = (own * random.T).sum(2) - (own @ self.error * own).sum(2)
        self._determined = (variances * unexplained.sum(0)).clip(0)
        self.spent = float(self._determined.sum() + (self.error * total).sum() + (~free).sum())

    def inverse(self, information: np.ndarray) -> np.ndarray:
        """Over the free coefficients, under their prior, and 0 elsewhere."""
        own, found = np.ix_(self.free, self.free), np.zeros_like(information)
        found[own] = np.linalg.inv((information + np.diag(1 / self._prior))[own])
        return found

    def updated(self, least: float) -> np.ndarray:
        """MacKay's step for the variances. One that the sites cannot show stays as it is."""
        squares = np.square(self.departures).sum(0) + 1e-9 * self.variances
        return (squares / (self._determined + 1e-9)).clip(least)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("sij,sj->si", matrices, vectors)
