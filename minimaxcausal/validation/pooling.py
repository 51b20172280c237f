"""Random-effects meta-analysis of the environments' estimates, given their standard errors.

With few events an estimate and its standard error move together, and with none there is no
estimate. So the estimate is linearised at the common value, where its variance is taken too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, special, stats

from minimaxcausal.validation.metrics import Sample, newcombe_variance

# The variance between environments is averaged over this many of its quantiles.
N_QUANTILES = 400
# The usual rule of thumb for a normal approximation.
MIN_EVENTS = 10
MAX_STEPS, TOLERANCE = 50, 1e-4


def pool(values: np.ndarray, errors: np.ndarray) -> tuple[float, float, float]:
    """The mean, its standard error, and Paule and Mandel's variance between environments."""
    from statsmodels.stats.meta_analysis import combine_effects  # slow to load

    if len(values) < 2:
        return math.nan, math.nan, math.nan
    # Its iteration stops at an absolute tolerance, and its other results may divide by 0.
    unit = float(np.median(errors))
    with np.errstate(all="ignore"):
        found = combine_effects(
            values / unit, (errors / unit) ** 2, method_re="iterated", maxiter=200
        )
    return found.mean_effect_re * unit, found.sd_eff_w_re * unit, found.tau2 * unit**2


def new_range(values: np.ndarray, errors: np.ndarray, tail: float) -> np.ndarray:
    """The ends of a prediction interval for a new environment's true value.

    A few environments often put the variance between them at 0, and an interval that believes them
    covers too little. So this averages over that variance's confidence distribution, under which
    Cochran's Q is chi-squared.
    """
    if len(values) < 2:
        return np.full(2, math.nan)

    def given(between: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weights = 1 / (errors**2 + between[:, None])
        means = weights @ values / weights.sum(1)
        return means, weights.sum(1), (weights * (values - means[:, None]) ** 2).sum(1)

    grid = np.geomspace(1e-4 * errors.min() ** 2, 1e7 * (values.var() + errors.max() ** 2), 500)
    quantiles = stats.chi2.ppf((np.arange(N_QUANTILES) + 0.5) / N_QUANTILES, len(values) - 1)
    between = np.exp(np.interp(-np.log(quantiles), -np.log(given(grid)[2] + 1e-300), np.log(grid)))
    means, precision, _ = given(between)
    spreads = np.sqrt(between + 1 / precision)
    far = means.min() - 10 * spreads.max(), means.max() + 10 * spreads.max()

    def quantile(share: float) -> float:
        return optimize.brentq(lambda x: special.ndtr((x - means) / spreads).mean() - share, *far)

    return np.array([quantile(tail), quantile(1 - tail)])


def ratio_inputs(samples: Sequence[Sample], measured: np.ndarray) -> np.ndarray:
    """Working values of a quasi-Poisson model with a normal effect for each environment."""
    observed, expected = np.array(
        [[one.weights @ one.observed, one.weights @ one.fitted] for one in samples]
    ).T
    inputs, usable = np.full((len(samples), 2), np.nan), expected > 0
    if not observed[usable].any() or usable.sum() < 2:
        return inputs
    common = observed.sum() / expected.sum()
    ratio, expected = observed[usable] / expected[usable], expected[usable]
    dispersion = _dispersion(samples, common) / (common * expected.sum())
    means = np.full(len(ratio), math.log(common))
    for _ in range(MAX_STEPS):
        values = means + ratio / np.exp(means) - 1
        errors = np.sqrt(dispersion / (np.exp(means) * expected))
        mean, _, between = pool(values, errors)
        step = mean + (values - mean) * between / (between + errors**2) - means
        if np.abs(step).max() < TOLERANCE:
            break
        means += step.clip(-1, 1)
    inputs[usable] = np.column_stack([values, errors])
    return inputs


def _dispersion(samples: Sequence[Sample], common: float) -> float:
    """The variance of all the events, given each environment's ratio if it has enough to tell."""
    total = 1e-300
    for one in samples:
        own = one.mean(one.observed) / (one.mean(one.fitted) + 1e-300)
        ratio = own if _n_units(one, one.observed > 0) >= MIN_EVENTS else common
        misses = one.weights * (one.observed - ratio * one.fitted)
        total += np.square(np.bincount(one.unit, misses)).sum()
    return total


def auc_inputs(samples: Sequence[Sample], measured: np.ndarray) -> np.ndarray:
    counts, inputs = np.array([_counts(one) for one in samples]), measured[:, 1:].copy()
    aucs, rarer = np.nan_to_num(measured[:, 0]), counts.min(1) * ~np.isnan(measured[:, 0])
    common = (aucs @ rarer + 0.25) / (rarer.sum() + 0.5)
    slope = common * (1 - common)
    for k in np.flatnonzero((rarer > 0) & (rarer < MIN_EVENTS)):
        error = math.sqrt(newcombe_variance(common, *counts[k])) / slope
        inputs[k] = special.logit(common) + (aucs[k] - common) / slope, error
    return inputs


def slope_inputs(samples: Sequence[Sample], measured: np.ndarray) -> np.ndarray:
    """One Newton step from a slope of 1, at the environment's own level."""
    inputs = measured[:, 1:].copy()
    for k, one in enumerate(samples):
        if one.outcome.levels and 0 < min(_counts(one)) < MIN_EVENTS:
            score = one.outcome.link.score(one.fitted)
            mean = _levelled(score, one)
            variance = mean * (1 - mean)
            x = one.weights * (score - np.average(score, weights=one.weights * variance))
            if np.ptp(score) > 1e-9 and (information := (x * variance) @ score) > 0:
                step = x @ (one.observed - mean) / information
                inputs[k] = 1 + step, math.sqrt(x**2 @ variance) / information
    return inputs


def _levelled(score: np.ndarray, one: Sample) -> np.ndarray:
    level = optimize.brentq(lambda a: one.mean(special.expit(score + a) - one.observed), -99, 99)
    return special.expit(score + level)


def _counts(sample: Sample) -> tuple[int, int]:
    return _n_units(sample, sample.observed > 0), _n_units(sample, sample.observed <= 0)


def _n_units(sample: Sample, rows: np.ndarray) -> int:
    return len(np.unique(sample.unit[rows]))


# Each takes every environment's estimate, value and error, and gives the last two for pooling.
INPUTS: dict[str, Callable[[Sequence[Sample], np.ndarray], np.ndarray]] = {
    "oe_ratio": ratio_inputs,
    "auc": auc_inputs,
    "calibration_slope": slope_inputs,
}
