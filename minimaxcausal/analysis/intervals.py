"""Prediction intervals for a new environment, from the residuals in left-out ones.

This is hierarchical conformal prediction, in which each environment counts once (Lee, Barber and
Willett, arXiv:2306.06342). Its exact form gives an infinite 90% interval below nine environments,
so a margin for their number takes the place of that correction.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.model.blend import Mixture
from minimaxcausal.model.filling import Filler
from minimaxcausal.model.intervals import (
    TAILS,
    CountIntervals,
    CountLaw,
    Intervals,
    Spread,
    spread_features,
    widened,
)
from minimaxcausal.regression.glm import fit_dispersion
from minimaxcausal.training.left_out import CrossValidated
from minimaxcausal.training.stacking import environment_weights
from minimaxcausal.trees import grow_forest

N_TREES = 25
MIN_LEAF_ROWS, MAX_LEAVES = 25, 100
# No row's spread is taken to be under this share of the mean.
MIN_SPREAD = 0.05
# Standard errors by which a covariate must tell of the noise, to be read for that alone.
NOISE_EVIDENCE = 4.0
# At least this share of the squared error is not put down to filled gaps.
MIN_OWN_SHARE = 0.1


def fit_intervals(
    predictor: Mixture,
    filler: Filler | None,
    left_out: CrossValidated,
    safe: Collection[str],
    seed: int,
) -> Intervals | CountIntervals | None:
    """None if the target has no noise. A `safe` covariate may be read for the width alone."""
    if not (data := left_out.data).outcome.has_noise:
        return None
    slopes, filling = _filling_errors(filler, left_out)
    if data.outcome.counted:
        return replace(_count_intervals(left_out, filling), gap_slopes=slopes)
    residuals = (data.observed - left_out.fitted)[:, 0]
    # The trees learn the misses that would be left if nothing had been filled.
    noise = max(np.mean(residuals**2 - filling), MIN_OWN_SHARE * np.mean(residuals**2)) + 1e-24
    misses = np.abs(residuals) / np.sqrt(1 + filling / noise) + 1e-12
    # Within environments, so that no input is credited with how far each one is off.
    sizes = misses / group_means(misses[:, None], data.env, data.row_weights)[:, 0]
    columns = tuple(sorted({*predictor.columns, *_noisy_columns(data, safe, sizes)}))
    n_levels = tuple(data.variables[j].n_levels for j in columns)
    x = spread_features(data.values, columns, n_levels, left_out.fitted[:, 0])

    def spread_from(rows: np.ndarray) -> Spread:
        count, wanted = int(rows.sum()), sizes[rows, None] * misses.mean()
        leaf = max(MIN_LEAF_ROWS, count // MAX_LEAVES)
        trees = grow_forest(x[rows], wanted, np.ones(count), N_TREES, leaf, 1.0, seed)
        return Spread(columns, n_levels, trees, MIN_SPREAD * float(misses.mean()))

    scores = residuals.copy()
    for fold in np.unique(left_out.fold):
        rows, mixture = left_out.fold == fold, left_out.mixtures[fold]
        scores[rows] /= widened(
            mixture.spreads(spread_from(~rows), data.values[rows]), filling[rows]
        )
    found = calibrate(spread_from(np.ones(data.n_rows, dtype=bool)), scores, data)
    return replace(found, gap_slopes=slopes)


def calibrate(spread: Spread | None, scores: np.ndarray, data: Dataset) -> Intervals:
    weights = equal_weights(data)
    lower, upper = (_upper_quantiles(sign * scores, weights) for sign in (-1, 1))
    first = np.maximum(np.searchsorted(lower[:-1], -scores), np.searchsorted(upper[:-1], scores))
    multiples, size = np.array([-lower, upper]), float(weights @ np.abs(scores))
    return Intervals(spread, multiples, *coverage_table(first, data), size, data.n_rows)


def _count_intervals(left_out: CrossValidated, filling: np.ndarray) -> CountIntervals:
    data = left_out.data
    expected = left_out.fitted[:, 0] * data.case_weights
    counts = np.rint(data.observed[:, 0] * data.case_weights)
    dispersion = fit_dispersion(expected, counts - expected, data.sampling_weights, 1.0)
    law = CountLaw(dispersion, expected, filling)
    tail = np.where(counts < expected, law("cdf", counts), law("sf", counts - 1))
    first = np.searchsorted(-TAILS[:-1], -tail, "right") * (np.abs(counts - expected) >= 1)
    return CountIntervals(dispersion, *coverage_table(first, data), data.n_rows)


def _filling_errors(
    filler: Filler | None, left_out: CrossValidated
) -> tuple[np.ndarray | None, np.ndarray]:
    """The slopes of the predictor's score on the filler's entries, and each row's error by them."""
    data = left_out.data
    if filler is None:
        return None, np.zeros(data.n_rows)
    z, score = filler.standardised(data.values), data.outcome.link.score(left_out.fitted)[:, 0]
    z -= z.mean(0)
    slopes = np.linalg.solve(z.T @ z + np.eye(z.shape[1]), z.T @ score)
    return slopes, filler.errors(data.values, np.isnan(data.with_gaps()), slopes)


def coverage_table(first: np.ndarray, data: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """`covered` and `shares`, from the place of the first interval that holds each row."""
    counts = np.zeros((len(data.env_labels), len(TAILS)))
    np.add.at(counts, (data.env, first), equal_weights(data))
    shares = counts.sum(1)
    return counts.cumsum(1) / shares[:, None], shares


def equal_weights(data: Dataset) -> np.ndarray:
    """Coverage counts rows, whatever their exposures."""
    return environment_weights(data.env, data.sampling_weights)


def _noisy_columns(data: Dataset, safe: Collection[str], sizes: np.ndarray) -> Iterator[int]:
    """The safe covariates with which the misses grow, though the mean may not need them."""
    ranks = stats.rankdata(sizes)
    for j in map(data.names.index, safe):
        x = stats.rankdata(data.one_hot([j]), axis=0) / (data.n_rows + 1) - 0.5
        terms = np.hstack([x, x**2 - np.mean(x**2, axis=0)])
        errors = ranks.std() * np.linalg.norm(terms, axis=0) + 1e-3
        if (np.abs(ranks @ terms) > NOISE_EVIDENCE * errors).any():
            yield j


def _upper_quantiles(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What each of `TAILS` of the weight exceeds. At least 0, so an interval holds its fit."""
    order = np.argsort(scores)
    places = np.searchsorted(np.cumsum(weights[order])[:-1], 1 - TAILS)
    return scores[order][places].clip(0)
