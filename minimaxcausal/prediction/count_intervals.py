"""Whole-number prediction intervals for a count, calibrated on left-out environments."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from minimaxcausal.prediction.fit import LeftOut
from minimaxcausal.prediction.intervals import TAILS, Calibrated, coverage_table
from minimaxcausal.regression.dispersion import Dispersion

# A negative binomial with this little excess of variance is Poisson's distribution.
MIN_EXCESS = 1e-6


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
        law = _law(dispersion, expected)
        tail = np.where(counts < expected, law.cdf(counts), law.sf(counts - 1))
        first = np.searchsorted(-TAILS[:-1], -tail, "right") * (np.abs(counts - expected) >= 1)
        return cls(dispersion, *coverage_table(first, data), data.n_rows)

    def ends(self, expected: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        if not self.reaches(level):
            return 0 * expected, expected + math.inf
        law, tail = _law(self.dispersion, expected), TAILS[self._place(level)]
        lower = np.minimum(law.ppf(tail).clip(0), np.floor(expected))
        return lower, np.where(expected == 0, 0, np.maximum(law.isf(tail), np.ceil(expected)))

    def reaches(self, level: float) -> bool:
        """The last of the tails leaves nothing out, and has no end."""
        return self._place(level) < len(TAILS) - 1


def _law(dispersion: Dispersion, expected: np.ndarray) -> Any:
    mean = expected.clip(1e-12)
    excess = (dispersion(mean) / mean - 1).clip(MIN_EXCESS)
    return stats.nbinom(mean / excess, 1 / (1 + excess))
