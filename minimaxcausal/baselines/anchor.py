"""Anchor regression (Rothenhaeusler et al., 2021), with the environments as anchors."""

from __future__ import annotations

import numpy as np
from ivmodels.models.anchor_regression import AnchorRegression

from minimaxcausal.baselines.interface import Fold, Predict

GAMMA = 1.5  # from appendix F.1
# A ridge too small to matter, except that it lets collinear covariates through.
RIDGE = 1e-8


def fit(fold: Fold) -> Predict:
    anchors = fold.data.env[:, None] == np.arange(1, len(fold.data.env_labels))
    model = AnchorRegression(gamma=GAMMA, alpha=RIDGE).fit(fold.x, fold.y, anchors.astype(float))
    return lambda values: model.predict(fold.design(values))
