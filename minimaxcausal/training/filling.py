"""Fitting the normal model from which gaps are filled."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.model.filling import MAX_DEVIATIONS, Filler, conditional_means, entries_of

MAX_ROWS = 5000
N_ROUNDS = 4
# The covariances are shrunk this much.
SHRINKAGE = 0.02


def fit_filler(data: Dataset, safe: Collection[str], seed: int) -> Filler:
    entries = [
        (j, level)
        for j, variable in enumerate(data.variables[:-1])
        for level in (range(variable.n_levels) if variable.n_levels > 2 else [-1])
    ]
    owners, levels = np.array(entries).T
    values = data.with_gaps()
    x = entries_of(values, owners, levels)
    center, scale = np.nanmean(x, 0), np.nanstd(x, 0) + 1e-9
    z = ((x - center) / scale).clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)
    z = z[np.random.default_rng(seed).permutation(len(z))[:MAX_ROWS]]
    identity, share = np.eye(len(owners)), min(SHRINKAGE + len(owners) / len(z), 0.5)
    # Expectation and maximisation, from independent columns.
    correlation = identity
    for _ in range(N_ROUNDS if np.isnan(z).any() else 1):
        filled, unexplained = conditional_means(z, correlation)
        correlation = (1 - share) * (filled.T @ filled + unexplained) / len(z) + share * identity
    flags = np.array([name in safe for name in data.covariates])
    ends = np.nanmin(x, 0), np.nanmax(x, 0)
    return Filler(flags, owners, levels, center, scale, *ends, correlation)


def refilled(filler: Filler, data: Dataset) -> Dataset:
    """The training rows, with the filler's values in place of the plain ones."""
    return replace(data, values=filler(data.with_gaps(), data.values))
