"""scikit-learn's histogram gradient boosting, with its defaults."""

from __future__ import annotations

from sklearn.ensemble import HistGradientBoostingRegressor

from minimaxcausal.baselines.estimator import fit_estimator
from minimaxcausal.baselines.interface import Fold, Predict


def fit(fold: Fold) -> Predict:
    return fit_estimator(HistGradientBoostingRegressor(), fold)
