"""Whole-number prediction intervals for a count, calibrated on left-out environments."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from minimaxcausal.prediction.fit import LeftOut
from minimaxcausal.prediction.intervals import TAILS, Calibrated, coverage_table
from minimaxcausal.regression.dispersion import Dispersion

# A negative binomial with this little excess of variance is Poisson's distribution.
MIN_EXCESS = 1e-6
# scipy's search for a quantile can abort the interpreter at far larger means than this.
MAX_DISCRETE = 1e9


@dataclass(frozen=True)
class CountIntervals(Calibrated):
    """Quantiles of a negative binomial about the expected count, widened to hold that count."""

    dispersion: Dispersion
    covered: np.ndarray
    shares: np.ndarray
    n_rows: int

    @classmethod
    def fit(cls, left_out: LeftOut) -> CountIntervals:
        data = left_out.data
        expected = left_out.fitted[:, 0] * data.row_worth
        counts = np.rint(data.observed[:, 0] * data.row_worth)
        dispersion = Dispersion.fit(expected, counts - expected, data.sampling_weights, 1.0)
        law = _Law(dispersion, expected)
        tail = np.where(counts < expected, law("cdf", counts), law("sf", counts - 1))
        first = np.searchsorted(-TAILS[:-1], -tail, "right") * (np.abs(counts - expected) >= 1)
        return cls(dispersion, *coverage_table(first, data), data.n_rows)

    def ends(self, expected: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        if not self.reaches(level):
            return 0 * expected, expected + math.inf
        law, tail = _Law(self.dispersion, expected), TAILS[self._place(level)]
        lower = np.minimum(np.floor(law("ppf", tail)).clip(0), np.floor(expected))
        return lower, np.where(expected == 0, 0, np.ceil(np.maximum(law("isf", tail), expected)))

    def reaches(self, level: float) -> bool:
        """The last of the tails leaves nothing out, and has no end."""
        return self._place(level) < len(TAILS) - 1


class _Law:
    """A negative binomial, or for a large mean its limit, the gamma of the same variance."""

    def __init__(self, dispersion: Dispersion, expected: np.ndarray) -> None:
        mean = expected.clip(1e-12)
        excess, self._large = (dispersion(mean) / mean - 1).clip(MIN_EXCESS), mean > MAX_DISCRETE
        self._gamma = stats.gamma(mean / (1 + excess), scale=1 + excess)
        mean, excess = np.where(self._large, 1.0, [mean, excess])
        self._discrete = stats.nbinom(mean / excess, 1 / (1 + excess))

    def __call__(self, function: str, at: np.ndarray | float) -> np.ndarray:
        """One of scipy's functions of a distribution."""
        values = getattr(self._discrete, function)(np.where(self._large, 0.5, at))
        if self._large.any():
            values = np.where(self._large, getattr(self._gamma, function)(at), values)
        return values
