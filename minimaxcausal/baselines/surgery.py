"""The graph surgery estimator (Subbaswamy, Schulam and Saria, 2019).

It has the same graph and do-predictors as `minimax`, but ranks them by their loss in
validation environments.
"""

from __future__ import annotations

import random
from functools import partial

import numpy as np
import torch

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.discovery import Structure
from minimaxcausal.graph import ClassBits
from minimaxcausal.model.rows import predict
from minimaxcausal.risk.engine import losses_on
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.search import (
    GROUP,
    MAX_LISTED,
    MIN_SHARED_STEPS,
    REFINE_CHUNK,
    inputs_of,
    random_classes,
)
from minimaxcausal.risk.tensors import cast
from minimaxcausal.risk.training import train_shared
from minimaxcausal.training.subset import class_predictor
from minimaxcausal.utils.runner import SERIAL

MAX_VALIDATION_ENVIRONMENTS = 3  # from appendix F.1
# Up to here, networks of their own cost no more than one shared network.
MAX_TRAINED_DIRECTLY = 2 * REFINE_CHUNK
MAX_ROWS = 4096


def surgery(fold: Fold) -> Predict:
    losses = validation_losses(fold, (model := fold.model).structure)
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
    return _class_losses(model, data.values[held])


def _class_losses(model: RiskModel, values: np.ndarray) -> dict[ClassBits, float]:
    engine, seed = model.engine, model.options.seed
    classes = model.space.enumerate(MAX_LISTED) or random_classes(model.space, random.Random(seed))
    inputs = [inputs_of(bits) for bits in classes]
    rows = cast(
        torch.from_numpy(values[:: 1 + len(values) // MAX_ROWS]), device=model.options.device
    )
    if len(classes) <= MAX_TRAINED_DIRECTLY:
        losses = losses_on(engine.train(inputs), rows).mean(1)
    else:
        flags = engine.flags(inputs)
        network = train_shared(engine.sample.restrict(flags.any(0)), flags, MIN_SHARED_STEPS, seed)
        groups = (network.predictors(group) for group in flags.split(GROUP))
        losses = torch.cat([losses_on(predictors, rows).mean(1) for predictors in groups])
    return dict(zip(classes, losses.tolist(), strict=True))
