"""A new site's own level and slope, applied to the blend's predictions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.binary import TINY


@dataclass(frozen=True)
class Adjustment:
    """Each output's score, under the outcome's link, gains `level + slope * (score - center)`.

    `width` multiplies the intervals. `errors` are those that so many rows would leave in each
    left-out environment, if they are known.
    """

    outcome: Outcome
    center: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    width: float
    n_rows: int
    errors: np.ndarray | None = None
    # How near its bounds a mean may be taken.
    margin: float = TINY

    def __call__(self, outputs: np.ndarray) -> np.ndarray:
        score = self.outcome.link.score(outputs, self.margin)
        return self.outcome.mean(score + self.level + self.slope * (score - self.center))

    @property
    def stretch(self) -> float | None:
        """What multiplies every effect, if one number does."""
        return 1 + float(self.slope[0]) if self.outcome.link.linear else None
