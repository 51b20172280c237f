"""Prediction intervals for a number and for a count, as calibrated on left-out environments."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from minimaxcausal.encoding.design import Design
from minimaxcausal.model.arrays import one_hot
from minimaxcausal.model.trees import Trees
from minimaxcausal.outcome.count import Dispersion

DEFAULT_LEVEL = 0.9
# The mean coverage of left-out environments exceeds the level by this many standard errors.
MARGIN = 0.5
# The shares of the scores that each tail may leave out. They lie closer together far out.
TAILS = np.linspace(1, 0, 401) ** 2 / 2
# A negative binomial with this little excess of variance is Poisson's distribution.
MIN_EXCESS = 1e-6
# scipy's search for a quantile can abort the interpreter at far larger means than this.
MAX_DISCRETE = 1e9


@dataclass(frozen=True)
class Spread:
    """A row's typical miss: the noise that `trees` expect, and how far the members disagree.

    The trees read the one-hot `columns`, and then the prediction.
    """

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    trees: Trees
    least: float

    def __call__(self, values: np.ndarray, each: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """`each` has the predictions of the members, which have these `weights`."""
        x = spread_features(values, self.columns, self.n_levels, fitted := weights @ each)
        noise = self.trees(x)[:, 0].clip(self.least, None)
        return np.sqrt(noise**2 + weights @ (each - fitted) ** 2)


class Around(Protocol):
    """The predictions that intervals surround: `fitted` is encoded, and `shown` is the user's."""

    @property
    def design(self) -> Design: ...
    @property
    def fitted(self) -> np.ndarray: ...
    @property
    def shown(self) -> np.ndarray: ...
    def spreads(self, intervals: Intervals) -> np.ndarray: ...
    def filling_errors(self, slopes: np.ndarray | None) -> np.ndarray | float: ...


class Calibrated:
    """Nested intervals, one for each of `TAILS`, and which of them a level needs.

    `covered` has, for each environment, the share of its left-out rows within each. `shares`
    weights the environments. If gaps are filled, `gap_slopes` has the line nearest to the
    predictor's score, by which a row's interval widens for what it lacks.
    """

    covered: np.ndarray
    shares: np.ndarray
    n_rows: int

    def coverage(self, level: float) -> np.ndarray:
        """The share of each left-out environment's rows that the intervals cover."""
        return self.covered[:, self._place(level) if self.reaches(level) else -1]

    def reaches(self, level: float) -> bool:
        """Whether there were rows enough for a finite interval."""
        return self._place(level) < self.covered.shape[1]

    def _place(self, level: float) -> int:
        mean = self.shares @ self.covered
        error = np.sqrt(self.shares @ (self.covered - mean) ** 2 / (len(self.shares) - 1))
        enough = mean - MARGIN * error >= level * (1 + 1 / self.n_rows) - 1e-9
        return int(np.append(enough, True).argmax())


@dataclass(frozen=True)
class Intervals(Calibrated):
    """A score is a left-out row's residual over its spread.

    Each column of `multiples` is a lower and an upper quantile of the scores, which leave out equal
    shares. `mean_score` is the scores' mean size. Without a `spread`, every row's is 1.
    """

    spread: Spread | None
    multiples: np.ndarray
    covered: np.ndarray
    shares: np.ndarray
    mean_score: float
    n_rows: int
    gap_slopes: np.ndarray | None = None

    def ends(self, level: float, rows: Around) -> tuple[np.ndarray, np.ndarray]:
        spreads = rows.spreads(self)[:, None]
        ends = self.multiples[:, self._place(level)] if self.reaches(level) else (-np.inf, np.inf)
        lower, upper = (rows.design.decode(rows.fitted + end * spreads) for end in ends)
        return lower, upper


def widened(spreads: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
    """Mean absolute misses, with a normal error of these variances added."""
    return np.sqrt(spreads**2 + 2 / np.pi * variances)


def spread_features(
    values: np.ndarray, columns: tuple[int, ...], n_levels: tuple[int, ...], fitted: np.ndarray
) -> np.ndarray:
    return np.column_stack([one_hot(values[:, list(columns)], n_levels), fitted])


@dataclass(frozen=True)
class CountIntervals(Calibrated):
    """Quantiles of a negative binomial about the expected count, widened to hold that count."""

    dispersion: Dispersion
    covered: np.ndarray
    shares: np.ndarray
    n_rows: int
    gap_slopes: np.ndarray | None = None

    def ends(self, level: float, rows: Around) -> tuple[np.ndarray, np.ndarray]:
        expected = rows.shown
        if not self.reaches(level):
            return 0 * expected, expected + math.inf
        law = CountLaw(self.dispersion, expected, rows.filling_errors(self.gap_slopes))
        tail = TAILS[self._place(level)]
        lower = np.minimum(np.floor(law("ppf", tail)).clip(0), np.floor(expected))
        return lower, np.where(expected == 0, 0, np.ceil(np.maximum(law("isf", tail), expected)))

    def reaches(self, level: float) -> bool:
        """The last of the tails leaves nothing out, and has no end."""
        return self._place(level) < len(TAILS) - 1


class CountLaw:
    """A negative binomial, or for a large mean its limit, the gamma of the same variance."""

    def __init__(
        self, dispersion: Dispersion, expected: np.ndarray, log_variance: np.ndarray | float
    ) -> None:
        """`log_variance` is that of the logarithm of the expected count itself."""
        from scipy import stats  # slow to load

        mean = expected.clip(1e-12)
        excess = (dispersion(mean) / mean - 1 + mean * np.expm1(log_variance)).clip(MIN_EXCESS)
        self._large = mean > MAX_DISCRETE
        self._gamma = stats.gamma(mean / (1 + excess), scale=1 + excess)
        mean, excess = np.where(self._large, 1.0, [mean, excess])
        self._discrete = stats.nbinom(mean / excess, 1 / (1 + excess))

    def __call__(self, function: str, at: np.ndarray | float) -> np.ndarray:
        """One of scipy's functions of a distribution."""
        values = getattr(self._discrete, function)(np.where(self._large, 0.5, at))
        if self._large.any():
            values = np.where(self._large, getattr(self._gamma, function)(at), values)
        return values
