"""Fitting the learners that know each row's site."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.arrays import widths
from minimaxcausal.model.local import SiteLearner, SiteRegression, with_sites
from minimaxcausal.model.rows import predict
from minimaxcausal.model.site_terms import SiteTerms
from minimaxcausal.model.trees import Trees
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.regression.mixed import Response, fit_mixed
from minimaxcausal.sites.prior import POOLING
from minimaxcausal.sites.terms import (
    curved_terms,
    design_matrix,
    linear_terms,
    room_for,
    usual_variances,
    with_surface,
)
from minimaxcausal.training.learners import FEATURE_SHARE, FOREST_TREES, MAX_LEAVES, USUAL_SIZES
from minimaxcausal.trees import Bins, grow_boosting, grow_forest
from minimaxcausal.utils.threads import checkpoint

# The largest sites have an indicator each. Trees tell the others apart by their mean target.
MAX_INDICATORS = 50
# Rows for the regressions, and the most columns and waves that the sites share.
MAX_ROWS, MAX_SLOPES, N_WAVES = 20_000, 500, 500
# The shared surface has waves at each of these frequencies, so that it can be smooth or rough.
FREQUENCIES = np.array([0.7, 1.4, 2.8])
PENALTIES = np.geomspace(1e-4, 1e4, 33)
N_STEPS = 6
# A regression can pass the target's training range by this share of it. A wild input would take it
# much further.
MARGIN = 0.1
# The rounds and leaves of boosting where there is little noise, and the least rows in a forest's
# leaf: alone, and on a regression's residuals.
LONG_BOOSTING, FINE_LEAF, LEAF = (400, 24), 2, 3


def fit_site_learners(data: Dataset, labels: tuple[str, ...], seed: int) -> list[SiteLearner]:
    """Always the same kinds, in one order. `labels` has all the sites, which `data` may lack."""
    places = np.array([labels.index(label) for label in data.env_labels])
    site, weights, outcome = places[data.env], data.row_weights, data.outcome
    mean, values = np.average(data.observed, 0, weights), with_sites(data.values, site)
    features = np.zeros((len(labels), min(len(places), MAX_INDICATORS) + len(mean)))
    largest = np.argsort(-np.bincount(data.env), kind="stable")[:MAX_INDICATORS]
    features[places[largest], np.arange(len(largest))] = 1
    sums = group_sums(weights[:, None] * (data.observed - mean), data.env)
    features[places, len(largest) :] = sums / (np.bincount(data.env, weights)[:, None] + 1)
    low, high = data.observed.min(), data.observed.max()
    limits = low - MARGIN * (high - low), high + MARGIN * (high - low)
    n_levels = tuple(variable.n_levels for variable in data.variables[:-1])
    flat = SiteLearner(outcome, n_levels, features, mean, limits)
    bins = Bins.of(x := flat.features(values))

    def residuals(base: SiteLearner) -> tuple[np.ndarray, np.ndarray]:
        checkpoint()
        unit = outcome.correction_unit(fitted := predict(base, values))
        return (data.observed - fitted) / unit, weights * np.ravel(unit)

    def boosted(base: SiteLearner, rounds: int, leaves: int) -> SiteLearner:
        trees = grow_boosting(bins, *residuals(base), rounds, leaves, FEATURE_SHARE, seed)
        return replace(base, trees=trees)

    def forest(base: SiteLearner, leaf: int) -> SiteLearner:
        leaf = max(leaf, len(x) // (2 * MAX_LEAVES))
        trees = grow_forest(x, *residuals(base), FOREST_TREES, leaf, FEATURE_SHARE, seed)
        return replace(base, trees=trees)

    short, few = (
        boosted(flat, USUAL_SIZES.rounds, USUAL_SIZES.leaves),
        data.for_fitting(MAX_ROWS, seed),
    )
    assert short.trees is not None
    terms = linear_terms(few, few.observed, range(len(data.covariates)), MAX_SLOPES)
    line, surface = (
        replace(flat, regression=_regression(few, labels, *shared))
        for shared in ((terms, np.ones(len(terms.center))), _surface(few, terms, short.trees))
    )
    return [
        *(line, forest(line, LEAF), boosted(line, *LONG_BOOSTING)),
        *(surface, forest(surface, LEAF)),
        *(short, forest(flat, FINE_LEAF), boosted(flat, *LONG_BOOSTING)),
    ]


def _surface(data: Dataset, terms: SiteTerms, trees: Trees) -> tuple[SiteTerms, np.ndarray]:
    """Terms with waves, and each one's prior spread. Both follow how often trees split a column."""
    owners = np.repeat(
        range(len(data.covariates)), widths([v.n_levels for v in data.variables[:-1]])
    )
    splits = trees.feature[trees.children[:, 0] != np.arange(len(trees.feature))]
    counts = np.bincount(splits, minlength=len(owners))[: len(owners)] + 0.5
    counts = counts[np.isin(owners, terms.columns)]
    relevance, count = np.sqrt(counts / counts.sum()), min(N_WAVES, data.n_rows)
    spread = terms.standardised(data.values).std(0) + 1e-9
    scales = np.outer(relevance / spread.clip(0.1), np.resize(FREQUENCIES, count))
    terms = with_surface(terms, data, scales, count)
    rough = np.linalg.norm(terms.frequencies * spread[:, None], axis=0)
    return terms, np.r_[relevance / spread.clip(0.1), np.exp(-rough / 4) / np.sqrt(count)]


