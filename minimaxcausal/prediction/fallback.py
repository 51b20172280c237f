"""What a learner's line gives way to, in rows that lie far from all the training rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.prediction.learners import Learned
from minimaxcausal.regression import one_hot, whitening

# A line is trusted this many times as far out as all but the last 1% of the training rows. The
# shifts of a physical device, along which a line must go on, reach twice as far.
REACH = 3.0
INNER_SHARE = 0.99
MAX_ROWS = 20_000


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
        values = torch.from_numpy(data.values[:: 1 + data.n_rows // MAX_ROWS])
        x = one_hot(values[:, list(forest.columns)], forest.n_levels)
        whiten = whitening(x)
        distances = ((x - forest.guard.center) @ whiten).square().sum(1)
        limit = max(REACH**2 * float(distances.quantile(INNER_SHARE)), len(x))
        mean = np.average(data.observed, axis=0, weights=data.row_weights)
        return cls(forest, whiten, limit, torch.from_numpy(mean))

    def __call__(self, values: Tensor, fitted: Tensor) -> Tensor:
        """`fitted` is what the lines predict from `values`, which has the forest's columns.

        It may have a first axis more than `values`, for several lines.
        """
        rows, forest = values.flatten(0, -2), self.forest
        x = forest.guard(one_hot(rows, forest.n_levels)) - forest.guard.center
        kept = self.limit / (x @ self.whiten).square().sum(1, keepdim=True)
        if not (far := kept[:, 0] < 1).any():
            return fitted
        outputs = fitted.reshape(-1, len(rows), fitted.shape[-1]).clone()
        bounded = (forest.outputs(rows[far]) + self.mean) / 2
        outputs[:, far] = bounded + kept[far] * (outputs[:, far] - bounded)
        return outputs.view(fitted.shape)
