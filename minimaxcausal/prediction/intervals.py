"""Prediction intervals for a new environment, from the residuals in left-out ones.

This is hierarchical conformal prediction, in which each environment counts once (Lee, Barber and
Willett, arXiv:2306.06342). Its exact form gives an infinite 90% interval below nine environments,
so a margin for their number takes the place of that correction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from scipy import stats

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.prediction.blend import Blend, Mixture
from minimaxcausal.prediction.fit import LeftOut
from minimaxcausal.prediction.stacking import environment_weights
from minimaxcausal.regression import one_hot
from minimaxcausal.risk.predictors import predict
from minimaxcausal.trees import Trees, grow_forest

DEFAULT_LEVEL = 0.9
# The mean coverage of left-out environments exceeds the level by this many standard errors.
MARGIN = 0.5
N_TREES = 25
MIN_LEAF_ROWS, MAX_LEAVES = 25, 100
# The shares of the scores that each tail may leave out. They lie closer together far out.
TAILS = np.linspace(1, 0, 401) ** 2 / 2
# No row's spread is taken to be under this share of the mean.
MIN_SPREAD = 0.05
# Standard errors by which a covariate must tell of the noise, to be read for that alone.
NOISE_EVIDENCE = 4.0


@dataclass(frozen=True)
class Spread:
    """A row's typical miss: the noise that `trees` expect, and how far the members disagree.

    The trees read the one-hot `columns`, and then the prediction.
    """

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    trees: Trees
    least: float

    def __call__(self, mixture: Mixture, values: np.ndarray) -> np.ndarray:
        each = np.array([predict(member.predictor, values)[:, 0] for member in mixture.members])
        fitted = np.array(mixture.weights) @ each
        x = torch.from_numpy(_features(values, self.columns, self.n_levels, fitted))
        noise = self.trees(x)[:, 0].numpy().clip(self.least, None)
        return np.sqrt(noise**2 + np.array(mixture.weights) @ (each - fitted) ** 2)


class Calibrated:
    """Nested intervals, one for each of `TAILS`, and which of them a level needs.

    `covered` has, for each environment, the share of its left-out rows within each. `shares`
    weights the environments.
    """

    covered: np.ndarray
    shares: np.ndarray
    n_rows: int

    def coverage(self, level: float) -> np.ndarray:
        """The share of each left-out environment's rows that the intervals cover."""
        return self.covered[:, self._place(level) if self.reaches(level) else -1]

    def reaches(self, level: float) -> bool:
        """Whether there were rows enough for a finite interval."""
        return self._place(level) < self.covered.shape[1]

    def _place(self, level: float) -> int:
        mean = self.shares @ self.covered
        error = np.sqrt(self.shares @ (self.covered - mean) ** 2 / (len(self.shares) - 1))
        enough = mean - MARGIN * error >= level * (1 + 1 / self.n_rows) - 1e-9
        return int(np.append(enough, True).argmax())


def coverage_table(first: np.ndarray, data: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """`covered` and `shares`, from the place of the first interval that holds each row."""
    counts = np.zeros((len(data.env_labels), len(TAILS)))
    np.add.at(counts, (data.env, first), equal_weights(data))
    shares = counts.sum(1)
    return counts.cumsum(1) / shares[:, None], shares


def equal_weights(data: Dataset) -> np.ndarray:
    """Coverage counts rows, whatever their exposures."""
    return environment_weights(data.env, data.sampling_weights)


@dataclass(frozen=True)
class Intervals(Calibrated):
    """A score is a left-out row's residual over its spread.

    Each column of `multiples` is a lower and an upper quantile of the scores, which leave out equal
    shares. `mean_score` is the scores' mean size. Without a `spread`, every row's is 1.
    """

    spread: Spread | None
    multiples: np.ndarray
    covered: np.ndarray
    shares: np.ndarray
    mean_score: float
    n_rows: int

    @classmethod
    def fit(cls, predictor: Mixture, left_out: LeftOut, seed: int) -> Intervals:
        data = left_out.data
        residuals = (data.observed - left_out.fitted)[:, 0]
        misses = np.abs(residuals) + 1e-12
        # Within environments, so that no input is credited with how far each one is off.
        sizes = misses / group_means(misses[:, None], data.env, data.row_weights)[:, 0]
        columns = tuple(sorted({*predictor.columns, *_noisy_columns(left_out, sizes)}))
        n_levels = tuple(data.variables[j].n_levels for j in columns)
        x = _features(data.values, columns, n_levels, left_out.fitted[:, 0])

        def spread_from(rows: np.ndarray) -> Spread:
            count, wanted = int(rows.sum()), sizes[rows, None] * misses.mean()
            leaf = max(MIN_LEAF_ROWS, count // MAX_LEAVES)
            trees = grow_forest(x[rows], wanted, np.ones(count), N_TREES, leaf, 1.0, seed)
            return Spread(columns, n_levels, trees, MIN_SPREAD * float(misses.mean()))

        scores = residuals.copy()
        for fold, mixture in enumerate(left_out.mixtures):
            rows = left_out.fold == fold
            scores[rows] /= spread_from(~rows)(mixture, data.values[rows])
        return cls.of(spread_from(np.ones(data.n_rows, dtype=bool)), scores, data)

    @classmethod
    def of(cls, spread: Spread | None, scores: np.ndarray, data: Dataset) -> Intervals:
        weights = equal_weights(data)
        lower, upper = (_upper_quantiles(sign * scores, weights) for sign in (-1, 1))
        first = np.maximum(
            np.searchsorted(lower[:-1], -scores), np.searchsorted(upper[:-1], scores)
        )
        multiples, size = np.array([-lower, upper]), float(weights @ np.abs(scores))
        return cls(spread, multiples, *coverage_table(first, data), size, data.n_rows)

    def spreads(self, blend: Blend, values: np.ndarray) -> np.ndarray:
        own = self.spread(blend.predictor, values) if self.spread else np.ones(len(values))
        return own * blend.width

    def ends(
        self, blend: Blend, values: np.ndarray, fitted: np.ndarray, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper ends around `fitted`, for encoded rows."""
        spread = self.spreads(blend, values)[:, None]
        lower, upper = (
            self.multiples[:, self._place(level)] if self.reaches(level) else (-math.inf, math.inf)
        )
        return fitted + lower * spread, fitted + upper * spread


def _noisy_columns(left_out: LeftOut, sizes: np.ndarray) -> Iterator[int]:
    """The safe covariates with which the misses grow, though the mean may not need them."""
    data, ranks = left_out.data, stats.rankdata(sizes)
    for j in map(data.names.index, left_out.safe):
        x = one_hot(torch.from_numpy(data.values[:, [j]]), [data.variables[j].n_levels]).numpy()
        x = stats.rankdata(x, axis=0) / (len(x) + 1) - 0.5
        terms = np.hstack([x, x**2 - np.mean(x**2, axis=0)])
        errors = ranks.std() * np.linalg.norm(terms, axis=0) + 1e-3
        if (np.abs(ranks @ terms) > NOISE_EVIDENCE * errors).any():
            yield j


def _upper_quantiles(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What each of `TAILS` of the weight exceeds. At least 0, so an interval holds its fit."""
    order = np.argsort(scores)
    places = np.searchsorted(np.cumsum(weights[order])[:-1], 1 - TAILS)
    return scores[order][places].clip(0)


def _features(
    values: np.ndarray, columns: tuple[int, ...], n_levels: tuple[int, ...], fitted: np.ndarray
) -> np.ndarray:
    inputs = one_hot(torch.from_numpy(values[:, list(columns)]), n_levels).numpy()
    return np.column_stack([inputs, fitted])
