"""What each input does to the prediction: its accumulated local effect.

Each row is moved only across its own narrow band of the input, so correlated inputs are never
put into combinations far from the data (Apley and Zhu, 2020).

A predictor is shrunk, and may use what differs between sites. So the relation within sites is its
effect, plus the slope that its misses have within them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.model.blend import Mixture
from minimaxcausal.model.rows import predict
from minimaxcausal.outcome.numeric import Identity
from minimaxcausal.regression.likelihoods import Glm
from minimaxcausal.regression.linear import standardisation
from minimaxcausal.regression.within import fit_within
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.utils.threads import checkpoint

# The edges of the bands, as quantiles of the input.
EDGES = np.linspace(0.01, 0.99, 13)
# The rows that are moved: this many over the number of inputs, within these limits.
ROWS_TIMES_INPUTS = 20_000
MIN_ROWS, MAX_ROWS = 300, 2000


@dataclass(frozen=True)
class WithinEffect:
    """What turns the predictor's effect into the relation within sites, and how sure that is."""

    correction: np.ndarray
    std_error: np.ndarray
    freedom: np.ndarray
    tau: np.ndarray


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
    within: WithinEffect | None = None


def estimate_effects(
    predictor: Mixture, left_out: LeftOut, importances: Mapping[str, float], seed: int
) -> tuple[Effect, ...]:
    data, generator = left_out.data, np.random.default_rng(seed)
    columns = [j for j, name in enumerate(data.names) if name in predictor.inputs]
    n_terms = sum(_n_terms(data, j) for j in columns)
    count = int(np.clip(ROWS_TIMES_INPUTS // max(n_terms, 1), MIN_ROWS, MAX_ROWS))
    rows = generator.permutation(data.n_rows)[:count]
    values, weights = data.values[rows], data.row_weights[rows]
    within, effects = _within(predictor, left_out, columns), []
    for j in columns:
        checkpoint()
        measure = _contrasts if data.variables[j].discrete else _slopes
        points, curve, local = measure(predictor, values, weights, j, data)
        estimate = np.average(local, axis=0, weights=weights)
        error = np.sqrt(within[j].std_error ** 2 + local.var(0) / len(rows))
        own, name = replace(within[j], std_error=error), data.names[j]
        effects.append(Effect(name, points, curve, estimate, error, importances[name], own))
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


def _within(predictor: Mixture, left_out: LeftOut, columns: list[int]) -> dict[int, WithinEffect]:
    data = left_out.data
    x = expanded(data.values, columns, [variable.n_levels for variable in data.variables])
    center, scale = standardisation(x)
    x, apart = (x - center) / scale, left_out.fitted - predict(predictor, data.values)
    # The misses have the noise of left-out rows, and the slopes of the final predictor's.
    misses = data.observed - left_out.fitted
    for rows, _ in left_out.folds():
        line = np.column_stack([np.ones(rows.sum()), x[rows]])
        gram = line.T @ line + 1e-6 * np.eye(line.shape[1])
        misses[rows] += line @ np.linalg.solve(gram, line.T @ apart[rows])
    fits = [fit_within(data, Glm(Identity(), y), x, misses) for y in misses.T if columns]
    figures = np.array(
        [[one.estimates, np.sqrt(one.covariance.diagonal()), one.freedom, one.tau] for one in fits]
    )
    owners, found = np.repeat(columns, [_n_terms(data, j) for j in columns]), {}
    for j in columns:
        correction, error, freedom, tau = figures[:, :, 1:][:, :, owners == j].transpose(1, 2, 0)
        unit = scale[owners == j, None]
        found[j] = WithinEffect(correction / unit, error / unit, freedom, tau / unit)
    return found
