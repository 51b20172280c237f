"""Least squares on every covariate."""

from __future__ import annotations

from statsmodels.regression.linear_model import OLS

from minimaxcausal.baselines.interface import Fold, Predict, with_constant


def fit(fold: Fold) -> Predict:
    model = OLS(fold.y, with_constant(fold.x)).fit()
    return lambda values: model.predict(with_constant(fold.design(values)))
