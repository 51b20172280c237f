"""The paper's plain baseline: a network on every covariate, over the pooled rows."""

from __future__ import annotations

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.baselines.network import fit_network


def fit(fold: Fold) -> Predict:
    return fit_network(fold)
