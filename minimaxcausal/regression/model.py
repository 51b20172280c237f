"""A fitted regression: a line, and a curve that fades where the rows do not determine it."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.regression.basis import Block, one_hot


@dataclass(frozen=True)
class Curve:
    """What the nonlinear blocks add to a line.

    The coefficients have a column for each output, and then `n_draws` columns that are draws of
    their own estimation error. At a row, the mean square of those is the fit's variance there, over
    the noise's. The curve counts in full up to a variance of `limit`, and in inverse proportion
    beyond.
    """

    intercept: Tensor
    slopes: Tensor
    blocks: tuple[Block, ...]
    block_slopes: tuple[Tensor, ...]
    n_draws: int
    limit: float

    def __call__(self, x: Tensor) -> Tensor:
        total = x @ self.slopes + self.intercept
        for block, slopes in zip(self.blocks, self.block_slopes, strict=True):
            total += block.times(x, slopes)
        if not self.n_draws:
            return total
        variance = total[..., -self.n_draws :].square().mean(-1, keepdim=True)
        return total[..., : -self.n_draws] * (self.limit / variance.clamp_min(self.limit))


@dataclass(frozen=True)
class Regression:
    """A fitted conditional mean, or conditional probabilities.

    The curve sees inputs clipped to the training range, so beyond it only the line moves.
    """

    n_levels: tuple[int, ...]
    response_levels: int
    center: Tensor
    scale: Tensor
    low: Tensor
    high: Tensor
    intercept: Tensor
    slopes: Tensor
    curve: Curve | None = None

    def __call__(self, values: Tensor) -> Tensor:
        """Map (..., inputs) to (..., 1), or to (..., levels) for three or more levels."""
        return from_score(self.score(values), self.response_levels)

    def score(self, values: Tensor, noise: Tensor | float = 0.0) -> Tensor:
        """The prediction before any link, plus a mechanism's `noise`."""
        return self.score_of(self.standardised(values)) + noise

    def standardised(self, values: Tensor) -> Tensor:
        return (one_hot(values, self.n_levels) - self.center) / self.scale

    def score_of(self, x: Tensor) -> Tensor:
        line = x @ self.slopes + self.intercept
        return line + self.curve(torch.clamp(x, self.low, self.high)) if self.curve else line

    @property
    def n_features(self) -> int:
        return len(self.slopes) + sum(map(len, self.curve.block_slopes if self.curve else ()))


def as_probabilities(fitted: Tensor, n_levels: int) -> Tensor:
    if n_levels <= 2:
        return fitted.clamp(0, 1) if n_levels else fitted
    positive = fitted.clamp_min(1e-6)
    return positive / positive.sum(-1, keepdim=True)


def from_score(score: Tensor, response_levels: int) -> Tensor:
    return score.sigmoid() if response_levels == 2 else as_probabilities(score, response_levels)
