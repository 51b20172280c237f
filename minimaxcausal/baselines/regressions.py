"""The usual regressions, on every covariate."""

from __future__ import annotations

from sklearn.linear_model import LogisticRegression
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS

from minimaxcausal.baselines.interface import (
    Fold,
    Predict,
    UnsuitedError,
    independent_axes,
    with_constant,
)

# Only enough to keep the slopes finite where the levels are separable.
PENALTY = 1e-3


def ols(fold: Fold) -> Predict:
    """Least squares on every covariate."""
    model = WLS(fold.y, with_constant(fold.x), fold.data.row_weights).fit()
    return lambda values: model.predict(with_constant(fold.design(values)))


def poisson(fold: Fold) -> Predict:
    """Poisson regression on every covariate, with the exposure as its offset."""
    data, target = fold.data, fold.data.target
    # The rate, weighted by its exposure, gives the same estimates as the count with an offset.
    rates = fold.y * target.scale + target.center
    if data.outcome.levels or rates.min() < -1e-9 * target.scale:
        raise UnsuitedError("It needs a target that is a count.")
    model = GLM(rates.clip(0), with_constant(fold.x), Poisson(), var_weights=data.row_weights).fit()
    return lambda values: target.encode(model.predict(with_constant(fold.design(values))))


def logistic(fold: Fold) -> Predict:
    """Logistic regression on every covariate."""
    data, x = fold.data, fold.x
    if not data.outcome.levels:
        raise UnsuitedError("It needs a target that is categorical, or an event.")
    center, axes = x.mean(0), independent_axes(x)
    model = LogisticRegression(C=1 / PENALTY, solver="newton-cholesky", tol=1e-10)
    model.fit((x - center) @ axes, fold.y, data.outcome.link.counting(fold.y, data.row_weights))
    return lambda values: model.predict_proba((fold.design(values) - center) @ axes)[:, 1]
