"""A batch of do-predictors: each is a linear part plus a small network."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import one_hot, operations
from minimaxcausal.model.rows import Rows
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.link import Array


@dataclass(frozen=True)
class Encoder:
    """Turns the values of some variables into standardised network inputs."""

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    center: Array
    scale: Array
    low: Array
    high: Array

    def __call__(self, values: Array) -> Array:
        return (one_hot(values, self.n_levels) - self.center) / self.scale


@dataclass(frozen=True)
class Weights:
    """Every array's first axis is the class. An input outside a class has zero weights."""

    slopes: Array
    intercept: Array
    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    output: Array

    def hidden(self, x: Array) -> Array:
        """Shaped (classes, units, rows), in which order a training step is a quarter quicker."""
        layer = operations(x).layer
        inner = layer(self.first_bias, self.first, x.swapaxes(-1, -2))
        return layer(self.second_bias, self.second, inner)

    def linear(self, x: Array) -> Array:
        """Shaped (classes, outputs, rows): a product with one column is slow the other way."""
        return self.slopes.swapaxes(1, 2) @ x.swapaxes(-1, -2) + self.intercept.swapaxes(1, 2)

    def network(self, x: Array) -> Array:
        return self.output.swapaxes(1, 2) @ self.hidden(x)


@dataclass(frozen=True)
class Predictors:
    encoder: Encoder
    weights: Weights
    outcome: Outcome

    def __len__(self) -> int:
        return len(self.weights.slopes)

    @property
    def columns(self) -> tuple[int, ...]:
        return self.encoder.columns

    def __call__(self, values: Array) -> Array:
        """Map (classes or 1, rows, columns) to (classes, rows, outputs)."""
        x, weights = self.encoder(values), self.weights
        # Beyond the simulated range only the linear part moves.
        clipped = x.clip(self.encoder.low, self.encoder.high)
        return self.outcome.valid((weights.linear(x) + weights.network(clipped)).swapaxes(1, 2))

    def predict(self, rows: Rows) -> np.ndarray:
        return self(rows.take(self.columns))[0]
