"""What a learner's line gives way to, in rows that lie far from all the training rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.prediction.guard import trusted_distance
from minimaxcausal.prediction.learners import Learned
from minimaxcausal.regression import one_hot, whitening


@dataclass(frozen=True)
class Fallback:
    """Midway between a forest and the target's mean.

    A row's squared Mahalanobis distance, over the number of training rows, is about the variance
    of a line's prediction there over the noise's. The line counts in full up to `limit`, where that
    ratio is 1 or the row is well outside the data, and in inverse proportion beyond.
    """

    forest: Learned
    whiten: Tensor
    limit: float
    mean: Tensor

    @classmethod
    def fit(cls, forest: Learned, data: Dataset) -> Fallback:
        x = one_hot(torch.from_numpy(data.values[:, list(forest.columns)]), forest.n_levels)
        whiten = whitening(x)
        distances = ((x - forest.guard.center) @ whiten).square().sum(1)
        mean = np.average(data.observed, axis=0, weights=data.row_weights)
        return cls(forest, whiten, trusted_distance(distances), torch.from_numpy(mean))

    def kept(self, rows: Tensor) -> Tensor:
        """The lines' share in each row, which counts as 1 where it is more."""
        x = self.forest.guard(one_hot(rows, self.forest.n_levels)) - self.forest.guard.center
        return self.limit / (x @ self.whiten).square().sum(1, keepdim=True)

    def __call__(self, values: Tensor, fitted: Tensor) -> Tensor:
        """`fitted` is what the lines predict from `values`, which has the forest's columns.

        It may have a first axis more than `values`, for several lines.
        """
        rows, forest = values.flatten(0, -2), self.forest
        kept = self.kept(rows)
        if not (far := kept[:, 0] < 1).any():
            return fitted
        outputs = fitted.reshape(-1, len(rows), fitted.shape[-1]).clone()
        bounded = (forest.outputs(rows[far]) + self.mean) / 2
        outputs[:, far] = bounded + kept[far] * (outputs[:, far] - bounded)
        return outputs.view(fitted.shape)
