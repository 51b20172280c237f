"""A target of two levels, whose prediction is the probability of the second."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from minimaxcausal.outcome.base import Outcome
from minimaxcausal.outcome.link import Array, Link

if TYPE_CHECKING:
    from torch import Tensor

# No probability is taken to be nearer than this to 0 or 1. Saved recalibrations depend on it.
MIN_PROBABILITY = 0.005


class Logit(Link):
    units, usual_variance = "log odds", 0.2
    inverse, family = "1 / (1 + exp(-{}))", "Binomial"

    def score(self, mean: np.ndarray, margin: float = MIN_PROBABILITY) -> np.ndarray:
        return special.logit(mean.clip(margin, 1 - margin))

    def mean(self, score: Array) -> Array:
        return special.expit(score) if isinstance(score, np.ndarray) else score.sigmoid()

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def log_likelihood(self, score: np.ndarray, y: np.ndarray) -> np.ndarray:
        return y * score - np.logaddexp(0, score)

    def dispersion(self, mean_square: float) -> float:
        return 1.0

    def softened(self, y: np.ndarray) -> np.ndarray:
        """As if there were half a row more of each level."""
        return (y * len(y) + 0.5) / (len(y) + 1)


@dataclass(frozen=True)
class Binary(Outcome):
    levels: tuple[str, ...] = ("0", "1")

    link, has_noise = Logit(), False
    metrics = ("auc", "oe_ratio", "calibration_slope")

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, 1.0

    def valid(self, outputs: Array) -> Array:
        return outputs.clip(0, 1)

    def draw(self, mean: Tensor, uniform: Tensor, noise: Callable[[], Tensor]) -> Tensor:
        return (uniform < mean[..., 0]).to(mean.dtype)

    def describe(self, name: str) -> list[str]:
        return [f"Predictions are the probability that {name} is {self.levels[1]}."]

    def gloss(self, error: float) -> str:
        return " (the Brier score)"

    def axis_label(self, name: str) -> str:
        return "probability"

    def equation_label(self, name: str) -> str:
        return f"P({name} is {self.levels[1]})"

    def chances(self, shown: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A column for the level at each of `places`, or 0 where that is none of `levels`."""
        return self._every_level(shown) @ (np.arange(len(self.levels))[:, None] == places)

    def _every_level(self, shown: np.ndarray) -> np.ndarray:
        return np.column_stack([1 - shown, shown])
