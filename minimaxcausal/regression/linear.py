"""Least squares, and ridge regression under the link of its target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.arrays import one_hot
from minimaxcausal.model.regression import DirectPredictor, Regression
from minimaxcausal.outcome import Link, Numeric
from minimaxcausal.regression.glm import solve_glm

TOLERANCE = 1e-4

# The slopes, and the intercept.
Line = tuple[np.ndarray, np.ndarray]
# Keeps a distance finite across inputs that are collinear in training.
MIN_VARIANCE = 1e-3
# Rows that least squares uses.
MAX_ROWS = 100_000


def fit_linear(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, link: Link, penalty: float
) -> Regression:
    """The linear score, before any link. `y` has a column for each output.

    `penalty` is for each row, on standardised inputs.
    """
    center, scale = standardisation(x)
    z = (x - center) / scale
    fits = [_one_output(z, link.softened(one), weights, link, penalty) for one in y.T]
    slopes, intercept = np.column_stack([f[0] for f in fits]), np.array([f[1] for f in fits])
    arrays = center, scale, z.min(0), z.max(0), intercept, slopes
    return Regression((0,) * x.shape[1], Numeric(), *arrays)


def standardisation(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An indicator keeps its scale, so that a rare level is shrunk more than a common one."""
    spread, indicator = x.std(0), ((x == 0) | (x == 1)).all(0)
    varies = spread > 1e-12 * np.abs(x).max(0)
    return x.mean(0), np.where(indicator, 0.5, np.where(varies, spread, 1.0))


def stretched(
    line: Regression, x: np.ndarray, y: np.ndarray, weights: np.ndarray, link: Link
) -> Regression:
    """The line in the same direction, with the slope and the level that fit each output best."""
    scores, slopes, intercept = line(x), [], []
    for k in range(y.shape[1]):
        outer = fit_linear(scores[:, [k]], y[:, [k]], weights, link, 0.0)
        slopes.append(line.slopes[:, k] * outer.slopes[0] / outer.scale)
        intercept.append(outer(line.intercept[[k]]))
    return replace(line, slopes=np.stack(slopes, axis=1), intercept=np.concatenate(intercept))


def _one_output(
    z: np.ndarray, y: np.ndarray, weights: np.ndarray, link: Link, penalty: float
) -> Line:
    weights = link.counting(y, weights)
    # The added 1 is a weak prior. It keeps more columns than rows solvable.
    ridge = link.usual_variance(y, weights) * penalty * weights.sum() + 1

    def refit(step: int, working: np.ndarray, information: np.ndarray) -> tuple[Line, np.ndarray]:
        slopes, intercept = _weighted_ridge(z, working, weights * information, ridge)
        return (slopes, intercept), z @ slopes + intercept

    return solve_glm(link, y, link.null_score(y, weights), refit, TOLERANCE)


def _weighted_ridge(z: np.ndarray, y: np.ndarray, weights: np.ndarray, penalty: float) -> Line:
    z_mean, y_mean = (weights @ part / weights.sum() for part in (z, y))
    weighted = (z - z_mean).T * weights
    gram = weighted @ (z - z_mean) + penalty * np.eye(z.shape[1])
    slopes = np.linalg.solve(gram, weighted @ (y - y_mean))
    return slopes, y_mean - z_mean @ slopes


def whitening(x: np.ndarray, min_variance: float = MIN_VARIANCE) -> np.ndarray:
    """The matrix that makes the distances between these rows Mahalanobis distances.

    An indicator keeps its scale, so that a rare level is not taken to lie far away.
    """
    spread = x.std(0)
    scale = np.where(((x == 0) | (x == 1)).all(0) | (spread < 1e-9), 1.0, spread)
    z = (x - x.mean(0)) / scale
    variances, axes = np.linalg.eigh(z.T @ z / len(z))
    return axes / np.sqrt(variances.clip(0) + min_variance) / scale[:, None]


def fit_least_squares(data: Dataset, columns: Sequence[int]) -> DirectPredictor:
    n_levels, data = tuple(data.variables[j].n_levels for j in columns), data.known()
    step = 1 + data.n_rows // MAX_ROWS
    x, y = one_hot(data.values[::step, list(columns)], n_levels), data.observed[::step]
    weights = data.row_weights[::step]
    center, level = (weights @ part / weights.sum() for part in (x, y))
    root, ones = np.sqrt(weights)[:, None], np.ones(x.shape[1])
    slopes = np.linalg.lstsq(root * (x - center), root * (y - level), 1e-9)[0]
    regression = Regression(n_levels, Numeric(), center, ones, -ones, ones, level, slopes)
    return DirectPredictor(tuple(columns), regression)
