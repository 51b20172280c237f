"""A linear model plus a penalised spline, which goes to zero far from the data."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import one_hot, operations
from minimaxcausal.model.rows import Rows
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.link import Array

# Features computed at once; sized to stay in the CPU's cache.
CHUNK = 2**17


@dataclass(frozen=True)
class Block:
    """Features `g(x @ weight + bias)`, or for "products" the pairs of columns in `weight`."""

    kind: str
    weight: Array
    bias: Array

    def __call__(self, x: Array) -> Array:
        if self.kind == "products":
            return x[..., self.weight[0]] * x[..., self.weight[1]]
        inner = (ops := operations(x)).affine(x, self.weight, self.bias)
        return ops.cosine(inner) if self.kind == "waves" else ops.sigmoid(inner)

    def times(self, x: Array, slopes: Array) -> Array:
        """The features times `slopes`, without ever holding those of all the rows."""
        ops, (width, count), pieces = operations(x), (x.shape[-1], slopes.shape[1]), []
        rows = x.reshape(-1, width)
        if self.kind == "products":
            form = ops.zeros(x, width, width, count)
            form[self.weight[0], self.weight[1]] = slopes
            form, columns = form.reshape(width, -1).T, ops.contiguous(rows.T)
            for first in range(0, len(rows) or 1, size := CHUNK // len(form) + 1):
                part = columns[:, first : first + size]
                terms = (form @ part).reshape(width, count, part.shape[1])
                terms *= part[:, None]
                pieces.append(terms.sum(0).T)
        else:
            for first in range(0, len(rows) or 1, size := CHUNK // len(slopes) + 1):
                pieces.append(ops.narrow_product(self(rows[first : first + size]), slopes))
        return ops.concatenate(pieces).reshape(*x.shape[:-1], count)


@dataclass(frozen=True)
class Curve:
    """What the nonlinear blocks add to a line.

    The coefficients have a column for each output, and then `n_draws` columns that are draws of
    their own estimation error. At a row, the mean square of those is the fit's variance there, over
    the noise's. The curve counts in full up to a variance of `limit`, and in inverse proportion
    beyond. It never adds more than `reach`, either way: between clusters of rows it can swing far.
    """

    intercept: Array
    slopes: Array
    blocks: tuple[Block, ...]
    block_slopes: tuple[Array, ...]
    n_draws: int
    limit: float
    reach: float = math.inf

    def __call__(self, x: Array) -> Array:
        total = self.total(x)
        variance = (total[..., -self.n_draws :] ** 2).mean(-1)[..., None]
        faded = total[..., : -self.n_draws] * (self.limit / variance.clip(self.limit, None))
        return faded.clip(-self.reach, self.reach)

    def total(self, x: Array) -> Array:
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
    center: Array
    scale: Array
    low: Array
    high: Array
    intercept: Array
    slopes: Array
    curve: Curve | None = None

    def __call__(self, values: Array) -> Array:
        """Map (..., inputs) to (..., outputs)."""
        return self.mean_of(self.score_of(self.standardised(values)))

    def mean_of(self, score: Array) -> Array:
        return self.outcome.valid(self.outcome.joint_link.mean(score))

    def standardised(self, values: Array) -> Array:
        return (one_hot(values, self.n_levels) - self.center) / self.scale

    def score_of(self, x: Array) -> Array:
        line = x @ self.slopes + self.intercept
        return line + self.curve(x.clip(self.low, self.high)) if self.curve else line

    @property
    def n_features(self) -> int:
        return len(self.slopes) + sum(map(len, self.curve.block_slopes if self.curve else ()))


@dataclass(frozen=True)
class DirectPredictor:
    """A regression on some columns, which needs no do() and so is fitted on the real rows."""

    columns: tuple[int, ...]
    regression: Regression

    def __len__(self) -> int:
        return 1

    def __call__(self, values: Array) -> Array:
        return self.regression(values)

    def predict(self, rows: Rows) -> np.ndarray:
        return self(rows.take(self.columns))
