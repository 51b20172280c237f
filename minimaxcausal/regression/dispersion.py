"""How the variance of a count grows with its mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from minimaxcausal.outcome.link import Array

N_ROUNDS = 3
# The rows with the least means would dominate the fit, so none counts as lower than this share.
LOW_SHARE = 0.25


@dataclass(frozen=True)
class Dispersion:
    """`linear * mean + square * mean**2`: the quasi-Poisson and the negative binomial at once."""

    linear: float
    square: float

    @classmethod
    def fit(
        cls, mean: np.ndarray, misses: np.ndarray, weights: np.ndarray, poisson: float
    ) -> Dispersion:
        """By reweighted least squares. `poisson` is the least `linear`: that of pure chance."""
        fitted, raised = cls(poisson, 1.0), mean.clip(np.quantile(mean, LOW_SHARE))
        terms, excess = np.column_stack([mean, mean**2]), misses**2 - poisson * mean
        for _ in range(N_ROUNDS):
            root = np.sqrt(weights) / fitted(raised)
            linear, square = nnls(terms * root[:, None], excess * root)[0].tolist()
            fitted = cls(poisson + linear, square)
        return fitted

    def __call__(self, mean: Array) -> Array:
        return self.linear * mean + self.square * mean**2
