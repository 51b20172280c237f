"""A target that is a number."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from minimaxcausal.outcome.base import Outcome
from minimaxcausal.outcome.link import Array, Link


class Identity(Link):
    linear = True

    def score(self, mean: np.ndarray, margin: float | None = None) -> np.ndarray:
        return mean

    def mean(self, score: Array) -> Array:
        return score

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)

    def log_likelihood(self, score: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -((y - score) ** 2) / 2

    def dispersion(self, mean_square: float) -> float:
        return mean_square

    def score_unit(self, scale: float) -> float:
        return scale


@dataclass(frozen=True)
class Numeric(Outcome):
    """No prediction or interval lies beyond `low` and `high`, which are in the user's units."""

    low: float = -math.inf
    high: float = math.inf

    link, has_noise, levels = Identity(), True, ()

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    stated_limits = limits

    def valid(self, outputs: Array) -> Array:
        return outputs

    def draw(self, mean: Array, uniform: Array, noise: Callable[[], Array]) -> Array:
        return mean[..., 0] + noise()

    def describe(self, name: str) -> list[str]:
        return []

    def gloss(self, error: float) -> str:
        return f" (RMSE {math.sqrt(error):.3g})"

    def axis_label(self, name: str) -> str:
        return name
