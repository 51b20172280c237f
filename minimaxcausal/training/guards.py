"""Fitting the limits on what inputs far from the data can do to a learner."""

from __future__ import annotations

import numpy as np

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.arrays import squared_lengths
from minimaxcausal.model.guard import MAX_RANGES, Guard
from minimaxcausal.model.learners import Fallback, Learned
from minimaxcausal.regression.linear import whitening

# A line is trusted this many times as far out as all but the last 1% of the training rows. The
# shifts of a physical device, along which a line must go on, reach twice as far.
REACH, INNER_SHARE = 3.0, 0.99
# It is also trusted this many times as far out as the last of them, since tails can be heavy.
REACH_OF_FURTHEST = 2.0
# An input has copies if the others leave at most this share of its variance, whichever one of them
# is missing. It is out of line where they miss it by more than in the second share of the training
# rows.
COPY_VARIANCE, IN_LINE = 0.15, 0.999
# Small enough that twin sensors still vouch for each other.
MIN_VARIANCE = 1e-4


def fit_guard(x: np.ndarray, may_move: np.ndarray, expected: np.ndarray | None = None) -> Guard:
    """Only the inputs that `may_move` are replaced or held. `expected` rows are no slips."""
    seen = x if expected is None else np.vstack([x, expected])
    center, low, high = x.mean(0), seen.min(0), seen.max(0)
    margin = MAX_RANGES * (high - low)
    misses = unit = limit = reach = np.zeros(0)
    if may_move.any() and len(x) > 2 * x.shape[1]:
        whiten = whitening(x, MIN_VARIANCE)
        precision = whiten @ whiten.T
        unit = precision.diagonal() ** -0.5
        misses, distances = precision * unit, squared_lengths((x - center) @ whiten)
        # An ordinary row in which one input is held still lies where a line is trusted.
        reach = np.where(may_move, np.sqrt(_trusted_distance(distances) - distances.max()), np.inf)
        if (outvoted := may_move & _has_copies(precision, x.var(0, ddof=1))).any():
            sizes, place = np.abs((x - center) @ misses), int(IN_LINE * len(x))
            limit = np.where(outvoted, np.partition(sizes, place, axis=0)[place] + 1e-9, np.inf)
    return Guard(center, low - margin, high + margin, misses, unit, limit, reach)


def fit_fallback(forest: Learned, data: Dataset) -> Fallback:
    x = data.one_hot(forest.columns)
    distances = squared_lengths((x - forest.guard.center) @ (whiten := whitening(x)))
    mean = np.average(data.observed, axis=0, weights=data.row_weights)
    return Fallback(forest, whiten, _trusted_distance(distances), mean)


def _trusted_distance(distances: np.ndarray) -> float:
    """The squared Mahalanobis distance up to which a line counts, from those of its training rows.

    At the number of rows, the variance of its prediction is about that of the noise.
    """
    inner, furthest = float(np.quantile(distances, INNER_SHARE)), float(distances.max())
    return max(REACH**2 * inner, REACH_OF_FURTHEST**2 * furthest, len(distances))


def _has_copies(precision: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """One of a pair has none: nothing shows which of the two is right."""
    own = precision.diagonal()
    without_one = own[:, None] - precision**2 / own
    np.fill_diagonal(without_one, own)
    return without_one.min(1) * variances * COPY_VARIANCE > 1
