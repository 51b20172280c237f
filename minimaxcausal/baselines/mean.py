"""The training mean: the score of knowing nothing."""

from __future__ import annotations

import numpy as np

from minimaxcausal.baselines.interface import Fold, Predict


def fit(fold: Fold) -> Predict:
    mean = np.average(fold.y, weights=fold.data.row_weights)
    return lambda values: np.full(len(values), mean)
