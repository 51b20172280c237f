"""A test against environments that are too many or too small to have coefficients of their own.

It asks only whether rows of one environment resemble each other, in the level, the slopes or the
spread of a residual. That is a score test of a variance between environments.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.independence.evidence import Evidence, any_of
from minimaxcausal.independence.features import MAX_LEVELS, Column

# The normal approximation needs this many environments, and the usual tests need this many rows in
# each to estimate its slopes.
MIN_ENVIRONMENTS, FEW_ROWS = 20, 15


def are_small(env: np.ndarray) -> bool:
    sizes = np.bincount(env)
    small = len(sizes) >= MIN_ENVIRONMENTS and np.median(sizes) < FEW_ROWS
    return bool(small or len(sizes) > MAX_LEVELS)


def resemblance(
    signals: np.ndarray, given: Sequence[Column], env: np.ndarray, units: np.ndarray
) -> Evidence:
    """`signals` are functions of a residual. Rows of one of the `units` may be alike anyway."""
    lines = [np.tanh(one.linear / 3) for one in given if one.linear.shape[1] == 1]
    scores = np.hstack([signals[:, :2], *(signals[:, :1] * line for line in lines)])
    scores = (scores - scores.mean(0)) / (scores.std(0) + 1e-300)
    _, first, cell = np.unique(
        units * (env.max() + 1) + env, return_index=True, return_inverse=True
    )
    # For each environment, the sum of the products of its pairs of rows. The last counts them.
    sums = group_sums(np.column_stack([scores, np.ones(len(env))]), cell)
    products = group_sums(sums, env[first]) ** 2 - group_sums(sums**2, env[first])
    products, n_pairs = products[:, :-1], products[:, -1].sum()
    z = products.sum(0) / (np.linalg.norm(products, axis=0) + 1e-300)
    correlation = products.sum(0).max() / max(n_pairs, 1)
    return Evidence(any_of(ndtr(-z).tolist()), float(np.clip(correlation, 0, 1)))
