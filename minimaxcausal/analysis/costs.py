"""What the predictor loses, in left-out environments, by not reading a variable."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from minimaxcausal.model.arrays import expanded
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.training.stacking import environment_weights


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
