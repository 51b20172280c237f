"""The derivatives of a generalised linear model and of proportional odds, in one form.

A row's log likelihood depends on one score, or under proportional odds on two: those of the
thresholds on either side of its class.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from minimaxcausal.outcome import Link
from minimaxcausal.regression.glm import MAX_STEP_LENGTH

# The threshold beyond the last class that occurs.
FAR = 30.0
MAX_STEPS, TOLERANCE = 30, 1e-5


@dataclass(frozen=True)
class Glm:
    link: Link
    y: np.ndarray

    n_intercepts = 1

    def start(self, weights: np.ndarray) -> np.ndarray:
        return self.link.null_score(self.y, weights)[:1]

    def designs(self, x: np.ndarray) -> np.ndarray:
        """Shaped (scores, rows, coefficients)."""
        return np.column_stack([np.ones(len(x)), x])[None]

    def derivatives(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's gradient in its scores, and its information."""
        mean = self.link.mean(scores)
        return self.y - mean, self.link.variance(mean).clip(1e-10)[None]

    def dispersion(self, mean_square: float) -> float:
        return self.link.dispersion(mean_square) + 1e-12

    def every_intercept(self) -> np.ndarray:
        return np.eye(1)


@dataclass(frozen=True)
class Cumulative:
    """The log odds of a class above each threshold are its intercept plus one common score.

    `y` numbers the classes that are `present`, which are some of `n_classes`.
    """

    y: np.ndarray
    present: np.ndarray
    n_classes: int

    @classmethod
    def of(cls, classes: np.ndarray, n_classes: int) -> Cumulative:
        present, y = np.unique(classes.astype(int), return_inverse=True)
        return cls(y, present, n_classes)

    @property
    def n_intercepts(self) -> int:
        return len(self.present) - 1

    def start(self, weights: np.ndarray) -> np.ndarray:
        return logit(1 - np.bincount(self.y, weights).cumsum()[:-1] / weights.sum())

    def designs(self, x: np.ndarray) -> np.ndarray:
        marks = (self.y[:, None] + side == np.arange(self.n_intercepts) for side in (-1, 0))
        return np.array([np.hstack([own, x]) for own in marks])

    def derivatives(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = np.array([self.y == 0, self.y == self.n_intercepts])
        above = np.where(ends, [[1], [0]], expit(scores))
        slopes = above * (1 - above) * [[1], [-1]] / (above[0] - above[1]).clip(1e-12)
        return slopes, slopes * slopes[:, None] - np.eye(2)[..., None] * slopes * (1 - 2 * above)

    def dispersion(self, mean_square: float) -> float:
        return 1.0

    def every_intercept(self) -> np.ndarray:
        """Maps those that are fitted to those of all the thresholds. A row of 0 lies beyond."""
        below = np.searchsorted(self.present, np.arange(self.n_classes - 1), "right") - 1
        return 1.0 * (below[:, None] == np.arange(self.n_intercepts))

    def thresholds(self, intercepts: np.ndarray) -> np.ndarray:
        beyond = np.where(np.arange(self.n_classes - 1) < self.present[0], FAR, -FAR)
        return np.where((known := self.every_intercept()).any(1), known @ intercepts, beyond)


Likelihood = Glm | Cumulative


def fit_cumulative(
    rows: Cumulative, x: np.ndarray, weights: np.ndarray, penalties: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every threshold's intercept, and the slopes, by Newton's method under a ridge."""
    z, count = rows.designs(x), rows.n_intercepts
    theta, ridge = np.r_[rows.start(weights), 0 * penalties], np.r_[np.full(count, 1e-6), penalties]
    for _ in range(MAX_STEPS * bool(count)):
        gradient, each = rows.derivatives(z @ theta + offset)
        information = (z.swapaxes(1, 2) @ np.einsum("abn,bnp->anp", each * weights, z)).sum(0)
        total = np.einsum("an,anp->p", gradient * weights, z) - ridge * theta
        step = np.linalg.solve(information + np.diag(ridge), total)
        theta = theta + step * min(1, MAX_STEP_LENGTH / (moved := (z @ step).std() + 1e-12))
        if moved < TOLERANCE:
            break
    return rows.thresholds(theta[:count]), theta[count:]
