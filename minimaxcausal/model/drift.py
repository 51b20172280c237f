"""How the target's level moves over periods, and where new rows lie among them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.binary import TINY

# The ways to forecast the level.
POOLED_LEVEL, LAST_LEVEL, TREND = "pooled", "last", "trend"
# Each further period follows this share of the one before's step, so a forecast is bounded.
DAMPING = 0.85
_YEAR = r"(1[89]\d\d|2[01]\d\d)"
_DATE = re.compile(r"\D*" + _YEAR + r"[-/]?(0[1-9]|1[0-2])(?:[-/]?([0-3]\d))?(?:[ T](\d\d).*)?")
_PART_OF_YEAR = re.compile(r"\D*" + _YEAR + r"[-_ ]?([QHWM])(\d\d?)", re.IGNORECASE)
_PARTS = {"H": 2, "Q": 4, "M": 12, "W": 53}
_NUMBER = re.compile(r"(?:^-)?\d+(?:\.\d+)?")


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
    column: str = ""

    @property
    def follows_level(self) -> bool:
        return self.rule != POOLED_LEVEL

    def place(self, labels: np.ndarray) -> np.ndarray:
        """In periods from the first. A label that says nothing of its time is the next period's."""
        codes, distinct = pd.factorize(labels)
        count, times = len(self.labels), times_of(self.labels)

        def one(label: str) -> float:
            if label in self.labels:
                return self.labels.index(label)
            if times is None or np.isnan(time := time_of(label)):
                return count
            if time <= times[-1]:
                return float(np.interp(time, times, np.arange(count)))
            return count - 1 + (time - times[-1]) / float(np.median(np.diff(times)))

        return np.array([one(label) for label in distinct], float)[codes]

    def level(self, places: np.ndarray) -> np.ndarray:
        """What is added to the score of a row at each of these."""
        last = len(self.labels) - 1
        ahead = forecast(self.start, self.slope, (places - last).clip(1), self.damping)
        following = forecast(self.start, self.slope, np.ones(1), self.damping)
        knots = np.vstack([self.seen * self.follows_level, following])
        within = np.column_stack([np.interp(places, np.arange(last + 2), one) for one in knots.T])
        return np.where(places[:, None] > last + 1, ahead, within)


def forecast(start: np.ndarray, slope: np.ndarray, steps: np.ndarray, damping: float) -> np.ndarray:
    return start + np.outer(damping * (1 - damping**steps) / (1 - damping), slope)


def at_level(outcome: Outcome, fitted: np.ndarray, level: np.ndarray) -> np.ndarray:
    return outcome.mean(outcome.link.score(fitted, TINY) + level) if level.any() else fitted


def time_of(label: str) -> float:
    """A date in years, or else a label's first number: 7 for "batch 7", and 40 for "40-49"."""
    if date := _DATE.fullmatch(label):
        year, month, day, hour = (int(part or 1) for part in date.groups())
        try:
            days = np.datetime64(f"{year}-{month:02}-{day:02}").astype(float) + (hour - 1) / 24
        except ValueError:
            return np.nan
        # Whole months, which differ in length, count alike.
        return 1970 + days / 365.25 if date[3] else year + (month - 1) / 12
    if part := _PART_OF_YEAR.fullmatch(label):
        return int(part[1]) + (int(part[3]) - 1) / _PARTS[part[2].upper()]
    numbers = _NUMBER.findall(label)
    return float(numbers[0]) if 0 < len(numbers) < 3 else np.nan


def times_of(labels: Sequence[str]) -> np.ndarray | None:
    """None unless each label has a time, and they rise."""
    times = np.array(list(map(time_of, labels)))
    return times if (np.diff(times) > 0).all() else None


def are_dates(labels: Sequence[str]) -> bool:
    times = times_of(labels)
    return times is not None and times[0] >= 1800 and times[-1] < 2200
