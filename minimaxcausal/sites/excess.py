"""Why a site's error is above the one expected: its cases, its level, a relation, or its noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from minimaxcausal.frame.clusters import effective_rows, group_means
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.rows import squared_errors
from minimaxcausal.outcome.count import Log
from minimaxcausal.regression.mixed import Response, fit_mixed
from minimaxcausal.sites.prior import SitePrior, UsualErrors, few_of_each
from minimaxcausal.sites.terms import CURVE, LEVEL, SLOPE, design_matrix, layout, usual_variances

# So many training sites show the usual size of each source.
MAX_SITES = 24
# A squared residual counts as at most this many times its site's mean, in the model of the noise.
MAX_SQUARE = 25.0
# The chance that some source's interval misses. Student's allowance for few sites stops at these
# degrees of freedom, or a fit to three sites could never name a source.
ALPHA, MIN_FREEDOM = 0.05, 5


def with_usual_errors(prior: SitePrior, data: Dataset, fitted: np.ndarray) -> SitePrior:
    """With a model of the noise, and each source's size in the left-out environments."""
    scores, zeros = prior.scores(fitted), np.zeros(len(prior.terms.columns) + 3)
    usual = UsualErrors(*_noise_model(prior, data, scores), zeros, zeros, 0)
    prior, (data, fitted) = replace(prior, usual=usual), few_of_each(data, fitted)
    largest = np.argsort(-np.bincount(data.env), kind="stable")[:MAX_SITES]
    sites = (np.flatnonzero(data.env == site) for site in largest)
    sizes, errors = np.stack([_sources(prior, data.take(own), fitted[own]) for own in sites], 1)
    total = sizes.var(0, ddof=len(sizes) > 1)
    spread = (total - errors.mean(0)).clip(0) + total / len(sizes)
    return replace(
        prior, usual=replace(usual, mean=sizes.mean(0), spread=spread, n_sites=len(sizes))
    )


def excess(prior: SitePrior, data: Dataset, fitted: np.ndarray, expected: float) -> np.ndarray:
    """A row for the case mix, the level, each of the prior's variables, and the noise.

    Each has how far that source exceeds its usual size, and the ends of an interval. They sum to
    the error less the one `expected`. The intervals hold together, and allow for how the training
    sites differed.
    """
    sizes, variances = _sources(prior, data, fitted)
    tail, usual, between = ALPHA / 2 / len(sizes), np.zeros(len(sizes)), 0.0
    if prior.usual:
        freedom = max(prior.usual.n_sites - 1, MIN_FREEDOM)
        usual, between = prior.usual.mean, special.stdtrit(freedom, tail) ** 2 * prior.usual.spread
    else:
        # Without a model of the noise, only a probability tells how hard its cases are.
        usual[0] = sizes[0] if data.outcome.has_noise else expected
    found = sizes - usual
    found[-1] += usual.sum() - expected
    reach = np.sqrt(special.ndtri(tail) ** 2 * variances + between)
    return np.column_stack([found, found - reach, found + reach])


def _sources(prior: SitePrior, data: Dataset, fitted: np.ndarray) -> np.ndarray:
    """The parts of one site's mean squared error, and their sampling variances."""
    kinds, owners = layout(prior.terms)
    used = np.flatnonzero(np.isin(kinds, (LEVEL, SLOPE, CURVE)))
    source = np.eye(len(prior.terms.columns) + 3)[2 + owners[used]]
    shares, link = data.row_weights / data.row_weights.sum(), data.outcome.link
    parts, (chance, doubt) = (
        np.zeros((data.n_rows, source.shape[1])),
        np.zeros((2, source.shape[1])),
    )
    for output, rows in enumerate(Response.each(data, prior.scores(fitted))):
        x, found = prior.posterior(output, rows, data.values, used)
        terms, before = x * found.departures[0] @ source, link.mean(rows.score)
        # The rows' mean departure is the level's, so that the sources do not cancel.
        means = shares @ terms
        terms -= means
        terms[:, 1] = means.sum()
        total, after = terms.sum(1), link.mean(rows.score + terms.sum(1))
        noise = prior.noise[output] / rows.exposure
        # A departure that moves a probability also changes the error that chance gives it.
        gain = (after - before) * (2 * rows.y - before - after)
        gain += noise * (link.variance(after) - link.variance(before))
        parts += terms * (gain / np.where(total == 0, 1, total))[:, None]
        # Each coefficient that these rows decide also fits this much of their noise.
        loss = shares * link.variance(after) ** 2 @ (x * (x @ found.covariance[0]))
        chance += loss * found.determined[0] @ source
        harder = noise * link.variance(before)
        if prior.usual and len(prior.usual.noise_slopes):
            harder *= np.exp(x @ prior.usual.noise_slopes)
            gradient = shares * harder @ x
            doubt[0] += gradient @ prior.usual.noise_covariance @ gradient
        parts[:, 0] += harder
    parts[:, 1:-1] -= 2 * chance[1:-1]
    parts[:, -1] = squared_errors(fitted, data.observed) - parts.sum(1)
    sizes = shares @ parts
    counts = [effective_rows(part, data.cluster, shares) for part in parts.T]
    return np.array([sizes, shares @ (parts - sizes) ** 2 / counts + 2 * chance**2 + doubt])


def _noise_model(
    prior: SitePrior, data: Dataset, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How the logarithm of the noise's variance depends on the inputs, within sites."""
    if not data.outcome.has_noise:
        return np.zeros(0), np.zeros((0, 0))
    (rows,), weights = Response.each(data, scores), data.row_weights
    used = np.isin(layout(prior.terms)[0], (LEVEL, SLOPE, CURVE))
    x = design_matrix(prior.terms, data.values, rows.score)[:, used]
    groups = usual_variances(prior.terms, 1, 1)
    groups = replace(groups, group=groups.group[used], strength=1.0)
    own = fit_mixed(rows, x, replace(groups, usual=groups.usual * rows.unit), 3)
    squares = rows.squares(own.score)[:, None]
    ratios = (squares / (group_means(squares, data.env, weights) + 1e-300)).clip(0, MAX_SQUARE)
    ones = np.ones(data.n_rows)
    pooled = Response(Log(), 0 * ones, ratios[:, 0], np.zeros(data.n_rows, int), rows.counts, ones)
    found = fit_mixed(pooled, x, groups, 10)
    return found.departures[0], found.covariance[0]
