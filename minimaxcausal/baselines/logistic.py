"""Logistic regression on every covariate."""

from __future__ import annotations

from sklearn.linear_model import LogisticRegression

from minimaxcausal.baselines.interface import Fold, Predict, UnsuitedError, independent_axes

# Only enough to keep the slopes finite where the levels are separable.
PENALTY = 1e-3


def fit(fold: Fold) -> Predict:
    data, x = fold.data, fold.x
    if not data.outcome.levels:
        raise UnsuitedError("It needs a target that is categorical, or an event.")
    center, axes = x.mean(0), independent_axes(x)
    model = LogisticRegression(C=1 / PENALTY, solver="newton-cholesky", tol=1e-10)
    model.fit((x - center) @ axes, fold.y, data.outcome.link.counting(fold.y, data.row_weights))
    return lambda values: model.predict_proba((fold.design(values) - center) @ axes)[:, 1]
