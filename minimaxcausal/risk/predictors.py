"""A batch of do-predictors: each is a linear part plus a small network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import hardswish

from minimaxcausal.outcome import Outcome
from minimaxcausal.regression import one_hot
from minimaxcausal.risk.tensors import cast, map_tensors, unbatch
from minimaxcausal.utils.threads import single_threaded

PREDICTION_CHUNK = 16_384


@dataclass(frozen=True)
class Encoder:
    """Turns the values of some variables into standardised network inputs."""

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    center: Tensor
    scale: Tensor
    low: Tensor
    high: Tensor

    @classmethod
    def fit(cls, rows: Tensor, columns: tuple[int, ...], n_levels: tuple[int, ...]) -> Encoder:
        levels = tuple(n_levels[j] for j in columns)
        x = one_hot(rows[:, list(columns)], levels)
        center = x.mean(0)
        spread = (x - center).square().mean(0).sqrt()
        scale = torch.where(spread > 1e-6, spread, 1.0)
        x = (x - center) / scale
        return cls(columns, levels, center, scale, x.amin(0), x.amax(0))

    def __call__(self, values: Tensor) -> Tensor:
        return (one_hot(values, self.n_levels) - self.center) / self.scale

    def restrict(self, used: Tensor) -> Encoder:
        """Keep only the variables flagged in `used`."""
        kept = self.widen(used[None])[0].bool()
        places = [i for i, j in enumerate(self.columns) if used[j]]
        return Encoder(
            tuple(self.columns[i] for i in places),
            tuple(self.n_levels[i] for i in places),
            *(vector[kept] for vector in (self.center, self.scale, self.low, self.high)),
        )

    def widen(self, masks: Tensor) -> Tensor:
        """Turn masks over all variables into masks over the inputs."""
        counts = masks.new_tensor([n if n > 2 else 1 for n in self.n_levels], dtype=torch.long)
        return masks[:, list(self.columns)].repeat_interleave(counts, dim=1).float()


@dataclass(frozen=True)
class Weights:
    """Every tensor's first axis is the class. An input outside a class has zero weights."""

    slopes: Tensor
    intercept: Tensor
    first: Tensor
    first_bias: Tensor
    second: Tensor
    second_bias: Tensor
    output: Tensor

    def hidden(self, x: Tensor) -> Tensor:
        """Shaped (classes, units, rows), in which order a training step is a quarter quicker."""
        columns = x.mT.expand(len(self.first), -1, -1)
        inner = hardswish(torch.baddbmm(self.first_bias.mT, self.first.mT, columns))
        return hardswish(torch.baddbmm(self.second_bias.mT, self.second.mT, inner))

    def linear(self, x: Tensor) -> Tensor:
        """Shaped (classes, outputs, rows): a product with one column is slow the other way."""
        return self.slopes.mT @ x.mT + self.intercept.mT

    def network(self, x: Tensor) -> Tensor:
        return self.output.mT @ self.hidden(x)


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

    def take(self, classes: Tensor) -> Predictors:
        return replace(self, weights=map_tensors(lambda tensor: tensor[classes], self.weights))

    def split(self) -> list[Predictors]:
        return [replace(self, weights=one) for one in unbatch(self.weights, len(self))]

    def __call__(self, values: Tensor) -> Tensor:
        """Map (classes or 1, rows, columns) to (classes, rows, outputs), as a `Predictor` does."""
        x, weights = self.encoder(values), self.weights
        # Beyond the simulated range only the linear part moves.
        clipped = torch.clamp(x, self.encoder.low, self.encoder.high)
        return self.outcome.valid((weights.linear(x) + weights.network(clipped)).mT)


class Predictor(Protocol):
    """Maps the values of some columns, shaped (1, rows, columns), to (1, rows, outputs)."""

    @property
    def columns(self) -> tuple[int, ...]: ...
    def __call__(self, values: Tensor) -> Tensor: ...


def squared_error(fitted: Tensor, target: Tensor) -> Tensor:
    """`target` is shaped (1 or classes, rows). The outputs' errors add up."""
    return (fitted - one_hot(target[..., None], fitted.shape[-1:])).square().sum(-1)


def predict(predictor: Predictor, values: np.ndarray) -> np.ndarray:
    """Apply a predictor to encoded rows of all the variables, in double precision.

    The result has a column for each output.
    """
    exact = cast(predictor, torch.float64)
    inputs = torch.from_numpy(values[:, list(predictor.columns)])
    with single_threaded():
        return torch.cat([exact(part[None])[0] for part in inputs.split(PREDICTION_CHUNK)]).numpy()
