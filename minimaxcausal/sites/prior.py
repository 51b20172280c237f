"""What left-out environments say of a new site, and the update by its first labelled rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.site import Adjustment
from minimaxcausal.model.site_terms import SiteTerms
from minimaxcausal.outcome import Outcome
from minimaxcausal.regression.mixed import Mixed, Response, Variances, fit_mixed, row_counts
from minimaxcausal.sites.terms import (
    curved_terms,
    design_matrix,
    linear_terms,
    room_for,
    usual_variances,
)

# The numbers of labelled rows for which the error is worked out. It falls fastest at first.
N_LABELS = np.array([0, 1, 2, 5, 10, 30, 100, 300, 1000])
# With more rows of a site than this, the variances are those of what few new sites can estimate.
SITE_ROWS = 200
# A few sites say little of one variable's variance, so that of its kind counts as so many more.
POOLING = 10.0
# The degrees of freedom of a new site's prior, for one term and for all those of a kind. Under
# such tails, a term that lies three standard errors out is believed, whatever training showed.
# A kind that the rows do not support is given up at once.
FREEDOM, KIND_FREEDOM = 2.0, (0.1, 20.0)
# The update starts from this multiple of the variances, or it could miss such a term.
START = 4.0
# The steps of the search for the variances, and of an update. The first stops early: a few sites'
# own best variances let a new site's first rows overfit.
PRIOR_STEPS, N_STEPS = 4, 10
# No row is taken to decide more than this share of its own prediction.
MAX_LEVERAGE = 0.9


@dataclass(frozen=True)
class UsualErrors:
    """The `mean` of each source of error over `n_sites` left-out environments, as in `excess.py`.

    `spread` is the variance of a new site's about that. The noise's variance is proportional to the
    exponential of the level, slopes and curves times `noise_slopes`, if the target has any noise.
    """

    noise_slopes: np.ndarray
    noise_covariance: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    n_sites: int


@dataclass(frozen=True)
class SitePrior:
    """For each output: the mean score, the noise's variance, and that of each group of terms.

    `left` is the share of the error that each of `N_LABELS` leaves, if a row of the user's is
    `worth` so many independent observations. A prior from an earlier release has no `left`,
     nor any `terms`, and may have a `margin` by which means are kept from their bounds.
    """

    outcome: Outcome
    terms: SiteTerms
    center: np.ndarray
    noise: np.ndarray
    variances: np.ndarray
    left: np.ndarray | None
    margin: float | None = None
    usual: UsualErrors | None = None
    worth: float = 1.0

    @classmethod
    def fit(
        cls,
        data: Dataset,
        fitted: np.ndarray,
        columns: Sequence[int],
        worth: float = 1.0,
        linear: bool = False,
    ) -> SitePrior:
        """`fitted` has the rows' left-out predictions. A `linear` departure has no bounds."""
        scores, room = data.outcome.link.score(fitted), room_for(len(data.env_labels))
        terms = (linear_terms if linear else curved_terms)(data, scores, columns, room)
        if linear:
            terms = replace(terms, low=terms.low - np.inf, high=terms.high + np.inf)
        center, (data, scores) = scores.mean(0), few_of_each(data, scores)
        noises, variances, errors = [], [], []
        for rows, middle in zip(Response.each(data, scores), center, strict=True):
            x = design_matrix(terms, data.values, rows.score - middle)
            prior = replace(usual_variances(terms, rows.unit, rows.score.var()), strength=POOLING)
            found = fit_mixed(rows, x, prior, PRIOR_STEPS)
            noises.append(np.exp(np.log(found.noise).mean()))
            variances.append(found.variances[np.unique(prior.group, return_index=True)[1]])
            errors.append(_errors_by_labels(rows, x, found, worth * N_LABELS[:, None]))
        left = np.sum(errors, 0) + 1e-300
        left = np.minimum.accumulate(left / left[0])
        return cls(
            data.outcome, terms, center, np.array(noises), np.array(variances), left, worth=worth
        )

    def share_left(self, n_labels: float) -> float:
        left = np.ones(len(N_LABELS)) if self.left is None else self.left
        return float(np.interp(np.log1p(n_labels), np.log1p(N_LABELS), left))

    def scores(self, fitted: np.ndarray) -> np.ndarray:
        return self.outcome.link.score(fitted, self.margin)

    def posterior(
        self, output: int, rows: Response, values: np.ndarray, used: np.ndarray | None = None
    ) -> tuple[np.ndarray, Mixed]:
        """One site's design matrix, in the `used` columns, and its departure."""
        x = design_matrix(self.terms, values, rows.score - self.center[output])
        groups, kept = usual_variances(self.terms, 1, 1), slice(None) if used is None else used
        usual = self.variances[output]
        prior = Variances(groups.group[kept], groups.kind, usual, FREEDOM, KIND_FREEDOM)
        found = fit_mixed(rows, x[:, kept], prior, N_STEPS, None, self.noise[output], START)
        return x[:, kept], found

    def update(
        self, data: Dataset, fitted: np.ndarray
    ) -> tuple[Adjustment, np.ndarray, np.ndarray]:
        """One site's adjustment, each row's miss had it been left out, and what each is worth."""
        link, estimates, misses = self.outcome.link, [], []
        for output, rows in enumerate(Response.each(data, self.scores(fitted))):
            x, found = self.posterior(output, rows, data.values)
            mean = link.mean(found.score)
            information = rows.counts * rows.exposure * link.variance(mean) / found.noise
            leverage = information * (x @ found.covariance[0] * x).sum(1)
            leverage = np.bincount(data.units, leverage)[data.units].clip(0, MAX_LEVERAGE)
            step = leverage / (1 - leverage) * (rows.y - mean) / link.variance(mean).clip(1e-12)
            misses.append(rows.y - link.mean(found.score - step))
            estimates.append(found.departures[0])
        level, slope, *others = np.array(estimates).T
        slopes = np.reshape(others, (len(others), len(level)))
        own = Adjustment(self.outcome, self.center, level, slope, 1.0, len(fitted))
        own = replace(own, terms=self.terms, slopes=slopes, margin=self.margin or own.margin)
        return own, np.column_stack(misses), rows.counts


