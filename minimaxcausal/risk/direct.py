"""Predictors that need no do(), and so are fitted on the real rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.outcome import Numeric
from minimaxcausal.regression import Regression, fit_regression, one_hot
from minimaxcausal.risk.rows import draw_rows
from minimaxcausal.risk.streams import Stream, stream

# Rows used. The features of this many fit in about a gigabyte.
MAX_ROWS = 100_000


@dataclass(frozen=True)
class DirectPredictor:
    columns: tuple[int, ...]
    regression: Regression

    def __len__(self) -> int:
        return 1

    def __call__(self, values: Tensor) -> Tensor:
        return self.regression(values)


def fit_direct(data: Dataset, columns: Sequence[int], seed: int) -> DirectPredictor:
    generator = stream(seed, Stream.DIRECT_PREDICTOR)
    values, folds, weights = draw_rows(data, MAX_ROWS, generator)
    regression, _ = fit_regression(
        values[:, list(columns)],
        [data.variables[j].n_levels for j in columns],
        values[:, -1],
        data.outcome,
        folds,
        generator,
        weights,
    )
    return DirectPredictor(tuple(columns), regression)


def fit_least_squares(data: Dataset, columns: Sequence[int]) -> DirectPredictor:
    n_levels = tuple(data.variables[j].n_levels for j in columns)
    data = data.known()
    step = 1 + data.n_rows // MAX_ROWS
    rows, weights = (torch.from_numpy(part[::step]) for part in (data.values, data.row_weights))
    x, y = one_hot(rows[:, list(columns)], n_levels), torch.from_numpy(data.observed[::step])
    center, level = (weights @ part / weights.sum() for part in (x, y))
    root, ones = weights.sqrt()[:, None], x.new_ones(x.shape[1])
    slopes = torch.linalg.lstsq(
        root * (x - center), root * (y - level), 1e-9, driver="gelsd"
    ).solution
    regression = Regression(n_levels, Numeric(), center, ones, -ones, ones, level, slopes)
    return DirectPredictor(tuple(columns), regression)
