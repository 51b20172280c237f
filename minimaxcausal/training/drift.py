"""Each period's level, its forecast, and how far forward errors support following it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.model.drift import LAST_LEVEL, POOLED_LEVEL
from minimaxcausal.regression.mixed import Response, fit_levels

# In the line through the levels, each period counts this share of the next.
MEMORY = 0.55
# Beyond what the periods show, a gain's sum of squares over them is taken to have this square more.
PRIOR_SPREAD = 0.1
# A slope is named as changing from so many standard errors, and this share of the squared error.
EVIDENCE, MIN_SHARE = 4.0, 0.01


@dataclass(frozen=True)
class Levels:
    """What each period adds to the scores, by the hierarchical model, and for each output.

    Each is shrunk by its own standard error, to the share `kept`. Only the `periods` have rows.
    """

    periods: np.ndarray
    levels: np.ndarray
    std_errors: np.ndarray
    kept: np.ndarray

    @classmethod
    def fit(cls, data: Dataset, fitted: np.ndarray, rows: np.ndarray) -> Levels:
        """From the flagged `rows`."""
        rows = np.flatnonzero(rows & (data.case_weights > 0))
        figures = np.zeros((3, len(data.env_labels), fitted.shape[1]))
        periods, scores = np.unique(data.env[rows]), data.outcome.link.score(fitted)[rows]
        for output, own in enumerate(Response.each(data.take(rows), scores)):
            found = fit_levels(own)
            error = (found.information[:, 0] + 1e-12) ** -0.5
            figures[:, periods, output] = np.hstack([found.departures, error, found.determined]).T
        return cls(periods, *figures)

    def line(self, rule: str, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where a forecast starts, and its slope. `places` has each period's time, in periods."""
        zero, seen = np.zeros(self.levels.shape[1]), self.periods
        if rule == POOLED_LEVEL or len(seen) < 2:
            return zero, zero
        if rule == LAST_LEVEL:
            return self.levels[seen[-1]], zero
        ages = places[seen[-1]] - places[seen]
        weights = MEMORY ** (seen[-1] - seen) * (self.kept[seen].mean(1) + 1e-9)
        slope, start = np.polyfit(-ages, self.levels[seen], 1, w=np.sqrt(weights))
        return (start + self.levels[seen[-1]]) / 2, slope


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
