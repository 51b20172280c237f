"""Predictors that only older files hold. No new fit makes one, and none may change."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import one_hot, squared_lengths
from minimaxcausal.model.drift import Drift
from minimaxcausal.model.guard import Guard
from minimaxcausal.model.learners import Learned
from minimaxcausal.model.regression import Curve, DirectPredictor, Regression
from minimaxcausal.model.rows import Rows
from minimaxcausal.outcome.link import Array

# How fast the correction to the linear fit fades outside the training rows' ellipsoid.
FADE = 4.0
# Where inputs leave their ranges, the response's range widens by this many times their effect.
WIDENING = 3.0


@dataclass(frozen=True)
class CautiousPredictor:
    """Format 1's predictor for a target that shifts."""

    linear: DirectPredictor
    curved: DirectPredictor
    # Maps centred inputs to a space in which the ellipsoid is the unit ball.
    whiten: Array
    least: float
    most: float
    weight: float

    @property
    def columns(self) -> tuple[int, ...]:
        return self.linear.columns

    def predict(self, rows: Rows) -> np.ndarray:
        regression, linear = self.linear.regression, self.linear(values := rows.take(self.columns))
        x = (one_hot(values, regression.n_levels) - regression.center) @ self.whiten
        trust = self.weight * np.exp(-FADE * (squared_lengths(x) ** 0.5 - 1).clip(0) ** 2)[:, None]
        fitted = linear + trust * (self.curved(values) - linear).clip(self.least, self.most)
        return self.curved.regression.outcome.valid(fitted)


@dataclass(frozen=True)
class ClampedRegression(Regression):
    """Format 2's regression, which stays within the response's range, noise and all."""

    floor: float = -math.inf
    ceiling: float = math.inf

    def __call__(self, values: Array) -> Array:
        return self.mean_of(self.score(values))

    def score(self, values: Array, noise: Array | float = 0.0) -> Array:
        x = self.standardised(values)
        clipped = x.clip(self.low, self.high)
        beyond = (x - clipped) @ self.slopes
        slack = WIDENING * abs(beyond)
        inside = self.score_of(clipped) + noise
        return inside.clip(self.floor - slack, self.ceiling + slack) + beyond


class UnfadingCurve(Curve):
    """Format 2's nonlinear blocks, which have no draws of their error."""

    def __call__(self, x: Array) -> Array:
        return self.total(x)


class ClippingGuard(Guard):
    """Format 2's guard, which holds an input at its limit."""

    def limited(self, x: Array) -> Array:
        return x.clip(self.low, self.high)


@dataclass(frozen=True)
class ClampedLearned(Learned):
    """Format 2's learner, whose trees can lie `inside_link`."""

    inside_link: bool = False

    def predict(self, rows: Rows) -> np.ndarray:
        line = self.linear
        if self.inside_link and self.trees:
            x = self.inputs(rows)
            return self.outcome.mean(line(x) + self.trees(x))
        assert isinstance(line, ClampedRegression)
        x = line.standardised(one_hot(rows.take(self.columns), self.n_levels))
        slack = (1 + WIDENING) * abs(x - x.clip(line.low, line.high)) @ abs(line.slopes)
        return super().predict(rows).clip(line.floor - slack, line.ceiling + slack)


@dataclass(frozen=True)
class Restrained:
    """Format 2's regression in a blend. It leaves the ridge by no more than it did in training."""

    curved: DirectPredictor
    ridge: Learned
    least: float
    most: float

    @property
    def columns(self) -> tuple[int, ...]:
        return self.curved.columns

    def predict(self, rows: Rows) -> np.ndarray:
        line = self.ridge.predict(rows)
        fitted = line + (self.curved.predict(rows) - line).clip(self.least, self.most)
        return self.ridge.outcome.valid(fitted)


class CountedDrift(Drift):
    """Format 4's drift, whose periods are a step apart, and which reads labels in its own way."""

    def place_of(self, label: str) -> float:
        count, times = len(self.labels), np.array(list(map(_time_of, self.labels)))
        if label in self.labels:
            return self.labels.index(label)
        if not (np.diff(times) > 0).all() or np.isnan(time := _time_of(label)):
            return count
        if time <= times[-1]:
            return float(np.interp(time, times, np.arange(count)))
        return count - 1 + (time - times[-1]) / float(np.median(np.diff(times)))


_YEAR = r"(1[89]\d\d|2[01]\d\d)"
_DATE = re.compile(r"\D*" + _YEAR + r"[-/]?(0[1-9]|1[0-2])(?:[-/]?([0-3]\d))?(?:[ T](\d\d).*)?")
_PART_OF_YEAR = re.compile(r"\D*" + _YEAR + r"[-_ ]?([QHWM])(\d\d?)", re.IGNORECASE)
_PARTS = {"H": 2, "Q": 4, "M": 12, "W": 53}
_NUMBER = re.compile(r"(?:^-)?\d+(?:\.\d+)?")


def _time_of(label: str) -> float:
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