def _regression(
    data: Dataset, labels: tuple[str, ...], shared: SiteTerms, spreads: np.ndarray
) -> SiteRegression:
    places, n_sites = [labels.index(label) for label in data.env_labels], len(data.env_labels)
    x = np.hstack([shared(data.values) * spreads, np.eye(n_sites)[data.env]])
    start = data.outcome.link.null_score(data.observed, data.row_weights)
    slopes = np.column_stack([_ridge(x, rows) for rows in Response.each(data, start)])
    scores = start + x @ slopes
    terms = curved_terms(data, scores, range(len(data.covariates)), room_for(n_sites))
    center, found = scores.mean(0), []
    for rows, middle in zip(Response.each(data, scores), center, strict=True):
        prior = replace(usual_variances(terms, rows.unit, rows.score.var()), strength=POOLING)
        own = design_matrix(terms, data.values, rows.score - middle)
        found.append(fit_mixed(rows, own, prior, N_STEPS).departures)
    levels = np.tile(start[0], (len(labels), 1))
    departures = np.zeros((len(labels), found[0].shape[1], len(found)))
    levels[places] += slopes[-n_sites:]
    departures[places] = np.stack(found, 2)
    slopes = slopes[:-n_sites] * spreads[:, None]
    return SiteRegression(shared, slopes, levels, terms, center, departures)


def _ridge(x: np.ndarray, rows: Response) -> np.ndarray:
    """The coefficients, under the penalty with the greatest marginal likelihood."""
    link, size = rows.link, rows.counts.sum()

    def refit(step: int, working: np.ndarray, each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        root = np.sqrt(rows.counts * rows.exposure * each)
        weighted, wanted = x * root[:, None], (working - rows.score) * root
        values, vectors = np.linalg.eigh(weighted.T @ weighted)
        along, totals = wanted @ weighted @ vectors, values.clip(0) + PENALTIES[:, None]
        squares = (wanted @ wanted - (along**2 / totals).sum(1)).clip(1e-12)
        noise = np.array([link.dispersion(one / size) for one in squares])
        volume = np.log(totals / PENALTIES[:, None]).sum(1)
        slopes = vectors @ (
            along / totals[np.argmin(size * np.log(noise) + squares / noise + volume)]
        )
        return slopes, rows.score + x @ slopes

    return solve_glm(link, rows.y, rows.score, refit, 0.02, N_STEPS)
