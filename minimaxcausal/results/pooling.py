"""Random-effects meta-analysis of the environments' estimates, given their standard errors."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special, stats

# The variance between environments is averaged over this many of its quantiles.
N_QUANTILES = 400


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
