"""Estimating a new site's level and slope from its first rows.

The prior is how far the left-out environments' own levels and slopes lay from the predictor's. It
has heavy tails, since a new site can lie further out than any of a few.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.site import Adjustment
from minimaxcausal.model.validation import Loss
from minimaxcausal.outcome import Link, Outcome
from minimaxcausal.regression.glm import solve_glm

# The prior is a mixture of normals, with these multiples of the variances and these weights.
MULTIPLES = np.array([0.25, 1.0, 4.0, 16.0, 100.0])
CHANCES = np.array([0.35, 0.45, 0.14, 0.05, 0.01])
# The least prior variances: the level's, which under a linear link is a share of the noise's, and
# the slope's.
MIN_LEVEL_VARIANCE, MIN_SLOPE_VARIANCE = 0.01, 0.002
# What the left-out environments say of the noise counts as this many of the site's rows.
PRIOR_ROWS = 10
TOLERANCE = 1e-10


@dataclass(frozen=True)
class SitePrior:
    """For each output: the mean score, the noise's variance, and those of the level and slope.

    `moments` has what `errors_after` needs, for each output and left-out environment. A file of
    format 2 has none. Only an older file has a `margin`, by which means are kept from their bounds.
    """

    outcome: Outcome
    center: np.ndarray
    noise: np.ndarray
    variances: np.ndarray
    moments: np.ndarray | None
    margin: float | None = None

    @classmethod
    def fit(cls, data: Dataset, fitted: np.ndarray) -> SitePrior:
        """`fitted` has the rows' left-out predictions."""
        link = data.outcome.link
        scores, exposure = link.score(fitted), data.outcome.exposure(data.case_weights)
        weights = data.row_weights / exposure
        weights /= weights.mean()
        center, noises, variances, moments = scores.mean(0), [], [], []
        for score, y, middle in zip(scores.T, data.observed.T, center, strict=True):
            squares, sampling, noise = [], [], []
            for env in range(len(data.env_labels)):
                rows = data.env == env
                site = _Site(score[rows], y[rows], weights[rows], exposure[rows], middle, link)
                # A vague prior, which keeps a small or one-sided environment finite.
                estimate, covariance, _ = site.posterior(np.full(2, 4.0), 1.0)
                noise.append(site.noise(estimate))
                squares.append(estimate**2)
                sampling.append(covariance.diagonal() * noise[-1])
                moments.append(site.moments(estimate, covariance, noise[-1]))
            sizes = np.bincount(data.env)
            noises.append(np.average(noise, weights=sizes) + 1e-12)
            excess = np.average(
                np.subtract(squares, sampling), axis=0, weights=sizes / (sizes + PRIOR_ROWS)
            )
            least = MIN_LEVEL_VARIANCE * link.score_unit(noises[-1])
            variances.append(excess.clip([least, MIN_SLOPE_VARIANCE]))
        each = np.reshape(moments, (len(center), -1, 3, 2, 2))
        return cls(data.outcome, center, np.array(noises), np.array(variances), each)

    def errors_after(self, errors: np.ndarray, n_effective: float) -> np.ndarray | None:
        """Each left-out environment's error, on average over recalibrations on `n_effective` of its
        rows.

        The estimates are taken as normal. They miss part of the environment's own level and slope,
        by shrinkage, and add their sampling error.
        """
        if self.moments is None:
            return None
        own, information, loss = np.moveaxis(self.moments, 2, 0)
        precision = np.eye(2) / self.variances[:, None, None]
        posterior = np.linalg.inv(n_effective * information + precision)
        left = posterior @ (precision @ own @ precision + n_effective * information) @ posterior
        change = np.einsum("oeij,oeji->e", loss, left - own)
        # No recalibration removes the noise, which an unlucky estimate of `own` could suggest.
        return np.maximum(errors + change, 1e-3 * errors)

    def adjustment(
        self, fitted: np.ndarray, observed: np.ndarray, weights: np.ndarray, exposure: np.ndarray
    ) -> Adjustment:
        """The posterior mean of the level and the slope. `weights` sum to the effective rows."""
        estimates, n_effective, link = [], weights.sum(), self.outcome.link
        for k, score in enumerate(link.score(fitted, self.margin).T):
            site = _Site(score, observed[:, k], weights, exposure, self.center[k], link)
            own = site.noise(site.posterior(MULTIPLES[-1] * self.variances[k], self.noise[k])[0])
            # Noisier rows than expected are believed at once, and quieter ones only by degrees.
            noise = max(
                own, (n_effective * own + PRIOR_ROWS * self.noise[k]) / (n_effective + PRIOR_ROWS)
            )
            fits = [
                site.posterior(self.variances[k] * (first, second), noise)
                for first in MULTIPLES
                for second in MULTIPLES
            ]
            evidence = np.log(np.outer(CHANCES, CHANCES)).ravel() + [fit[2] for fit in fits]
            estimates.append(special.softmax(evidence) @ [fit[0] for fit in fits])
        level, slope = np.array(estimates).T
        found = Adjustment(self.outcome, self.center, level, slope, 1.0, len(fitted))
        return replace(found, margin=self.margin) if self.margin else found


