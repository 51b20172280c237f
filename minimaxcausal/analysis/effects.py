"""What each input does to the prediction: its accumulated local effect.

Each row is moved only across its own narrow band of the input, so correlated inputs are never
put into combinations far from the data (Apley and Zhu, 2020).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.model.arrays import one_hot, widths
from minimaxcausal.model.blend import Mixture
from minimaxcausal.model.learners import is_network
from minimaxcausal.model.rows import predict
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.utils.threads import checkpoint

# The edges of the bands, as quantiles of the input.
EDGES = np.linspace(0.01, 0.99, 13)
# The rows that are moved: this many over the number of inputs, within these limits.
ROWS_TIMES_INPUTS = 20_000
MIN_ROWS, MAX_ROWS = 300, 2000


@dataclass(frozen=True)
class Effect:
    """In encoded units. `curve` has a row for each of `points`, and a column for each output.

    `estimate` and `std_error` have a row for a number's slope, or for each level after the first.
    """

    name: str
    points: np.ndarray
    curve: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    importance: float


def estimate_effects(
    predictor: Mixture, left_out: LeftOut, importances: Mapping[str, float], seed: int
) -> tuple[Effect, ...]:
    data, generator = left_out.data, np.random.default_rng(seed)
    columns = [j for j, name in enumerate(data.names) if name in predictor.inputs]
    n_terms = sum(_n_terms(data, j) for j in columns)
    count = int(np.clip(ROWS_TIMES_INPUTS // max(n_terms, 1), MIN_ROWS, MAX_ROWS))
    rows = generator.permutation(data.n_rows)[:count]
    values, weights = data.values[rows], data.row_weights[rows]
    variances, effects = _variances(predictor, left_out), []
    for j in columns:
        checkpoint()
        measure = _contrasts if data.variables[j].discrete else _slopes
        points, curve, local = measure(predictor, values, weights, j, data)
        estimate = np.average(local, axis=0, weights=weights)
        variance = variances[j] + local.var(0) / len(rows)
        importance = importances[data.names[j]]
        effects.append(Effect(data.names[j], points, curve, estimate, variance**0.5, importance))
    return tuple(effects)


def _n_terms(data: Dataset, column: int) -> int:
    return max(data.variables[column].n_levels - 1, 1)


def _with_column(values: np.ndarray, column: int, new: np.ndarray | float) -> np.ndarray:
    changed = values.copy()
    changed[:, column] = new
    return changed


def _contrasts(
    predictor: Mixture, values: np.ndarray, weights: np.ndarray, column: int, data: Dataset
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The levels, the mean change from the first to each, and every row's own changes."""
    levels = np.arange(data.variables[column].n_levels, dtype=float)
    fitted = np.stack([predict(predictor, _with_column(values, column, k)) for k in levels], 1)
    changes = fitted - fitted[:, :1]
    return levels, np.average(changes, axis=0, weights=weights), changes[:, 1:]


def _slopes(
    predictor: Mixture, values: np.ndarray, weights: np.ndarray, column: int, data: Dataset
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bands' edges, the changes summed across them, and every row's slope in its band."""
    x = values[:, column]
    edges = np.unique(np.quantile(x, EDGES, method="inverted_cdf"))
    if len(edges) < 2:
        edges = x[0] + np.array([0.0, 1.0]) if not np.ptp(x) else np.array([x.min(), x.max()])
    band = np.searchsorted(edges[1:-1], x)
    low, high = (predict(predictor, _with_column(values, column, edges[band + k])) for k in (0, 1))
    steps = group_sums(weights[:, None] * (high - low), band) / np.bincount(band, weights)[:, None]
    curve = np.pad(steps, ((1, 0), (0, 0))).cumsum(0)
    center = np.average((curve[band] + curve[band + 1]) / 2, axis=0, weights=weights)
    return edges, curve - center, ((high - low) / np.diff(edges)[band, None])[:, None]


def _variances(predictor: Mixture, left_out: LeftOut) -> dict[int, np.ndarray]:
    """For each input, its terms' sampling variance plus the square of their shrinkage.

    The first is the sandwich variance of least squares on each member's inputs, with left-out
    residuals. The second is the slope that the members leave in their own residuals.
    """
    data, observed = left_out.data, left_out.data.observed
    owners = np.repeat(
        np.arange(len(data.names)), [_n_terms(data, j) for j in range(len(data.names))]
    )
    levels = [variable.n_levels for variable in data.variables]
    x = one_hot(data.values, levels)
    firsts = np.cumsum([0, *widths(levels)])[:-1]
    x = np.delete(x, firsts[np.array(levels) > 2], axis=1)
    x -= np.average(x, axis=0, weights=data.row_weights)
    influence, shrinkage = np.zeros_like(x), np.zeros((x.shape[1], observed.shape[1]))
    for inputs in {member.inputs: None for member in predictor.members}:
        used = np.isin(owners, [data.names.index(name) for name in inputs])
        weighted = x[:, used] * data.row_weights[:, None]
        solved = np.linalg.solve(weighted.T @ x[:, used] + 0.1 * np.eye(used.sum()), weighted.T)
        for member, weight in zip(predictor.members, predictor.weights, strict=True):
            if member.inputs != inputs:
                continue
            influence[:, used] += weight * solved.T
            # A do-predictor leaves on purpose what its mutable inputs tell of the target.
            if not is_network(member.predictor):
                left = observed - predict(member.predictor, data.values)
                shrinkage[used] += weight * solved @ left
    units, site_level, variances = data.units, data.site_level, {}
    for j, name in enumerate(data.covariates):
        parts = influence[:, owners == j, None] * (observed - left_out.fitted)[:, None]
        sums = group_sums(parts.reshape(data.n_rows, -1), data.env if name in site_level else units)
        variances[j] = np.square(sums).sum(0).reshape(parts.shape[1:]) + shrinkage[owners == j] ** 2
    return variances
