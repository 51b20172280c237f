"""Means and deviations that hold on any scale."""

from __future__ import annotations

import numpy as np


def mean_and_deviation(values: np.ndarray, ddof: int = 0) -> tuple[float, float]:
    """Return the mean and standard deviation of finite values.

    Squares overflow near 1e200 and vanish near 1e-200, so the values are first brought
    near 1. That is done by a power of two, which loses none of a large offset's digits.
    """
    _, exponent = np.frexp(np.abs(values).max())
    near_one = np.ldexp(values, -exponent)
    mean, deviation = np.ldexp([near_one.mean(), near_one.std(ddof=ddof)], exponent)
    return float(mean), float(deviation)
