"""Ridge regression, with a logistic link for a categorical target."""

from __future__ import annotations

import numpy as np
import torch
from scipy import special
from torch import Tensor

from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.regression import Regression, as_probabilities

# The information in one row of a logistic fit, about p (1 - p).
LOGISTIC_INFORMATION = 0.2
MAX_NEWTON_STEPS = 25
TOLERANCE = 1e-4


def fit_linear(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, n_levels: int, penalty: float
) -> Regression:
    """The linear score, before any link. `y` has a column for each output.

    `penalty` is for each row, on standardised inputs.
    """
    center, spread = x.mean(0), x.std(0)
    # An indicator keeps its scale, so that a rare level is shrunk more than a common one.
    scale = np.where(((x == 0) | (x == 1)).all(0), 0.5, np.where(spread > 1e-9, spread, 1.0))
    z = (x - center) / scale
    # The added 1 is a weak prior. It keeps more columns than rows solvable.
    if n_levels:
        penalty = LOGISTIC_INFORMATION * penalty * len(x) + 1
        fits = [_logistic(z, one, weights, penalty) for one in y.T]
        slopes, intercept = np.column_stack([f[0] for f in fits]), np.array([f[1] for f in fits])
    else:
        slopes, intercept = _weighted_ridge(z, y, weights, penalty * len(x) + 1)
    arrays = center, scale, z.min(0), z.max(0), intercept, slopes
    center_, scale_, low, high, intercept_, slopes_ = map(torch.from_numpy, arrays)
    return Regression((0,) * x.shape[1], 0, center_, scale_, low, high, intercept_, slopes_)


def inverse_link(score: Tensor, n_levels: int) -> Tensor:
    """With three or more levels, each is fitted against the rest.

    A softmax gives some class full confidence wherever the inputs drift, and this does not.
    """
    return as_probabilities(score.sigmoid(), n_levels) if n_levels else score


def group_means(values: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's group's weighted mean of each column."""
    totals = np.bincount(groups, weights)[:, None] + 1e-300
    return (group_sums(weights[:, None] * values, groups) / totals)[groups]


def _weighted_ridge(
    z: np.ndarray, y: np.ndarray, weights: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes, and the intercept."""
    z_mean, y_mean = (weights @ part / weights.sum() for part in (z, y))
    weighted = (z - z_mean).T * weights
    gram = weighted @ (z - z_mean) + penalty * np.eye(z.shape[1])
    slopes = np.linalg.solve(gram, weighted @ (y - y_mean))
    return slopes, y_mean - z_mean @ slopes


def _logistic(
    z: np.ndarray, y: np.ndarray, weights: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method."""
    # Half a row of each kind keeps the intercept finite where the rows are of one kind only.
    y, score = (y * len(y) + 0.5) / (len(y) + 1), np.zeros(len(y))
    for _ in range(MAX_NEWTON_STEPS):
        probability = special.expit(score)
        information = np.maximum(probability * (1 - probability), 1e-4)
        working = score + (y - probability) / information
        slopes, intercept = _weighted_ridge(z, working, weights * information, penalty)
        score = z @ slopes + intercept
        if np.abs(special.expit(score) - probability).max() < TOLERANCE:
            break
    return slopes, intercept