def checked_errors(
    errors: np.ndarray, losses: np.ndarray, weights: np.ndarray, units: np.ndarray, usual: Loss
) -> np.ndarray:
    """Left-out environments' `errors`, scaled to what a site's own rows allow.

    Their mean moves towards that of the rows' `losses` by the share `1 - (se / gap)**2`, if that is
    positive, so it ends within one standard error. `usual` is the loss over the left-out rows.
    """
    shares, stated = weights / weights.sum(), float(errors.mean()) + 1e-300
    own, sizes = float(shares @ losses), np.bincount(units, shares)
    # A few rows without a large miss say little of how rare those are, so training's spread counts.
    variation = max(usual.square / (usual.mean**2 + 1e-300) - 1, 0)
    variance = max(
        np.square(np.bincount(units, shares * (losses - own))).sum(),
        stated**2 * variation * (sizes @ sizes),
    )
    share = max(1 - variance / ((own - stated) ** 2 + 1e-300), 0)
    return errors * (1 + share * (own / stated - 1))


def width_factor(scores: np.ndarray, weights: np.ndarray, usual: float, expected: float) -> float:
    """By how much a site's intervals should change, given its rows' misses over their spreads.

    `expected` is the factor that `errors_after` gave.
    """
    n_effective = weights.sum()
    # The rows chose the level and the slope, which flatters their misses.
    own = np.average(scores, weights=weights) * np.sqrt((n_effective + 2) / n_effective)
    return float(
        (n_effective * own / usual + expected * PRIOR_ROWS / 2) / (n_effective + PRIOR_ROWS / 2)
    )


class _Site:
    """One output's rows in one environment: a regression on the score, which is also its offset."""

    def __init__(
        self,
        score: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        exposure: np.ndarray,
        center: float,
        link: Link,
    ) -> None:
        self._x = np.column_stack([np.ones(len(y)), score - center])
        self._score, self._y, self._weights, self._link = score, y, weights, link
        self._exposure = exposure

    def noise(self, estimate: np.ndarray) -> float:
        mean = self._link.mean(self._score + self._x @ estimate)
        squares = self._exposure * (self._y - mean) ** 2 / self._link.variance(mean).clip(1e-12)
        mean_square = float(np.average(squares, weights=self._weights))
        return self._link.dispersion(mean_square * (1 + 2 / len(squares)))

    def moments(self, estimate: np.ndarray, covariance: np.ndarray, noise: float) -> np.ndarray:
        """The square of its level and slope, one row's information, and the loss's curvature."""
        x, counted = self._x, self._weights * self._exposure
        there, midway = (
            self._link.variance(self._link.mean(self._score + share * x @ estimate))
            for share in (1, 0.5)
        )
        information = x.T * (counted * there) @ x / self._weights.sum() / (noise + 1e-12)
        loss = x.T * (counted * midway**2) @ x / counted.sum()
        return np.array([np.outer(estimate, estimate) - covariance * noise, information, loss])

    def posterior(
        self, variances: np.ndarray, noise: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Under a normal prior: the mode, its covariance, and the log evidence by Laplace."""
        x, offset, weights = self._x, self._score, self._weights * self._exposure / noise

        def refit(
            step: int, working: np.ndarray, information: np.ndarray
        ) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
            weighted = x.T * (weights * information)
            covariance = np.linalg.inv(weighted @ x + np.diag(1 / variances))
            estimate = covariance @ (weighted @ (working - offset))
            return (estimate, covariance), offset + x @ estimate

        estimate, covariance = solve_glm(self._link, self._y, offset, refit, TOLERANCE)
        fit = self._link.log_likelihood(offset + x @ estimate, self._y)
        volume = np.linalg.slogdet(covariance / variances)[1]
        return estimate, covariance, weights @ fit + (volume - estimate**2 @ (1 / variances)) / 2
