"""How the target's level moves over periods, and where new rows lie among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.encoding.periods import place_among
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.binary import TINY

# The ways to forecast the level.
POOLED_LEVEL, LAST_LEVEL, TREND = "pooled", "last", "trend"
# Each further period follows this share of the one before's step, so a forecast is bounded.
DAMPING = 0.85


@dataclass(frozen=True)
class Drift:
    """What `ordered=True` adds. Levels are encoded scores, with a column for each output.

    `seen` has the level of each period in `labels`, which is added unless the `rule` is to pool
    them. Beyond the last, the level is `start` plus a damped `slope` for each step. `recency` is
    the weight of the members that favour recent periods, and `changing` names the inputs whose
    slopes move most. `pooled_error` is the forward error that the blend has without any of this.
    """

    outcome: Outcome
    labels: tuple[str, ...]
    rule: str
    recency: float
    changing: tuple[str, ...]
    seen: np.ndarray
    std_errors: np.ndarray
    start: np.ndarray
    slope: np.ndarray
    damping: float
    pooled_error: float
    # Which of several `env` columns is time. It is empty if the environments are the periods.
    column: str
    # Each period's time, in usual steps from the first.
    places: np.ndarray

    @property
    def follows_level(self) -> bool:
        return self.rule != POOLED_LEVEL

    def place(self, labels: np.ndarray) -> np.ndarray:
        codes, distinct = pd.factorize(labels)
        return np.array([self.place_of(label) for label in distinct], float)[codes]

    def place_of(self, label: str) -> float:
        return place_among(self.labels, label)

    def level(self, places: np.ndarray) -> np.ndarray:
        """What is added to the score of a row at each of these."""
        last = self.places[-1]
        ahead = forecast(self.start, self.slope, (places - last).clip(1), self.damping)
        following = forecast(self.start, self.slope, np.ones(1), self.damping)
        knots, times = (
            np.vstack([self.seen * self.follows_level, following]),
            [*self.places, last + 1],
        )
        within = np.column_stack([np.interp(places, times, one) for one in knots.T])
        return np.where(places[:, None] > last + 1, ahead, within)


def forecast(start: np.ndarray, slope: np.ndarray, steps: np.ndarray, damping: float) -> np.ndarray:
    return start + np.outer(damping * (1 - damping**steps) / (1 - damping), slope)


def at_level(outcome: Outcome, fitted: np.ndarray, level: np.ndarray) -> np.ndarray:
    return outcome.mean(outcome.link.score(fitted, TINY) + level) if level.any() else fitted
