"""Any scikit-learn regressor or classifier as a method."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from threadpoolctl import threadpool_limits

from minimaxcausal.baselines.interface import Fold, Predict, refuse_weights
from minimaxcausal.model.external import column_names
from minimaxcausal.training.external import seeded, weight_argument


def fit_estimator(estimator: Any, fold: Fold) -> Predict:
    """Fit a clone on named columns in the user's units, which its settings may rely on."""
    model, target = seeded(estimator, fold.seed), fold.data.target
    covariates = fold.data.variables[:-1]
    names = column_names(covariates, dummies=True)
    centers, scales = np.array(
        [(one.center, one.scale) for one in covariates for _ in (one.levels or ("", ""))[1:]]
    ).T

    def table(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(fold.design(values) * scales + centers, columns=names)

    def predict(values: np.ndarray) -> np.ndarray:
        with threadpool_limits(1, user_api="openmp"):
            if hasattr(model, "classes_") and hasattr(model, "predict_proba"):
                return target.encode(model.predict_proba(table(values)) @ model.classes_)
            return target.encode(np.ravel(model.predict(table(values))))

    data, weights = fold.data.known(), {}
    if not (argument := weight_argument(model)):
        refuse_weights(fold)
    elif data.weighted:
        weights[argument] = data.row_weights
    # The folds already share the cores.
    with threadpool_limits(1, user_api="openmp"), config_context(enable_metadata_routing=False):
        model.fit(
            table(data.values), replace(target, levels=None).decode(data.values[:, -1]), **weights
        )
    return predict


def boosting(fold: Fold) -> Predict:
    """scikit-learn's histogram gradient boosting, with its defaults."""
    return fit_estimator(HistGradientBoostingRegressor(), fold)


def forest(fold: Fold) -> Predict:
    """Breiman's settings for regression: leaves of 5, a third of the columns."""
    return fit_estimator(RandomForestRegressor(min_samples_leaf=5, max_features=1 / 3), fold)
