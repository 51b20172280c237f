"""Poisson regression on every covariate, with the exposure as its offset."""

from __future__ import annotations

from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from minimaxcausal.baselines.interface import Fold, Predict, UnsuitedError, with_constant


def fit(fold: Fold) -> Predict:
    data, target = fold.data, fold.data.target
    # The rate, weighted by its exposure, gives the same estimates as the count with an offset.
    rates = fold.y * target.scale + target.center
    if data.outcome.levels or rates.min() < -1e-9 * target.scale:
        raise UnsuitedError("It needs a target that is a count.")
    model = GLM(rates.clip(0), with_constant(fold.x), Poisson(), var_weights=data.row_weights).fit()
    return lambda values: target.encode(model.predict(with_constant(fold.design(values))))
