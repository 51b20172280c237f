"""Each class's plain loss on given rows, the ranking that the worst-case risk replaces."""

from __future__ import annotations

import random

import numpy as np
import torch

from minimaxcausal.graph import ClassBits
from minimaxcausal.risk.engine import losses_on
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.screening import GROUP
from minimaxcausal.risk.search import (
    MAX_LISTED,
    MIN_SHARED_STEPS,
    REFINE_CHUNK,
    inputs_of,
    random_classes,
)
from minimaxcausal.risk.tensors import cast
from minimaxcausal.risk.training import train_shared

# Up to here, networks of their own cost no more than one shared network.
MAX_TRAINED_DIRECTLY = 2 * REFINE_CHUNK
MAX_ROWS = 4096


def mean_losses(model: RiskModel, values: np.ndarray) -> dict[ClassBits, float]:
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
