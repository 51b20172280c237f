"""Anchor regression and anchor boosting."""

from __future__ import annotations

import numpy as np

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.errors import MinimaxCausalError
from minimaxcausal.frame.clusters import group_means

GAMMA = 1.5  # from appendix F.1
BOOSTING_GAMMA = 2
N_ROUNDS = 300
DEPTH = 3


def anchor(fold: Fold) -> Predict:
    """Anchor regression (Rothenhaeusler et al., 2021), with the environments as anchors.

    It is least squares after the environments' means are stretched by the root of `GAMMA`.
    """
    table, env = np.column_stack([fold.x, fold.y]), fold.data.env
    center = table.mean(0)
    table -= center
    table += (np.sqrt(GAMMA) - 1) * group_means(table, env, np.ones(len(env)))
    slopes = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0]
    return lambda values: (fold.design(values) - center[:-1]) @ slopes + center[-1]


def anchor_boosting(fold: Fold) -> Predict:
    """Anchor boosting (Londschien et al., 2025), with the environments as anchors."""
    try:
        from anchorboosting import AnchorBooster
    except ImportError:
        raise MinimaxCausalError(
            'anchor_boosting needs the anchorboosting package: pip install ".[anchor]".'
        ) from None
    # The folds already share the cores.
    settings = {"num_threads": 1, "seed": fold.seed % 2**31, "verbosity": -1}
    model = AnchorBooster(
        gamma=BOOSTING_GAMMA, num_boost_round=N_ROUNDS, max_depth=DEPTH, **settings
    )
    model.fit(fold.x, fold.y, Z=fold.data.env)
    return lambda values: model.predict(fold.design(values), num_threads=1)
