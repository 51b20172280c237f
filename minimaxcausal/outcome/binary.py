"""A target of two levels, whose prediction is the probability of the second."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from minimaxcausal.outcome.base import Outcome
from minimaxcausal.outcome.link import Array, Link

# Trees can predict exactly 0 or 1. On the scale of log odds, such a probability counts as this
# share of the rarer level's mean one.
MARGIN_SHARE = 0.01
TINY = 1e-15
# No level is ruled out, either before further evidence or by it.
MIN_CHANCE = 1e-3


class Logit(Link):
    units, inverse, family, ratio = "log odds", "1 / (1 + exp(-{}))", "Binomial", "odds"

    def score(self, mean: np.ndarray, margin: float | None = None) -> np.ndarray:
        if margin is None:
            usual = mean.mean(0)
            margin = np.maximum(MARGIN_SHARE * np.minimum(usual, 1 - usual), TINY)
        mean = mean.clip(margin, 1 - margin)
        return np.log(mean / (1 - mean))

    def mean(self, score: Array) -> Array:
        if not isinstance(score, np.ndarray):
            return score.sigmoid()
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-score))

    def mean_code(self, code: Callable[..., str], score: str) -> str:
        return code("Div", "1.0", code("Add", "1.0", code("exp", code("USub", score))))

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def log_likelihood(self, score: np.ndarray, y: np.ndarray) -> np.ndarray:
        return y * score - np.logaddexp(0, score)

    def dispersion(self, mean_square: float) -> float:
        return 1.0

    def softened(self, y: np.ndarray) -> np.ndarray:
        """A level without rows gets half of one."""
        return y if np.ptp(y) else (y * len(y) + 0.5) / (len(y) + 1)

    def counting(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Where a sample of the common level stands for all of it, each event still counts as 1."""
        mean = np.average(y, weights=weights)
        sampling = np.square(weights) @ (y * (1 - mean) ** 2 + (1 - y) * mean**2)
        return weights * max(weights.sum() * mean * (1 - mean) / (sampling + 1e-300), 1.0)


@dataclass(frozen=True)
class Binary(Outcome):
    levels: tuple[str, ...] = ("0", "1")

    link, has_noise, usual_methods, mean_name = Logit(), False, ("logistic",), "rate"
    metrics, reference_model = ("auc", "oe_ratio", "calibration_slope"), "logistic regression"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, 1.0

    def valid(self, outputs: Array) -> Array:
        return outputs.clip(0, 1)

    def draw(self, mean: Array, uniform: Array, noise: Callable[[], Array]) -> Array:
        return (uniform < mean[..., 0]).to(mean.dtype)

    def describe(self, name: str) -> list[str]:
        return [f"Predictions are the probability that {name} is {self.levels[1]}."]

    def gloss(self, error: float) -> str:
        return " (the Brier score)"

    def axis_label(self, name: str) -> str:
        return "probability"

    def equation_label(self, name: str) -> str:
        return f"P({name} is {self.levels[1]})"

    def chance_error(self, fitted: np.ndarray, weights: np.ndarray) -> float:
        return float(np.average(fitted * (1 - fitted), weights=weights))

    def tally(self, parts: np.ndarray) -> dict[str, float]:
        return {"events": int(parts[:, 0].sum())}

    def rare_rows(self, values: np.ndarray) -> np.ndarray:
        return values != values.mean().round()

    def updated(self, fitted: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        prior = self.every_level(fitted).clip(MIN_CHANCE)
        odds = prior * np.exp(evidence - evidence.max(1, keepdims=True))
        chances = (odds / odds.sum(1, keepdims=True))[:, -fitted.shape[1] :]
        return (1 - MIN_CHANCE) * chances + MIN_CHANCE * fitted

    def every_level(self, fitted: np.ndarray) -> np.ndarray:
        return np.column_stack([1 - fitted, fitted])
