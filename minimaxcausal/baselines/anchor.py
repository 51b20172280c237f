"""Anchor regression (Rothenhaeusler et al., 2021), with the environments as anchors.

It is least squares after the environments' means are stretched by the root of `GAMMA`.
"""

from __future__ import annotations

import numpy as np

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.frame.clusters import group_means

GAMMA = 1.5  # from appendix F.1


def fit(fold: Fold) -> Predict:
    table, env = np.column_stack([fold.x, fold.y]), fold.data.env
    center = table.mean(0)
    table -= center
    table += (np.sqrt(GAMMA) - 1) * group_means(table, env, np.ones(len(env)))
    slopes = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0]
    return lambda values: (fold.design(values) - center[:-1]) @ slopes + center[-1]
