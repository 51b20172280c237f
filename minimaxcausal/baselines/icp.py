"""Invariant causal prediction (Peters, Buehlmann and Meinshausen, 2016).

It keeps the variables common to every subset whose residuals look alike in all environments,
and none if no subset does.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.baselines.network import fit_network
from minimaxcausal.baselines.subsets import subset_residuals

ALPHA = 0.05  # from appendix F.1


def fit(fold: Fold) -> Predict:
    return fit_network(fold, covariates=select(fold))


def select(fold: Fold) -> list[int]:
    accepted = [
        set(subset)
        for subset, residuals in subset_residuals(fold, np.ones(fold.data.n_rows, dtype=bool))
        if _p_value(residuals, fold.data.env) > ALPHA
    ]
    return sorted(set.intersection(*accepted)) if accepted else []


def _p_value(residuals: np.ndarray, env: np.ndarray) -> float:
    """Welch's t-test and an F-test of each environment against the rest, with Bonferroni."""
    inside = np.array([np.bincount(env, residuals**power) for power in range(3)])
    sides = np.stack([inside, inside.sum(1, keepdims=True) - inside], axis=1)
    count, total, squares = sides[:, :, sides[0].min(0) > 1]
    mean = total / count
    variance = np.maximum(squares - count * mean**2, 1e-24) / (count - 1)
    error = variance / count
    freedom = error.sum(0) ** 2 / (error**2 / (count - 1)).sum(0)
    by_mean = 2 * special.stdtr(freedom, -np.abs(mean[0] - mean[1]) / np.sqrt(error.sum(0)))
    lower = special.fdtr(*(count - 1), variance[0] / variance[1])
    p_values = np.r_[by_mean, 2 * np.minimum(lower, 1 - lower)]
    return float(p_values.min(initial=1.0) * max(len(p_values), 1))
