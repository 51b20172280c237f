"""A count of events, taken as a rate that is weighted by its exposure."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from minimaxcausal.outcome.base import Observations, Outcome, ratios
from minimaxcausal.outcome.link import Array, Link

# No rate is taken to be under this share of the mean rate.
MIN_RATE = 1e-4
# Keeps a wild input's rate within single precision.
MAX_SCORE = 30.0


class Log(Link):
    units, inverse, family, ratio = "log rates", "exp({})", "Poisson", "rate"

    def score(self, mean: np.ndarray, margin: float | None = None) -> np.ndarray:
        return np.log(mean.clip(MIN_RATE if margin is None else margin))

    def mean(self, score: Array) -> Array:
        return math.e ** score.clip(None, MAX_SCORE)

    def mean_code(self, code: Callable[..., str], score: str) -> str:
        return code("exp", code("minimum", score, repr(MAX_SCORE)))

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def log_likelihood(self, score: np.ndarray, y: np.ndarray) -> np.ndarray:
        return y * score - self.mean(score)

    def dispersion(self, mean_square: float) -> float:
        return max(mean_square, 1.0)

    def softened(self, y: np.ndarray) -> np.ndarray:
        return y if y.any() else y + MIN_RATE


@dataclass(frozen=True)
class Count(Outcome):
    """The parts are a count and its exposure. Rates are encoded over the mean one, `rate`.

    An observation's case weight is its expected count at that rate, so an encoded value times that
    weight is the count. A log link grows fast beyond the data, so no encoded rate exceeds `most`.
    `usual_exposure` is the mean case weight in training.
    """

    rate: float
    most: float
    usual_exposure: float
    # The exposure's name, if the formula has one.
    per: str

    link, has_noise, counted, levels, usual_methods = Log(), True, True, (), ("poisson",)
    metrics, least_value = ("r2", "rmse", "oe_ratio", "calibration_slope"), 0.0

    @property
    def exposure_name(self) -> str:
        return self.per

    def score_origin(self, center: float, scale: float) -> float:
        return math.log(scale)

    def glm_response(self, values: np.ndarray, case_weight: np.ndarray) -> tuple[np.ndarray, Any]:
        return np.rint(values * case_weight / self.rate), case_weight / self.rate

    def restatable(self, parts: np.ndarray, name: str, second: str) -> dict[str, np.ndarray]:
        rate = {f'the rate of "{name}"': ratios(*parts.T)} if second else {}
        return super().restatable(parts, name, second) | rate

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def valid(self, outputs: Array) -> Array:
        return outputs.clip(MIN_RATE, self.most)

    def draw(self, mean: Array, uniform: Array, noise: Callable[[], Array]) -> Array:
        return mean[..., 0] + noise()

    def observe(
        self, parts: np.ndarray, env: np.ndarray, weights: np.ndarray, covariates: np.ndarray
    ) -> Observations:
        origin = np.flatnonzero((parts[:, 0] >= 0) & (parts[:, 1] > 0))
        counts, exposure = parts[origin].T
        unexposed = int((parts[:, 1] == 0).sum())
        warning = (
            f'The exposure "{self.per}" is 0 in {unexposed:,} of {len(parts):,} rows, which tell '
            "nothing of a rate and are left out."
        )
        return Observations(
            origin, counts / exposure, exposure * self.rate, warning * (unexposed > 0)
        )

    def time_at_risk(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        return (parts[:, 0], parts[:, 1]) if self.per else None

    def tally(self, parts: np.ndarray) -> dict[str, float]:
        return {"events": round(parts[:, 0].sum())} | (
            {"exposure": parts[:, 1].sum()} if self.per else {}
        )

    def exposure(self, case_weight: np.ndarray) -> np.ndarray:
        return case_weight

    def noise_ratio(self, exposure: float) -> float:
        return max(self.usual_exposure / exposure, 1.0)

    def comparable(
        self, values: np.ndarray, case_weight: np.ndarray, env: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The counts that one exposure would have given: a longer one's events are thinned.

        It is the exposure that leaves the most information, among those that keep half the rows
        of nine environments in ten.
        """
        medians = [np.median(case_weight[env == code]) for code in np.unique(env)]
        tried = np.sort(case_weight)
        information = np.arange(len(tried), 0, -1) * tried / (1 + tried)
        common = tried[
            np.argmax(information * (tried <= np.quantile(medians, 0.1, method="lower")))
        ]
        counts = np.rint(values * case_weight).astype(np.int64)
        thinned = np.random.default_rng(0).binomial(counts, np.minimum(common / case_weight, 1))
        return case_weight >= common, thinned / common

    def correction_unit(self, mean: Array) -> Array:
        """Trees multiply a rate, so that a small one stays as exact as a large one."""
        return mean

    def describe(self, name: str) -> list[str]:
        rates = (
            f' Errors, risks and effects are those of its rate for one unit of "{self.per}", and '
            "each row counts by its exposure. Shorter exposures give noisier rates."
        )
        return [f"Predictions are the expected count of {name}." + rates * bool(self.per)]

    def gloss(self, error: float) -> str:
        root = f" (RMSE {math.sqrt(error):.3g})"
        return f' in the rate for one unit of "{self.per}"' if self.per else root

    def axis_label(self, name: str) -> str:
        return f"{name} per {self.per}" if self.per else name


@dataclass(frozen=True)
class Dispersion:
    """`linear * mean + square * mean**2`: the quasi-Poisson and the negative binomial at once."""

    linear: float
    square: float

    def __call__(self, mean: Array) -> Array:
        return self.linear * mean + self.square * mean**2
