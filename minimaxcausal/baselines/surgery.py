"""The graph surgery estimator (Subbaswamy, Schulam and Saria, 2019).

It has the same graph and do-predictors as `minimax`, but ranks them by their loss in
validation environments.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from minimaxcausal.baselines.class_losses import mean_losses
from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.discovery import Structure, learn_structure
from minimaxcausal.graph import ClassBits
from minimaxcausal.prediction.subset import class_predictor
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.predictors import predict
from minimaxcausal.utils.runner import SERIAL

MAX_VALIDATION_ENVIRONMENTS = 3  # from appendix F.1


def fit(fold: Fold) -> Predict:
    structure = learn_structure(fold.data, fold.discovery, SERIAL)
    losses = validation_losses(fold, structure)
    model = RiskModel.fit(fold.data, structure, fold.risk, SERIAL)
    return partial(
        predict, class_predictor(model, min(losses, key=losses.__getitem__), model.refine)
    )


def validation_losses(fold: Fold, structure: Structure) -> dict[ClassBits, float]:
    data, count = fold.data, len(fold.data.env_labels)
    # The largest environment stays in training, which might otherwise be left with few rows.
    others = np.delete(np.arange(count), np.bincount(data.env).argmax())
    wanted = min(max(count // 3, 1), MAX_VALIDATION_ENVIRONMENTS)
    held = np.isin(data.env, np.random.default_rng(fold.seed).permutation(others)[:wanted])
    model = RiskModel.fit(data.take(np.flatnonzero(~held)), structure, fold.risk, SERIAL)
    return mean_losses(model, data.values[held])
