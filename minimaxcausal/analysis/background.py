"""Simulated rows like those of training, against which predictions are explained."""

from __future__ import annotations

import numpy as np
from scipy import stats

from minimaxcausal.frame.dataset import Dataset

N_ROWS, MAX_SEEN = 100, 20_000


def simulated_background(data: Dataset, seed: int) -> np.ndarray:
    """No row is a real one. Each number keeps its mean, and the ranks keep their correlations.

    A column's values are the means of its percentiles, or for levels their middles. They are dealt
    out by the ranks of normal draws.
    """
    generator, weights = np.random.default_rng(seed), data.sampling_weights
    ranks = stats.rankdata(data.values[:: data.n_rows // MAX_SEEN + 1], axis=0)
    ranks = (ranks - ranks.mean(0)) / (ranks.std(0) + 1e-12)
    variances, axes = np.linalg.eigh(ranks.T @ ranks / len(ranks))
    draws = generator.normal(size=(N_ROWS, len(axes))) * np.sqrt(variances.clip(0)) @ axes.T
    rows, edges = np.zeros_like(draws), np.linspace(0, weights.sum(), N_ROWS + 1)
    for j, variable in enumerate(data.variables[:-1]):
        order = np.argsort(data.values[:, j], kind="stable")
        x, reached = data.values[order, j], np.r_[0, weights[order].cumsum()]
        if variable.discrete:
            column = x[np.searchsorted(reached[1:-1], (edges[:-1] + edges[1:]) / 2)]
        else:
            column = (
                np.diff(np.interp(edges, reached, np.r_[0, (x * weights[order]).cumsum()]))
                / edges[1]
            )
        rows[np.argsort(draws[:, j]), j] = column
    return rows
