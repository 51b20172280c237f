"""The features of a mutable variable's parents, from which the adversary chooses its setting."""

from __future__ import annotations

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.model.arrays import operations
from minimaxcausal.model.network import Encoder
from minimaxcausal.risk.simulator import Columns, Simulator, fit_encoder, gather
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import normal

N_FOURIER_FEATURES = 32
# The inverse length scale of the Gaussian kernel that they approximate, in standard units.
FREQUENCY = 1.3
# Simulated rows from which the parents' means and deviations are taken.
N_SCALING_ROWS = 4096


@dataclass(frozen=True)
class ParentFeatures:
    """A constant, the standardised parents, and random Fourier features of them."""

    encoder: Encoder
    weight: Tensor
    phase: Tensor

    def __call__(self, columns: Columns, like: Tensor) -> Tensor:
        x = self.encoder(gather(columns, self.encoder.columns, like))
        cosines = operations(x).cosine((x @ self.weight).add_(self.phase))
        return torch.cat([x.new_ones(*x.shape[:-1], 1), x, cosines], dim=-1)

    @property
    def width(self) -> int:
        return 1 + sum(self.weight.shape)


def draw_features(model: Simulator, seed: int) -> dict[int, ParentFeatures]:
    """Features for each mutable column. A policy means nothing without them, so they are saved."""
    return _draw(model, seed, N_SCALING_ROWS, N_FOURIER_FEATURES, FREQUENCY)


def format_1_features(model: Simulator, seed: int) -> dict[int, ParentFeatures]:
    """Those that a file of format 1 leaves out. The numbers belong to it, and may never change."""
    return _draw(model, seed, 4096, 32, 1.3)


def _draw(
    model: Simulator, seed: int, n_rows: int, n_features: int, frequency: float
) -> dict[int, ParentFeatures]:
    generator = stream(seed, Stream.ADVERSARY_FEATURES)
    rows = model.rows(model.draws(n_rows, generator, "cpu"), model.at_random)
    features = {}
    for j in model.ranges:
        encoder = fit_encoder(rows, model.parents[j], model.n_levels)
        width = len(encoder.center)
        count = n_features if width else 0
        weight = normal(generator, width, count) * frequency / math.sqrt(max(width, 1))
        features[j] = ParentFeatures(encoder, weight, normal(generator, count) * math.pi)
    return features
