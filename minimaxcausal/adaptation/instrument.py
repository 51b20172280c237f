"""A prediction of the target that reads none of some of its effects."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.model.regression import DirectPredictor
from minimaxcausal.model.rows import Predictor, predict, squared_errors
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.tensors import as_arrays
from minimaxcausal.training.learners import Training

# The share of the error by which a ridge must beat the target's mechanism, beyond chance.
MIN_GAIN = 0.03


def instrument(model: RiskModel, data: Dataset, hidden: Collection[str]) -> Predictor:
    """The target's own mechanism, or a ridge on all the rest if the graph has missed something."""
    target, data = model.simulator.target, data.known()
    own = DirectPredictor(
        model.simulator.parents[target], as_arrays(model.simulator.mechanisms[target].mean)
    )
    excluded = {*hidden, *data.site_level}
    if not (columns := [j for j, name in enumerate(data.covariates) if name not in excluded]):
        return own
    ridge = Training(data, columns, model.options.seed).ridge()
    errors = [
        data.row_weights @ squared_errors(predict(one, data.values), data.observed)
        for one in (own, ridge)
    ]
    chance = 2 * len(ridge.linear.slopes) / data.n_rows
    return ridge if errors[1] * (1 + chance + MIN_GAIN) < errors[0] else own


def expectations(predictor: Predictor, values: np.ndarray) -> np.ndarray:
    """NaN for a row that lacks an input."""
    complete = np.isfinite(values[:, list(predictor.columns)]).all(1, keepdims=True)
    return np.where(complete, predict(predictor, np.nan_to_num(values)), np.nan)
