"""Predictors that only older files hold. No new fit makes one, and none may change."""

from __future__ import annotations

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.prediction.guard import Guard
from minimaxcausal.prediction.learners import Learned
from minimaxcausal.regression import Regression, one_hot
from minimaxcausal.regression.model import Curve
from minimaxcausal.risk.direct import DirectPredictor
from minimaxcausal.risk.mechanisms import Mechanism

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
    whiten: Tensor
    least: float
    most: float
    weight: float

    @property
    def columns(self) -> tuple[int, ...]:
        return self.linear.columns

    def __call__(self, values: Tensor) -> Tensor:
        regression, linear = self.linear.regression, self.linear(values)
        distance = ((one_hot(values, regression.n_levels) - regression.center) @ self.whiten).norm(
            dim=-1, keepdim=True
        )
        trust = self.weight * torch.exp(-FADE * (distance - 1).clamp_min(0) ** 2)
        fitted = linear + trust * (self.curved(values) - linear).clamp(self.least, self.most)
        return self.curved.regression.outcome.valid(fitted)


@dataclass(frozen=True)
class ClampedRegression(Regression):
    """Format 2's regression, which stays within the response's range, noise and all."""

    floor: float = -math.inf
    ceiling: float = math.inf

    def __call__(self, values: Tensor) -> Tensor:
        return self.mean_of(self.score(values))

    def score(self, values: Tensor, noise: Tensor | float = 0.0) -> Tensor:
        x = self.standardised(values)
        clipped = torch.clamp(x, self.low, self.high)
        beyond = (x - clipped) @ self.slopes
        slack = WIDENING * beyond.abs()
        inside = self.score_of(clipped) + noise
        return torch.clamp(inside, self.floor - slack, self.ceiling + slack) + beyond


class UnfadingCurve(Curve):
    """Format 2's nonlinear blocks, which have no draws of their error."""

    def __call__(self, x: Tensor) -> Tensor:
        return self.total(x)


class ClampedMechanism(Mechanism):
    """Format 2's mechanism of a number, whose noise is clamped with its mean."""

    def draw(self, parents: Tensor, uniform: Tensor) -> Tensor:
        assert isinstance(self.mean, ClampedRegression)
        return self.mean.score(parents, self.noise(parents, uniform)[..., None])[..., 0]


class ClippingGuard(Guard):
    """Format 2's guard, which holds an input at its limit."""

    def limited(self, x: Tensor) -> Tensor:
        return torch.clamp(x, self.low, self.high)


@dataclass(frozen=True)
class ClampedLearned(Learned):
    """Format 2's learner, whose trees can lie `inside_link`."""

    inside_link: bool = False

    def outputs(self, rows: Tensor) -> Tensor:
        given, line = one_hot(rows, self.n_levels), self.linear
        if self.inside_link and self.trees:
            x = self.guard(given)
            return self.outcome.mean(line(x) + self.trees(x))
        assert isinstance(line, ClampedRegression)
        x = line.standardised(given)
        slack = (1 + WIDENING) * (x - torch.clamp(x, line.low, line.high)).abs() @ line.slopes.abs()
        return torch.clamp(super().outputs(rows), line.floor - slack, line.ceiling + slack)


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

    def __call__(self, values: Tensor) -> Tensor:
        line = self.ridge(values)
        fitted = line + (self.curved(values) - line).clamp(self.least, self.most)
        return self.ridge.outcome.valid(fitted)
