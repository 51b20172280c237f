"""Measures of performance in one environment, with their errors on the scales of pooling."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from minimaxcausal.outcome import Outcome
from minimaxcausal.regression.glm import solve_glm

# A calibration slope beyond this means that the predictions separate the levels.
MAX_SLOPE = 20.0
GAP = math.nan, math.nan, math.nan


@dataclass(frozen=True)
class Sample:
    """One output in the user's units. `unit` numbers the independent rows or clusters from 0."""

    outcome: Outcome
    fitted: np.ndarray
    observed: np.ndarray
    weights: np.ndarray
    unit: np.ndarray

    def mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weights))

    def error(self, deviations: np.ndarray) -> float:
        """The standard error of a mean, from each row's deviation."""
        sums = np.bincount(self.unit, self.weights * deviations) / self.weights.sum()
        return math.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) if len(sums) > 1 else math.nan


@dataclass(frozen=True)
class Metric:
    """`measure` gives the estimate, and its value and error on the scale that `back` undoes.

    `ideal` is what a plot marks, and `floor` where its axis ends.
    """

    label: str
    measure: Callable[[Sample], tuple[float, float, float]]
    back: Callable[[np.ndarray], np.ndarray]
    ideal: float | None = None
    floor: float = -math.inf


def _r2(sample: Sample) -> tuple[float, float, float]:
    """Against the environment's own mean, so a wrong level can take it below 0."""
    misses = np.square(sample.observed - sample.fitted) + 1e-300
    spread = np.square(sample.observed - sample.mean(sample.observed))
    if not np.ptp(sample.observed):
        return GAP
    left, total = sample.mean(misses), sample.mean(spread)
    return 1 - left / total, math.log(left / total), sample.error(misses / left - spread / total)


def _rmse(sample: Sample) -> tuple[float, float, float]:
    misses = np.square(sample.observed - sample.fitted) + 1e-300
    mean = sample.mean(misses)
    return math.sqrt(mean), math.log(mean) / 2, sample.error(misses / mean - 1) / 2


def _auc(sample: Sample) -> tuple[float, float, float]:
    """With DeLong's error. Where that is 0 or undefined, Newcombe's takes its place."""
    event, place = sample.observed > 0, np.unique(sample.fitted, return_inverse=True)[1]
    if event.all() or not event.any():
        return GAP
    cases, controls = (np.bincount(place, sample.weights * side) for side in (event, ~event))
    beaten = ((controls.cumsum() - controls / 2) / controls.sum())[place]
    beating = 1 - ((cases.cumsum() - cases / 2) / cases.sum())[place]
    auc = float(np.clip(np.average(beaten[event], weights=sample.weights[event]), 0, 1))
    n_cases, n_controls = (len(np.unique(sample.unit[side])) for side in (event, ~event))
    if min(n_cases, n_controls) > 1 and 1e-9 < auc < 1 - 1e-9:
        parts = (beaten - auc) / cases.sum() / math.sqrt(1 - 1 / n_cases)
        parts[~event] = (beating[~event] - auc) / controls.sum() / math.sqrt(1 - 1 / n_controls)
        value, variance = auc, np.square(np.bincount(sample.unit, sample.weights * parts)).sum()
    else:
        value = (auc * n_cases * n_controls + 0.5) / (n_cases * n_controls + 1)
        variance = newcombe_variance(value, n_cases, n_controls)
    return auc, special.logit(value), math.sqrt(variance) / (value * (1 - value))


def newcombe_variance(auc: float, n_cases: int, n_controls: int) -> float:
    half, ties = (n_cases + n_controls) / 2 - 1, (1 - auc) / (2 - auc) + auc / (1 + auc)
    return auc * (1 - auc) * (1 + half * ties) / (n_cases * n_controls)


def _oe_ratio(sample: Sample) -> tuple[float, float, float]:
    observed, expected = sample.mean(sample.observed), sample.mean(sample.fitted)
    if not (observed > 0 and expected > 0):
        return GAP
    ratio = observed / expected
    return (
        ratio,
        math.log(ratio),
        sample.error(sample.observed / observed - sample.fitted / expected),
    )


def _slope(sample: Sample) -> tuple[float, float, float]:
    """The target's regression on the prediction's score, with a sandwich error."""
    link, size = sample.outcome.link, 1.0 if sample.outcome.levels else np.abs(sample.fitted).mean()
    score, y = link.score(sample.fitted / (size or 1), 1e-9), sample.observed / (size or 1)
    if np.ptp(score) <= 1e-12 * np.abs(score).max() or not np.ptp(y) or len(y) < 3:
        return GAP
    x = np.column_stack([np.ones(len(y)), (score - score.mean()) / score.std()])

    def refit(step: int, working: np.ndarray, each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = x.T * (sample.weights * each)
        line = np.linalg.solve(weighted @ x, weighted @ working)
        return line, x @ line

    line = solve_glm(link, y, link.null_score(y, sample.weights), refit, 1e-9, 50)
    if not link.linear and abs(line[1]) > MAX_SLOPE:
        return GAP
    mean = link.mean(x @ line)
    curvature = x.T * (sample.weights * link.variance(mean)) @ x / sample.weights.sum()
    influence = x @ np.linalg.pinv(curvature)[1] * (y - mean)
    return line[1] / score.std(), line[1] / score.std(), sample.error(influence) / score.std()


METRICS = {
    "r2": Metric("R\N{SUPERSCRIPT TWO}", _r2, lambda value: 1 - np.exp(value), floor=-1.0),
    "rmse": Metric("RMSE", _rmse, np.exp),
    "auc": Metric("AUC", _auc, special.expit),
    "oe_ratio": Metric("Observed over expected", _oe_ratio, np.exp, 1.0),
    "calibration_slope": Metric("Calibration slope", _slope, lambda value: value, 1.0),
}
