"""Invariant risk minimisation, in its linear form IRMv1 (Arjovsky et al., 2019).

It minimises `weight * error + (1 - weight) * penalty`, where the penalty is each environment's
squared gradient with respect to a factor on the prediction.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from minimaxcausal.baselines.interface import Fold, Predict, group_moments, with_constant

# From appendix F.1. In falling order, so that each fit starts from the last.
WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 0.0)


def irm(fold: Fold) -> Predict:
    x, y, env = with_constant(fold.x), fold.y, fold.data.env
    # The penalty needs two environments, so with only two the validation is on rows.
    held = env == env.max() if env.max() > 1 else fold.validation_rows()
    moments = group_moments(np.column_stack([x, y])[~held], env[~held])
    path = [np.linalg.lstsq(x[~held], y[~held], rcond=None)[0]]
    for weight in WEIGHTS:
        options = {"ftol": 1e-14, "gtol": 1e-10, "maxiter": 500}
        found = minimize(_objective, path[-1], (moments, weight), "L-BFGS-B", True, options=options)
        path.append(found.x)
    best = min(path[1:], key=lambda slopes: np.mean((y[held] - x[held] @ slopes) ** 2))
    return lambda values: with_constant(fold.design(values)) @ best


def _objective(slopes: np.ndarray, moments: np.ndarray, weight: float) -> tuple[float, np.ndarray]:
    """The objective and its gradient."""
    pulled, cross = moments[:, :-1, :-1] @ slopes, moments[:, :-1, -1]
    error = (pulled - 2 * cross) @ slopes + moments[:, -1, -1]
    by_factor = 2 * (pulled - cross) @ slopes
    value = weight * error + (1 - weight) * by_factor**2
    gradient = 2 * weight * (pulled - cross)
    gradient += 4 * (1 - weight) * by_factor[:, None] * (2 * pulled - cross)
    return float(value.mean()), gradient.mean(0)
