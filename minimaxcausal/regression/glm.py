"""The one solver of generalised linear models: Newton's method, as reweighted least squares."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.optimize import nnls

from minimaxcausal.outcome import Link
from minimaxcausal.outcome.count import Dispersion

T = TypeVar("T")

# Newton's method overshoots from a poor start, so no row's score moves further in a step.
MAX_STEP_LENGTH = 1.5
# A row's information is at least this share of the tolerance. That damps the steps where the
# levels are separable, and leaves the solution as it is.
MIN_INFORMATION = 0.4
# That of an event in about one row of ten.
COMMON_VARIANCE = 0.1
N_ROUNDS = 3
# The rows with the least means would dominate the fit, so none counts as lower than this share.
LOW_SHARE = 0.25


def solve_glm(
    link: Link,
    y: np.ndarray,
    score: np.ndarray,
    refit: Callable[[int, np.ndarray, np.ndarray], tuple[T, np.ndarray]],
    tolerance: float,
    max_steps: int = 25,
    warm_up: int = 0,
) -> T:
    """From a starting `score`, refit until no mean moves by more than `tolerance`.

    That shrinks with the response's variance, for a rare event.

    `refit(step, working, information)` is a penalised least-squares fit of the working response,
    with each row weighted by its information. It returns that fit, and the rows' new scores. The
    first `warm_up` steps never end the search. A linear link skips them, and is done in one.
    """
    for step in range(warm_up if link.linear else 0, max_steps):
        mean = link.mean(score)
        enough = tolerance * min(link.usual_variance(mean) / COMMON_VARIANCE, 1.0)
        information = link.variance(mean).clip(MIN_INFORMATION * enough)
        fit, proposed = refit(step, score + (y - mean) / information, information)
        settled = step >= warm_up and np.abs(link.mean(proposed) - mean).max() < enough
        if settled or link.linear:
            break
        score = score + (proposed - score).clip(-MAX_STEP_LENGTH, MAX_STEP_LENGTH)
    return fit


def fit_dispersion(
    mean: np.ndarray, misses: np.ndarray, weights: np.ndarray, poisson: float
) -> Dispersion:
    """By reweighted least squares. `poisson` is the least `linear`: that of pure chance."""
    fitted, raised = Dispersion(poisson, 1.0), mean.clip(np.quantile(mean, LOW_SHARE))
    terms, excess = np.column_stack([mean, mean**2]), misses**2 - poisson * mean
    for _ in range(N_ROUNDS):
        root = np.sqrt(weights) / fitted(raised)
        linear, square = nnls(terms * root[:, None], excess * root)[0].tolist()
        fitted = Dispersion(poisson + linear, square)
    return fitted
