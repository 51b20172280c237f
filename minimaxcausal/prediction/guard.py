"""Limits on what a wild input can do to a learner."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.regression import whitening
from minimaxcausal.risk.predictors import Predictor

# An input counts as far as this many of its training ranges beyond them. More is a slip.
MAX_RANGES = 5.0
# An effect is out of line where the other inputs miss it by more than in this share of the
# training rows. It is replaced in full from this many times that distance.
IN_LINE = 0.999
FULLY_OUT = 1.5
MAX_REPLACED = 2
# Small enough that twin sensors still vouch for each other.
MIN_VARIANCE = 1e-4


@dataclass(frozen=True)
class Guard:
    """Discounts an input that is far out, and replaces an effect of the target that is out of line.

    An effect's mechanism can change in a new environment though it never did in training. It then
    disagrees with the other inputs, and their estimate of it is the better reading. A cause is
    never replaced: the target follows it wherever it goes.
    """

    center: Tensor
    low: Tensor
    high: Tensor
    # `(x - center) @ misses` is what the other inputs miss of each, in units of `unit`.
    misses: Tensor
    unit: Tensor
    # Infinite for an input that is never replaced.
    limit: Tensor
    # How many training ranges `low` and `high` lie beyond the data.
    ranges: float = MAX_RANGES

    @classmethod
    def fit(cls, x: Tensor, is_effect: Tensor, expected: Tensor | None = None) -> Guard:
        """`expected` has further rows that are no slips."""
        seen = x if expected is None else torch.cat([x, expected])
        center, low, high = x.mean(0), seen.amin(0), seen.amax(0)
        reach = MAX_RANGES * (high - low)
        misses = unit = limit = x.new_zeros(0)
        if is_effect.any() and len(x) > 2 * x.shape[1] > 2:
            whiten = whitening(x, MIN_VARIANCE)
            precision = whiten @ whiten.T
            unit = precision.diagonal().rsqrt()
            misses = precision * unit
            sizes = ((x - center) @ misses).abs()
            limit = sizes.kthvalue(1 + int(IN_LINE * len(x)), dim=0).values + 1e-9
            limit = torch.where(is_effect, limit, torch.inf)
        return cls(center, low - reach, high + reach, misses, unit, limit)

    def __call__(self, x: Tensor) -> Tensor:
        for _ in range(MAX_REPLACED if len(self.limit) else 0):
            missed = (x - self.center) @ self.misses
            worst = missed.abs().argmax(1, keepdim=True)
            miss = missed.gather(1, worst)
            share = ((miss.abs() / self.limit[worst] - 1) / (FULLY_OUT - 1)).clamp(0, 1)
            x = x.scatter_add(1, worst, -share * miss * self.unit[worst])
        return self.limited(x)

    def limited(self, x: Tensor) -> Tensor:
        """The further an input lies beyond its limit, the nearer it comes back to the data."""
        held = torch.clamp(x, self.low, self.high)
        if torch.equal(held, x):
            return x
        reach = (self.high - self.low) * self.ranges / (1 + 2 * self.ranges)
        edge = torch.clamp(x, self.low + reach, self.high - reach)
        return torch.where(held == x, x, edge + reach.square() / (x - edge))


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
