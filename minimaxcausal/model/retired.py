"""Predictors that only older files hold. No new fit makes one, and none may change."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import one_hot, squared_lengths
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
