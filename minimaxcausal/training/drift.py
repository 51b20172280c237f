"""Each period's level, its forecast, and how far forward errors support following it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means, group_sums
from minimaxcausal.model.drift import LAST_LEVEL, POOLED_LEVEL

# A period's level is shrunk as by so many rows that fit exactly.
PRIOR_ROWS = 20
N_STEPS = 12
# In the line through the levels, each period counts this share of the next.
MEMORY = 0.55
# Beyond what the periods show, a gain's sum of squares over them is taken to have this square more.
PRIOR_SPREAD = 0.1
# A slope is named as changing from so many standard errors, and this share of the squared error.
EVIDENCE, MIN_SHARE = 4.0, 0.01


def period_levels(data: Dataset, fitted: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """What each period adds to the scores of the flagged `rows`. One without any has 0."""
    link, weights = data.outcome.link, _counts(data, rows)[:, None]
    scores, levels = link.score(fitted), np.zeros((len(data.env_labels), fitted.shape[1]))
    prior = PRIOR_ROWS * np.average(link.variance(fitted), 0, weights[:, 0]) + 1e-300
    for _ in range(1 if link.linear else N_STEPS):
        mean = link.mean(scores + levels[data.env])
        slope = group_sums(weights * (data.observed - mean), data.env) - prior * levels
        step = slope / (group_sums(weights * link.variance(mean), data.env) + prior)
        levels += step if link.linear else step.clip(-1, 1)
    return levels


def level_errors(data: Dataset, fitted: np.ndarray) -> np.ndarray:
    """The levels' standard errors. `fitted` has the levels in it."""
    weights, variance = data.row_weights[:, None], data.outcome.link.variance(fitted)
    _, first, cell = np.unique(
        data.units * len(data.env_labels) + data.env, return_index=True, return_inverse=True
    )
    sums = group_sums(weights * (data.observed - fitted), cell)
    information = group_sums(weights * variance, data.env) + 1e-300
    return np.sqrt(group_sums(sums**2, data.env[first])) / information


def _counts(data: Dataset, rows: np.ndarray) -> np.ndarray:
    """Weights that sum to the number of rows behind them."""
    return data.outcome.link.counting(data.observed[:, 0], data.row_weights) * rows


def line_of(levels: np.ndarray, sizes: np.ndarray, rule: str) -> tuple[np.ndarray, np.ndarray]:
    """Where a forecast starts, and its slope. `sizes` are the periods' rows."""
    zero, seen = np.zeros(levels.shape[1]), np.flatnonzero(sizes)
    if rule == POOLED_LEVEL or len(seen) < 2:
        return zero, zero
    if rule == LAST_LEVEL:
        return levels[seen[-1]], zero
    ages = seen[-1] - seen
    weights = MEMORY**ages * sizes[seen] / (sizes[seen] + PRIOR_ROWS)
    slope, start = np.polyfit(-ages, levels[seen], 1, w=np.sqrt(weights))
    return (start + levels[seen[-1]]) / 2, slope


def supported(errors: np.ndarray) -> tuple[int, float]:
    """The option to take and its share, from errors shaped (periods, options). The first pools.

    That with the largest gain less its standard error is taken, as far as the gain is not noise.
    """
    gains = 1 - (errors + 1e-300) / (errors[:, :1] + 1e-300)
    mean = gains.mean(0)
    error = np.sqrt(np.square(gains - mean).sum(0) + PRIOR_SPREAD**2) / len(gains)
    best = int(np.argmax(mean - error))
    return (best, 1 - (error[best] / mean[best]) ** 4) if mean[best] > error[best] else (0, 0.0)


def changing_slopes(data: Dataset, fitted: np.ndarray, inputs: Collection[str]) -> tuple[str, ...]:
    """The inputs whose product with time explains most of the pooled predictor's misses."""
    weights, shares = data.row_weights, {}
    misses = data.observed - fitted
    misses = misses - group_means(misses, data.env, weights)
    time = (data.env - np.average(data.env, weights=weights))[:, None]
    for name in inputs:
        x = data.one_hot([data.names.index(name)])
        x = (x - group_means(x, data.env, weights)) * time
        sums, spread = (x.T * weights) @ misses, np.square(x.T * weights) @ misses**2
        share = sums**2 / (np.outer(weights @ x**2, weights @ misses**2) + 1e-300)
        shares[name] = share[sums**2 > EVIDENCE**2 * spread].max(initial=0)
    named = (name for name in data.names if shares.get(name, 0) > MIN_SHARE)
    return tuple(sorted(named, key=lambda name: -shares[name]))
