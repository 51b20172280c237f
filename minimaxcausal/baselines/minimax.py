"""This package's own method."""

from __future__ import annotations

from functools import partial

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.risk.deployment import deploy
from minimaxcausal.risk.model import predict
from minimaxcausal.runtime import SERIAL
from minimaxcausal.select import choose


def fit(fold: Fold) -> Predict:
    model, _, chosen = choose(fold.data, fold.discovery, fold.risk, SERIAL)
    return partial(predict, deploy(model, chosen).predictor)
