"""Limits on what one wild input can do to a learner. None depends on the graph."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from minimaxcausal.utils.threads import cached

# An input counts as far as this many of its training ranges beyond them. More is a slip.
MAX_RANGES = 5.0
# An input that is out of line is replaced in full from this many times its limit.
FULLY_OUT = 1.5
MAX_REPLACED = 2
# An input is blamed only if it makes this share of the row's squared Mahalanobis distance.
OWN_SHARE = 0.5


@dataclass(frozen=True)
class Guard:
    """Replaces an input that its copies outvote, discounts a slip, and holds back a lone extreme.

    The last is held at its `reach`, so a prediction that rises with it levels off there, and does
    not turn back as it would under the fallback.
    """

    center: np.ndarray
    low: np.ndarray
    high: np.ndarray
    # `(x - center) @ misses` is what the other inputs miss of each, in units of `unit`.
    misses: np.ndarray
    unit: np.ndarray
    # The misses from which an input is replaced, and at which it is held. Either can be infinite,
    # or empty.
    limit: np.ndarray
    reach: np.ndarray
    # How many training ranges `low` and `high` lie beyond the data.
    ranges: float = MAX_RANGES
    own_share: float = OWN_SHARE

    @cached
    def key(self) -> tuple[object, ...]:
        """Equal for guards that do the same."""
        values = (getattr(self, field.name) for field in fields(self))
        return type(self), *(np.asarray(value).tobytes() for value in values)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """`x` itself, if no row is out of line. Few are, and only those need the passes below."""
        odd = (x < self.low) | (x > self.high)
        if limits := [one for one in (self.limit, self.reach) if len(one)]:
            odd |= np.abs((x - self.center) @ self.misses) > reduce(np.minimum, limits)
        if not odd.any():
            return x
        result, rows = x.copy(), odd.any(1)
        result[rows] = self._treated(x[rows])
        return result

    def _treated(self, x: np.ndarray) -> np.ndarray:
        rows = np.arange(len(x))
        for _ in range(MAX_REPLACED if len(self.limit) else 0):
            worst, miss = self._worst(x)
            share = ((np.abs(miss) / self.limit[worst] - 1) / (FULLY_OUT - 1)).clip(0, 1)
            x[rows, worst] -= share * miss * self.unit[worst]
        x = self.limited(x)
        if len(self.reach):
            worst, miss = self._worst(x)
            excess = miss - miss.clip(-self.reach[worst], self.reach[worst])
            x[rows, worst] -= excess * self.unit[worst]
        return x

    def _worst(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In each row, the input that the others miss most, and by how much if they agree."""
        missed = (apart := x - self.center) @ self.misses
        worst = np.abs(missed).argmax(1)
        miss, distances = missed[np.arange(len(x)), worst], (missed * apart) @ (1 / self.unit)
        return worst, miss * (miss**2 >= self.own_share * distances)

    def limited(self, x: np.ndarray) -> np.ndarray:
        """The further an input lies beyond its limit, the nearer it comes back to the data."""
        margin = (self.high - self.low) * self.ranges / (1 + 2 * self.ranges)
        edge = x.clip(self.low + margin, self.high - margin)
        beyond = x.clip(self.low, self.high) != x
        return np.where(beyond, edge + margin**2 / np.where(beyond, x - edge, 1), x)
