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
# is missing. It is out of line where they miss it by more than in the second share of the training
# rows, and is replaced in full from `FULLY_OUT` times that distance.
COPY_VARIANCE, IN_LINE = 0.15, 0.999
FULLY_OUT = 1.5
MAX_REPLACED = 2
# An input is blamed only if it makes this share of the row's squared Mahalanobis distance.
OWN_SHARE = 0.5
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
    """Replaces an input that its copies outvote, discounts a slip, and holds back a lone extreme.

    The last is held at its `reach`, so a prediction that rises with it levels off there, and does
    not turn back as it would under the fallback.
    """

    center: Tensor
    low: Tensor
    high: Tensor
    # `(x - center) @ misses` is what the other inputs miss of each, in units of `unit`.
    misses: Tensor
    unit: Tensor
    # The misses from which an input is replaced, and at which it is held. Either can be infinite,
    # or empty.
    limit: Tensor
    reach: Tensor
    # How many training ranges `low` and `high` lie beyond the data.
    ranges: float = MAX_RANGES
    own_share: float = OWN_SHARE

    @classmethod
    def fit(cls, x: Tensor, may_move: Tensor, expected: Tensor | None = None) -> Guard:
        """Only the inputs that `may_move` are replaced or held. `expected` rows are no slips."""
        seen = x if expected is None else torch.cat([x, expected])
        center, low, high = x.mean(0), seen.amin(0), seen.amax(0)
        margin = MAX_RANGES * (high - low)
        misses = unit = limit = reach = x.new_zeros(0)
        if may_move.any() and len(x) > 2 * x.shape[1]:
            whiten = whitening(x, MIN_VARIANCE)
            precision = whiten @ whiten.T
            unit = precision.diagonal().rsqrt()
            misses = precision * unit
            distances = ((x - center) @ whiten).square().sum(1)
            # An ordinary row in which one input is held still lies where a line is trusted.
            reach = (trusted_distance(distances) - distances.max()).sqrt()
            reach = torch.where(may_move, reach, torch.inf)
            if (outvoted := may_move & _has_copies(precision, x.var(0))).any():
                sizes = ((x - center) @ misses).abs()
                limit = sizes.kthvalue(1 + int(IN_LINE * len(x)), dim=0).values + 1e-9
                limit = torch.where(outvoted, limit, torch.inf)
        return cls(center, low - margin, high + margin, misses, unit, limit, reach)

    def __call__(self, x: Tensor) -> Tensor:
        if not (limits := [one for one in (self.limit, self.reach) if len(one)]):
            return self.limited(x)
        # Few rows are out of line, and only those need the passes below.
        odd = ((x - self.center) @ self.misses).abs() > torch.stack(limits).amin(0)
        rows = (odd | (x < self.low) | (x > self.high)).any(1).nonzero()[:, 0]
        return x.index_copy(0, rows, self._treated(x[rows])) if len(rows) else x

    def _treated(self, x: Tensor) -> Tensor:
        for _ in range(MAX_REPLACED if len(self.limit) else 0):
            worst, miss = self._worst(x)
            share = ((miss.abs() / self.limit[worst] - 1) / (FULLY_OUT - 1)).clamp(0, 1)
            x = x.scatter_add(1, worst, -share * miss * self.unit[worst])
        x = self.limited(x)
        if not len(self.reach):
            return x
        worst, miss = self._worst(x)
        excess = miss - miss.clamp(-self.reach[worst], self.reach[worst])
        return x.scatter_add(1, worst, -excess * self.unit[worst])

    def _worst(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """In each row, the input that the others miss most, and by how much if they agree."""
        apart = x - self.center
        missed = apart @ self.misses
        worst = missed.abs().argmax(1, keepdim=True)
        miss, distances = missed.gather(1, worst), (missed * apart) @ (1 / self.unit[:, None])
        return worst, miss * (miss.square() >= self.own_share * distances)

    def limited(self, x: Tensor) -> Tensor:
        """The further an input lies beyond its limit, the nearer it comes back to the data."""
        held = torch.clamp(x, self.low, self.high)
        if torch.equal(held, x):
            return x
        margin = (self.high - self.low) * self.ranges / (1 + 2 * self.ranges)
        edge = torch.clamp(x, self.low + margin, self.high - margin)
        return torch.where(held == x, x, edge + margin.square() / (x - edge))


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