def row_worth(data: Dataset, n_rows: int) -> float:
    """The independent observations in one of the user's rows, with its trials and clusters."""
    data = data.known()
    return float(row_counts(data, data.observed).sum() / n_rows)


def few_of_each(data: Dataset, scores: np.ndarray) -> tuple[Dataset, np.ndarray]:
    """About `SITE_ROWS` of each site, evenly through its scores, and all those of a rare event."""
    order = np.lexsort((data.values[:, -1], scores[:, 0], data.env))
    rare = data.outcome.rare_rows(data.values[:, -1])
    # Rows of a rare event tell less, so as many stay as tell what those of a common one would.
    most = SITE_ROWS / (4 * rare.mean() * (1 - rare.mean()) or 1)
    shares = np.minimum(most / np.bincount(data.env), 1)[data.env[order]]
    kept = np.sort(order[np.diff(np.floor(shares.cumsum() + 0.5), prepend=0) > 0])
    return data.take(kept), scores[kept]


def _errors_by_labels(
    rows: Response, x: np.ndarray, found: Mixed, n_rows: np.ndarray
) -> np.ndarray:
    """The sum over the sites of the error that each of `n_rows` would leave there.

    Along each eigenvector of one row's information, n rows leave `1 / (1 + n * eigenvalue)` of the
    site's departure, and add their sampling error. What is still unknown acts as more noise, so
    fewer than n count (Sollich, 1999).
    """
    link, root, total = rows.link, np.sqrt(found.variances), np.zeros(len(N_LABELS))
    before, after = link.mean(rows.score), link.mean(found.score)
    weights = rows.counts * rows.exposure
    for site, departure in enumerate(found.departures):
        own = rows.site == site
        shares, size = weights[own] / weights[own].sum(), rows.counts[own].sum()
        values, vectors = np.linalg.eigh(found.information[site] * np.outer(root, root) / size)
        values = values.clip(0)
        loss = (
            shares * link.variance((before + after)[own] / 2) ** 2 @ (x[own] * root @ vectors) ** 2
        )
        squares = (departure / root @ vectors) ** 2 + 1 / (1 + size * values)
        spent = min((1 - (1 + size * values) ** -2.0).sum() / size, MAX_LEVERAGE)
        noise = shares @ (rows.y - after)[own] ** 2 / (1 - spent)
        counts = n_rows
        for _ in range(4):
            counts = n_rows / (1 + (values / (1 + counts * values)).sum(1, keepdims=True))
        left = (squares + counts * values) / (1 + counts * values) ** 2 @ loss
        # The curve starts at the site's own error, and never goes below its noise.
        error = shares @ (rows.y - before)[own] ** 2
        total += error - max(error - noise, 0) * (1 - left / (left[0] + 1e-300))
    return total
