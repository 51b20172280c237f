"""The blend's fitted candidates, and what their lines give way to far from the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import squared_lengths
from minimaxcausal.model.guard import Guard
from minimaxcausal.model.network import Predictors
from minimaxcausal.model.regression import DirectPredictor, Regression
from minimaxcausal.model.rows import Predictor, Rows
from minimaxcausal.model.trees import Trees
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.categorical import between_thresholds


@dataclass(frozen=True)
class Learned:
    """`link(linear) + trees`, of the guarded inputs. The outcome gives the trees their unit."""

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    outcome: Outcome
    guard: Guard
    linear: Regression
    trees: Trees | None = None

    def inputs(self, rows: Rows) -> np.ndarray:
        return rows.guarded(self.guard, self.columns, self.n_levels)

    def predict(self, rows: Rows) -> np.ndarray:
        fitted = self.outcome.mean(self.linear(x := self.inputs(rows)))
        if not self.trees:
            return fitted
        return self.outcome.valid(fitted + self.outcome.correction_unit(fitted) * self.trees(x))


@dataclass(frozen=True)
class Guarded:
    """A regression or a network behind a guard of its columns, which are not one-hot there."""

    predictor: DirectPredictor | Predictors
    guard: Guard

    @property
    def columns(self) -> tuple[int, ...]:
        return self.predictor.columns

    def predict(self, rows: Rows) -> np.ndarray:
        fitted = self.predictor(rows.guarded(self.guard, self.columns, (0,) * len(self.columns)))
        return fitted.reshape(fitted.shape[-2:])


@dataclass(frozen=True)
class Fallback:
    """Midway between a forest and the target's mean.

    A row's squared Mahalanobis distance, over the number of training rows, is about the variance
    of a line's prediction there over the noise's. The line counts in full up to `limit`, where that
    ratio is 1 or the row is well outside the data, and in inverse proportion beyond.
    """

    forest: Learned
    whiten: np.ndarray
    limit: float
    mean: np.ndarray

    def __call__(self, rows: Rows, fitted: np.ndarray) -> np.ndarray:
        """`fitted` is what a line predicts. It may have a first axis more, for several lines."""
        x = self.forest.inputs(rows) - self.forest.guard.center
        distances = squared_lengths(x @ self.whiten)
        if not (far := distances > self.limit).any():
            return fitted
        rows.far |= far
        bounded = (self.forest.predict(Rows(rows.values[far])) + self.mean) / 2
        fitted = fitted.copy()
        kept = self.limit / distances[far, None]
        fitted[..., far, :] = bounded + kept * (fitted[..., far, :] - bounded)
        return fitted


def is_network(predictor: Predictor) -> bool:
    """Whether this is a do-predictor, trained on simulated rows."""
    bare = predictor.predictor if isinstance(predictor, Guarded) else predictor
    return isinstance(bare, Predictors)


@dataclass(frozen=True)
class ProportionalOdds:
    """The log odds of a class above each threshold are its intercept plus one line."""

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    guard: Guard
    intercepts: np.ndarray
    slopes: np.ndarray

    def predict(self, rows: Rows) -> np.ndarray:
        score = rows.guarded(self.guard, self.columns, self.n_levels) @ self.slopes
        return between_thresholds((1 + np.tanh((score[:, None] + self.intercepts) / 2)) / 2)
