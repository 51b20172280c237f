"""The one solver of the hierarchical model: each site's departure from a common predictor.

A row's score is the predictor's, plus `x @ (common + departure of its site)`. The departures are
independent and normal, and the columns of one group share a variance. The steps are those of
penalised quasi-likelihood (Breslow and Clayton, 1993), with MacKay's update of the variances. For
a linear link and no prior on them, that converges to restricted maximum likelihood, as in lme4.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.frame.clusters import group_means
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.outcome import Link
from minimaxcausal.regression.glm import MAX_STEP_LENGTH

# What is known of the noise elsewhere counts as this many of a site's rows. Likewise, the
# assumption that a cluster is worth one row counts as this many clusters.
PRIOR_ROWS = 10
# A variance stays above this share of its start, and the search ends when no standard deviation
# moves by this share of its start.
MIN_VARIANCE, TOLERANCE = 1e-6, 2e-3
TINY = 1e-12


@dataclass(frozen=True)
class Response:
    """One output's rows. `counts` are the independent rows that each is worth."""

    link: Link
    score: np.ndarray
    y: np.ndarray
    site: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray

    @classmethod
    def each(cls, data: Dataset, scores: np.ndarray) -> list[Response]:
        """One for each output of the target."""
        link, exposure = data.outcome.link, data.outcome.exposure(data.case_weights)
        counts = row_counts(data, data.observed - link.mean(scores))
        pairs = zip(scores.T, data.observed.T, strict=True)
        return [cls(link, score, y, data.env, counts, exposure) for score, y in pairs]

    def squares(self, score: np.ndarray) -> np.ndarray:
        """The squared Pearson residuals."""
        mean = self.link.mean(score)
        return self.exposure * (self.y - mean) ** 2 / self.link.variance(mean).clip(TINY)

    @property
    def noise(self) -> float:
        """The dispersion about the common predictor."""
        mean_square = float(np.average(self.squares(self.score), weights=self.counts))
        return self.link.dispersion(mean_square) + TINY

    @property
    def unit(self) -> float:
        """The squared size of a large departure: the error of a number, and otherwise 1."""
        return self.link.score_unit(self.noise)


def row_counts(data: Dataset, misses: np.ndarray) -> np.ndarray:
    """Weights under which the model's variances are the sandwich's, with weights and clusters."""
    outcome, units, case = data.outcome, data.units, data.case_weights
    exposure, alone = outcome.exposure(case), np.bincount(units)[units] == 1
    weights = data.sampling_weights * case / exposure
    shares = np.where(alone, outcome.frequency(case), 1.0) ** -0.5
    squares = np.bincount(data.env, (weights * shares) ** 2) + TINY
    weights = weights * (np.bincount(data.env, weights) / squares)[data.env]

    def design_effect(values: np.ndarray) -> float:
        sums = np.bincount(units, weights * shares * values)
        return sums @ sums / (weights @ values**2 + 1e-300)

    within = misses - group_means(misses, data.env, weights * exposure)
    found = max(design_effect(one * np.sqrt(exposure)) for one in within.T)
    # Few clusters cannot show how alike their rows are, and are then taken to be one row each.
    spare = max(data.n_units - len(data.env_labels), 0) * bool(found)
    return weights / np.average([found, design_effect(np.ones(len(units)))], 0, [spare, PRIOR_ROWS])


@dataclass(frozen=True)
class Variances:
    """The prior on the variances. `group` has each column's, and `usual` each group's variance.

    A group's variance is drawn towards that of its `kind` as by `strength` observations, and a
    kind's towards the usual as by `kind_strengths`: from below, and from above. For one site, that
    makes its prior Student's.
    """

    group: np.ndarray
    kind: np.ndarray
    usual: np.ndarray
    strength: float = 0.0
    kind_strengths: tuple[float, float] = 1.0, 1.0

    @classmethod
    def known(cls, group: np.ndarray, variances: np.ndarray) -> Variances:
        return cls(group, np.zeros(len(variances), int), variances, 1e12, (1e12, 1e12))

    def updated(self, squares: np.ndarray, determined: np.ndarray) -> np.ndarray:
        """From each column's sum of squares, and how many of its departures the rows determine."""
        count = len(self.usual)
        ratios = np.bincount(self.group, squares, count) / self.usual
        counts = np.bincount(self.group, determined.clip(0), count)
        totals, seen = np.bincount(self.kind, ratios), np.bincount(self.kind, counts)
        strength = np.where(totals < seen, *self.kind_strengths)
        kinds = (totals + strength) / (seen + strength)
        ratios = (ratios + self.strength * kinds[self.kind]) / (counts + self.strength + TINY)
        return self.usual * ratios.clip(MIN_VARIANCE)


