"""The methods that test the residuals of least squares on every subset of the covariates."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special
from sklearn.linear_model import lars_path

from minimaxcausal.baselines.interface import Fold, Predict, with_constant
from minimaxcausal.baselines.network import fit_network
from minimaxcausal.utils.threads import checkpoint

# With more covariates, the lasso screens them, as both methods' authors advise.
MAX_COVARIATES = 10
ALPHA = 0.05  # from appendix F.1


def subset_residuals(
    fold: Fold, fitted_on: np.ndarray
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each subset, with the residuals on all rows of its fit to the rows in `fitted_on`."""
    x, candidates = with_constant(fold.x), _candidates(fold)
    gram, moment = x[fitted_on].T @ x[fitted_on], x[fitted_on].T @ fold.y[fitted_on]
    for size in range(len(candidates) + 1):
        for subset in itertools.combinations(candidates, size):
            checkpoint()
            used = np.r_[0, 1 + fold.columns_of(subset)]
            slopes = np.zeros(len(gram))
            slopes[used] = np.linalg.lstsq(gram[np.ix_(used, used)], moment[used], rcond=None)[0]
            yield subset, fold.y - x @ slopes


def _candidates(fold: Fold) -> list[int]:
    """The covariates in the lasso just before its path first holds too many."""
    count = len(fold.data.covariates)
    if count <= MAX_COVARIATES:
        return list(range(count))
    x = fold.x - fold.x.mean(0)
    path = lars_path(x / (x.std(0) + 1e-12), fold.y - fold.y.mean(), method="lasso")[2]
    # A slope that leaves the path can keep a rounding error.
    active = (np.unique(fold.owners[np.abs(slopes) > 1e-12]).tolist() for slopes in path.T)
    return list(itertools.takewhile(lambda kept: len(kept) <= MAX_COVARIATES, active))[-1]


def ic(fold: Fold) -> Predict:
    """Invariant conditionals (Rojas-Carulla, Schoelkopf, Turner and Peters, 2018).

    Of the subsets whose residuals on held-back rows pass Levene's test across environments, it
    keeps the one that predicts those rows best. If none passes, it keeps the nearest to passing.
    """
    return fit_network(fold, covariates=ic_subset(fold))


def ic_subset(fold: Fold) -> tuple[int, ...]:
    held, ranked = fold.validation_rows(), []
    env = np.unique(fold.data.env[held], return_inverse=True)[1]
    for subset, residuals in subset_residuals(fold, ~held):
        statistic, p_value = levene(residuals[held], env)
        error = np.mean(residuals[held] ** 2)
        ranked.append((0, error, subset) if p_value > ALPHA else (1, statistic, subset))
    return min(ranked)[2]


def levene(residuals: np.ndarray, env: np.ndarray) -> tuple[float, float]:
    """Levene's test about the medians. SciPy's takes too long for a thousand subsets."""
    sizes = np.bincount(env)
    freedom = len(sizes) - 1, len(env) - len(sizes)
    if not all(freedom):
        return 0.0, 1.0
    ordered, starts = residuals[np.lexsort((residuals, env))], sizes.cumsum() - sizes
    medians = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    distances = np.abs(residuals - medians[env])
    means = np.bincount(env, distances) / sizes
    between = sizes @ (means - distances.mean()) ** 2 / freedom[0]
    statistic = between / (((distances - means[env]) ** 2).sum() / freedom[1] + 1e-24)
    return float(statistic), float(special.fdtrc(*freedom, statistic))


def icp(fold: Fold) -> Predict:
    """Invariant causal prediction (Peters, Buehlmann and Meinshausen, 2016).

    It keeps the variables common to every subset whose residuals look alike in all environments,
    and none if no subset does.
    """
    return fit_network(fold, covariates=icp_subset(fold))


def icp_subset(fold: Fold) -> list[int]:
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
