"""Limits on what one wild input can do to a learner. None depends on the graph."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.regression import whitening
from minimaxcausal.risk.predictors import Predictor

# An input counts as far as this many of its training ranges beyond them. More is a slip.
MAX_RANGES = 5.0
# A line is trusted this many times as far out as all but the last 1% of the training rows. The
# shifts of a physical device, along which a line must go on, reach twice as far.
REACH, INNER_SHARE = 3.0, 0.99
# It is also trusted this many times as far out as the last of them, since tails can be heavy.
REACH_OF_FURTHEST = 2.0
# An input has copies if the others leave at most this share of its variance, whichever one of them
# is missing. It may then leave their estimate of it by this many times the most that it ever did.
COPY_VARIANCE, COPY_REACH = 0.1, 1.5
# Small enough that twin sensors still vouch for each other.
MIN_VARIANCE = 1e-4


def trusted_distance(distances: Tensor) -> float:
    """The squared Mahalanobis distance up to which a line counts, from those of its training rows.

    At the number of rows, the variance of its prediction is about that of the noise.
    """
    inner, furthest = float(distances.quantile(INNER_SHARE)), float(distances.max())
    return max(REACH**2 * inner, REACH_OF_FURTHEST**2 * furthest, len(distances))


@dataclass(frozen=True)
class Guard:
    """Discounts a slip, and holds back the one input that disagrees most with the others.

    That input is held at its limit and never moved further, so a prediction that rises with it
    levels off, and does not turn back.
    """

    center: Tensor
    low: Tensor
    high: Tensor
    # `(x - center) @ misses` is what the other inputs miss of each, in units of `unit`.
    misses: Tensor
    unit: Tensor
    # Infinite for an input that is never held.
    limit: Tensor
    # How many training ranges `low` and `high` lie beyond the data.
    ranges: float = MAX_RANGES

    @classmethod
    def fit(cls, x: Tensor, may_hold: Tensor, expected: Tensor | None = None) -> Guard:
        """`expected` has further rows that are no slips."""
        seen = x if expected is None else torch.cat([x, expected])
        center, low, high = x.mean(0), seen.amin(0), seen.amax(0)
        reach = MAX_RANGES * (high - low)
        misses = unit = limit = x.new_zeros(0)
        if may_hold.any() and len(x) > 2 * x.shape[1]:
            whiten = whitening(x, MIN_VARIANCE)
            precision = whiten @ whiten.T
            unit = precision.diagonal().rsqrt()
            misses = precision * unit
            distances = ((x - center) @ whiten).square().sum(1)
            # An ordinary row that is held at this limit still lies where a line is trusted.
            limit = (trusted_distance(distances) - distances.max()).sqrt()
            near = COPY_REACH * ((x - center) @ misses).abs().amax(0) + 1e-9
            limit = torch.where(_has_copies(precision, x.var(0)), near, limit)
            limit = torch.where(may_hold, limit, torch.inf)
        return cls(center, low - reach, high + reach, misses, unit, limit)

    def __call__(self, x: Tensor) -> Tensor:
        return self.in_line(self.limited(x))

    def in_line(self, x: Tensor) -> Tensor:
        if not len(self.limit):
            return x
        missed = (x - self.center) @ self.misses
        worst = missed.abs().argmax(1, keepdim=True)
        miss, limit = missed.gather(1, worst), self.limit[worst]
        return x.scatter_add(1, worst, (miss.clamp(-limit, limit) - miss) * self.unit[worst])

    def limited(self, x: Tensor) -> Tensor:
        """The further an input lies beyond its limit, the nearer it comes back to the data."""
        held = torch.clamp(x, self.low, self.high)
        if torch.equal(held, x):
            return x
        reach = (self.high - self.low) * self.ranges / (1 + 2 * self.ranges)
        edge = torch.clamp(x, self.low + reach, self.high - reach)
        return torch.where(held == x, x, edge + reach.square() / (x - edge))


def _has_copies(precision: Tensor, variances: Tensor) -> Tensor:
    """One of a pair has none: nothing shows which of the two is right."""
    own = precision.diagonal()
    without_one = (own[:, None] - precision.square() / own).fill_diagonal_(torch.inf)
    return without_one.amin(1).minimum(own) * variances * COPY_VARIANCE > 1


@dataclass(frozen=True)
class Guarded:
    """A predictor behind a guard of its columns."""

    predictor: Predictor
    guard: Guard

    @property
    def columns(self) -> tuple[int, ...]:
        return self.predictor.columns

    def __call__(self, values: Tensor) -> Tensor:
        return self.predictor(self.guard(values.flatten(0, -2)).unflatten(0, values.shape[:-1]))