@dataclass(frozen=True)
class Mixed:
    """`departures`, `covariance` and `information` are by site, and `variances` by column.

    `covariance` takes the `common` coefficients as known. `determined` is the share of each
    departure that its site's rows decide, and `noise` each site's dispersion. `score` is fitted.
    """

    common: np.ndarray
    departures: np.ndarray
    covariance: np.ndarray
    information: np.ndarray
    variances: np.ndarray
    determined: np.ndarray
    noise: np.ndarray
    score: np.ndarray


def fit_mixed(
    rows: Response,
    x: np.ndarray,
    prior: Variances,
    n_steps: int,
    shared: Variances | None = None,
    usual_noise: float | None = None,
    start: float = 1.0,
) -> Mixed:
    """`shared` is the prior of the common coefficients. Without it they are 0.

    Each site's noise is drawn towards `usual_noise`, or else that of all sites. The variances
    begin at `start` times the usual.
    """
    link, sizes = rows.link, np.bincount(rows.site, rows.counts)
    places = np.split(np.argsort(rows.site, kind="stable"), np.bincount(rows.site).cumsum()[:-1])
    parts, score = [x[own] for own in places], rows.score
    variances, noise = start * prior.usual, np.full(len(sizes), usual_noise or rows.noise)
    common, common_variances = np.zeros(x.shape[1]), (shared or prior).usual
    for step in range(n_steps):
        if not (link.linear and step):
            grams, sums = _moments(rows, score, places, parts)
        information, gradient = grams / noise[:, None, None], sums / noise[:, None]
        own = variances[prior.group]
        covariance = np.linalg.inv(information + np.diag(1 / own))
        departures = _times(covariance, gradient)
        determined = 1 - covariance.diagonal(0, 1, 2) / own
        if shared:
            # The departures are integrated out, and then give up what is common to them.
            weights, spread = np.eye(len(own)) - covariance / own, common_variances[shared.group]
            error = np.linalg.inv(weights.sum(0) / own[:, None] + np.diag(1 / spread))
            common = error @ (departures.sum(0) / own)
            departures = departures - weights @ common
            determined = determined - (weights @ error * weights).sum(2) / own
            common_determined = 1 - error.diagonal() / spread
            common_variances = shared.updated(common**2, common_determined)
        fitted = rows.score.copy()
        for site, part, slopes in zip(places, parts, common + departures, strict=True):
            fitted[site] += part @ slopes
        moved = (fitted - score).clip(-MAX_STEP_LENGTH, MAX_STEP_LENGTH)
        score = fitted if link.linear else score + moved
        spent = np.einsum("sij,sji->s", covariance, information)
        if shared:
            spent = determined.sum(1) + common_determined.sum() * sizes / sizes.sum()
        noise = _noises(rows, score, (sizes - spent).clip(TINY), usual_noise)
        updated = prior.updated(np.square(departures).sum(0), determined.sum(0))
        change = np.abs(np.sqrt(updated) - np.sqrt(variances)) / np.sqrt(prior.usual)
        if max(change.max(), np.abs(moved).max() / np.sqrt(rows.unit) / 10) < TOLERANCE:
            break
        variances = updated
    return Mixed(common, departures, covariance, information, own, determined, noise, score)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("sij,sj->si", matrices, vectors)


def _moments(
    rows: Response, score: np.ndarray, places: list[np.ndarray], parts: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each site's weighted products of `x` with itself, and with the working response."""
    mean, weights = rows.link.mean(score), rows.counts * rows.exposure
    each = weights * rows.link.variance(mean)
    working = each * (score - rows.score) + weights * (rows.y - mean)
    pairs = list(zip(places, parts, strict=True))
    grams = [part.T * each[own] @ part for own, part in pairs]
    return np.array(grams), np.array([working[own] @ part for own, part in pairs])


def _noises(
    rows: Response, score: np.ndarray, freedom: np.ndarray, usual: float | None
) -> np.ndarray:
    totals = np.bincount(rows.site, rows.counts * rows.squares(score))
    # Only where the terms leave no freedom does the noise about the common predictor count.
    share = 1 / (1 + freedom.sum())
    usual = usual or (totals.sum() + share * rows.noise) / (freedom.sum() + share)
    each = (totals + PRIOR_ROWS * usual) / (freedom + PRIOR_ROWS)
    return np.array(list(map(rows.link.dispersion, each))) + TINY


def fit_levels(rows: Response) -> Mixed:
    """The model with a level for each site, and nothing else."""
    group = np.zeros(1, int)
    prior = Variances(group, group, np.array([rows.unit]))
    return fit_mixed(rows, np.ones((len(rows.y), 1)), prior, 50)


def fit_spreads(rows: Response, x: np.ndarray) -> np.ndarray:
    """The variance between sites of each column's coefficient, about a free common one.

    The columns have a mean square of about 1.
    """
    group, usual = np.arange(x.shape[1]), np.full(x.shape[1], rows.unit)
    common = Variances.known(group, usual / MIN_VARIANCE)
    return fit_mixed(rows, x, Variances(group, group, usual), 50, common).variances
