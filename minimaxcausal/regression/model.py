"""A fitted regression: a line, and a curve that fades where the rows do not determine it."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.outcome import Outcome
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
        total = self.total(x)
        variance = total[..., -self.n_draws :].square().mean(-1, keepdim=True)
        return total[..., : -self.n_draws] * (self.limit / variance.clamp_min(self.limit))

    def total(self, x: Tensor) -> Tensor:
        total = x @ self.slopes + self.intercept
        for block, slopes in zip(self.blocks, self.block_slopes, strict=True):
            total += block.times(x, slopes)
        return total


@dataclass(frozen=True)
class Regression:
    """A fitted conditional mean, or conditional probabilities.

    The curve sees inputs clipped to the training range, so beyond it only the line moves.
    """

    n_levels: tuple[int, ...]
    outcome: Outcome
    center: Tensor
    scale: Tensor
    low: Tensor
    high: Tensor
    intercept: Tensor
    slopes: Tensor
    curve: Curve | None = None

    def __call__(self, values: Tensor) -> Tensor:
        """Map (..., inputs) to (..., outputs)."""
        return self.mean_of(self.score_of(self.standardised(values)))

    def mean_of(self, score: Tensor) -> Tensor:
        return self.outcome.valid(self.outcome.joint_link.mean(score))

    def standardised(self, values: Tensor) -> Tensor:
        return (one_hot(values, self.n_levels) - self.center) / self.scale

    def score_of(self, x: Tensor) -> Tensor:
        line = x @ self.slopes + self.intercept
        return line + self.curve(torch.clamp(x, self.low, self.high)) if self.curve else line

    @property
    def n_features(self) -> int:
        return len(self.slopes) + sum(map(len, self.curve.block_slopes if self.curve else ()))
