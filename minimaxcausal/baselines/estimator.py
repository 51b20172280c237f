"""Any scikit-learn regressor as a method."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter
from threadpoolctl import threadpool_limits

from minimaxcausal.baselines.interface import Fold, Predict, refuse_weights


def fit_estimator(estimator: Any, fold: Fold) -> Predict:
    """Fit a clone on named columns in the user's units, which its settings may rely on."""
    model, target = clone(estimator), fold.data.target
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    model.set_params(**dict.fromkeys(unseeded, fold.seed))
    names, centers, scales = zip(
        *(
            (f"{variable.name}{suffix}", variable.center, variable.scale)
            for variable in fold.data.variables[:-1]
            for suffix in ([f"_{v}" for v in variable.levels[1:]] if variable.levels else [""])
        ),
        strict=True,
    )

    def table(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(fold.design(values) * scales + centers, columns=names)

    def predict(values: np.ndarray) -> np.ndarray:
        with threadpool_limits(1, user_api="openmp"):
            return (np.ravel(model.predict(table(values))) - target.center) / target.scale

    data, weights = fold.data.known(), {}
    if not has_fit_parameter(model, "sample_weight"):
        refuse_weights(fold)
    elif data.weighted:
        weights["sample_weight"] = data.row_weights
    # The folds already share the cores.
    with threadpool_limits(1, user_api="openmp"):
        model.fit(table(data.values), data.values[:, -1] * target.scale + target.center, **weights)
    return predict
