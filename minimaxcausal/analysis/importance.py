"""What the predictor loses in left-out environments without a variable, read or not.

For one that it reads, each row takes the variable from a row in which the other inputs predict the
same for it. For a calibrated predictor that adds twice the error of doing without the variable, and
needs no refit.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from minimaxcausal.encoding.variable import expanded
from minimaxcausal.model.rows import squared_errors
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.training.stacking import environment_weights

# The rows that are scored: this many over the number of inputs, and no fewer than the second.
ROWS_TIMES_INPUTS, MIN_ROWS = 30_000, 200
# A smaller table is scored up to so many times, each with other neighbours.
MAX_REPEATS = 6


def importances(left_out: LeftOut, read: Sequence[str], seed: int) -> dict[str, float]:
    """In encoded units, for each of the covariates that are `read`. None is below 0."""
    data, generator = left_out.data, np.random.default_rng(seed)
    rows, weights = _sample(
        left_out, max(ROWS_TIMES_INPUTS // (len(read) or 1), MIN_ROWS), generator
    )
    # The first copy of a row takes the next row's value, the second the last one's, and so on.
    copy = np.arange(len(rows)) // data.n_rows
    steps = (1 + copy // 2) * (1 - 2 * (copy % 2))
    values, observed = data.values[rows], data.observed[rows]
    columns, n_levels = list(map(data.names.index, read)), [v.n_levels for v in data.variables]
    blocks = [expanded(data.values, [j], n_levels) for j in columns]
    owner = np.repeat(columns, [block.shape[1] for block in blocks])
    x = np.hstack([np.zeros((data.n_rows, 0)), *blocks])
    x -= x.mean(0)
    # The ridge keeps a wide table's columns from explaining each other by chance.
    precision = np.linalg.inv(x.T @ x + np.diag(x.shape[1] * x.var(0) / 10 + 1e-6))

    def changed(j: int) -> np.ndarray:
        own, table = owner == j, values.copy()
        expected = x[:, own] - x @ precision[:, own] @ np.linalg.inv(precision[np.ix_(own, own)])
        table[:, j] = data.values[_neighbours(expected, rows, steps, generator), j]
        return table

    # All in one call, since each call of a blend has a cost of its own.
    tables = [values, *map(changed, columns)]
    fitted = left_out.predict(np.vstack(tables), np.tile(rows, len(tables)))
    usual, *others = (squared_errors(one, observed) for one in np.split(fitted, len(tables)))
    added = (max(float(weights @ (errors - usual)) / 2, 0.0) for errors in others)
    return dict(zip(read, added, strict=True))


def _sample(
    left_out: LeftOut, count: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their weights. Those with large errors, such as rare events, are drawn more."""
    data = left_out.data
    weights = environment_weights(data.env, data.row_weights)
    if count >= data.n_rows:
        repeats = min(count // data.n_rows, MAX_REPEATS)
        return np.tile(np.arange(data.n_rows), repeats), np.tile(weights, repeats) / repeats
    misses = np.sqrt(squared_errors(left_out.fitted, data.observed))
    size = weights * (misses + misses.mean() / 2 + 1e-12)
    chance = np.minimum(count * size / size.sum(), 1)
    rows = np.flatnonzero(generator.random(data.n_rows) < chance)
    return rows, weights[rows] / chance[rows]


def _neighbours(
    expected: np.ndarray, rows: np.ndarray, steps: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """The rows that lie so many steps along the main direction of `expected`, or else back."""
    score = expected @ np.linalg.eigh(expected.T @ expected)[1][:, -1]
    order = np.lexsort((generator.random(len(score)), score.round(9)))
    places = np.argsort(order)[rows]
    inside = (places + steps >= 0) & (places + steps < len(order))
    return order[np.where(inside, places + steps, places - steps).clip(0, len(order) - 1)]


def omission_costs(left_out: LeftOut, read: Collection[str]) -> dict[str, float]:
    """The fall in the encoded error if each other covariate is added as a line. It is at least 0.

    The line is fitted, without each fold, to the part that the predictor's inputs leave
    unexplained.
    """
    data, fitted, fold = left_out.data, left_out.fitted, left_out.fold
    n_levels = [variable.n_levels for variable in data.variables]
    known = expanded(data.values, list(map(data.names.index, read)), n_levels)
    known = np.column_stack([known, fitted, np.ones(data.n_rows)])
    explaining = np.linalg.solve(known.T @ known + 1e-6 * np.eye(known.shape[1]), known.T)
    weights, misses = environment_weights(data.env, data.row_weights), data.observed - fitted
    # A change of score moves a probability or a rate in proportion to its variance.
    reach = data.outcome.link.variance(fitted).mean(1, keepdims=True)
    costs = {}
    for j, name in enumerate(data.covariates):
        if name in read:
            continue
        x = expanded(data.values, [j], n_levels)
        x = (x - known @ (explaining @ x)) * reach
        added = np.zeros_like(misses)
        for rows in (fold == k for k in np.unique(fold)):
            weighted = x[~rows].T * weights[~rows]
            gram = weighted @ x[~rows] + 1e-4 * reach.mean() ** 2 * np.eye(x.shape[1])
            added[rows] = x[rows] @ np.linalg.solve(gram, weighted @ misses[~rows])
        costs[name] = max(float(weights @ (misses**2 - (misses - added) ** 2).sum(1)), 0.0)
    return costs
