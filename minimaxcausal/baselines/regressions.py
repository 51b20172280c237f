"""The usual regressions, on every covariate."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS

from minimaxcausal.baselines.interface import Fold, Predict, UnsuitedError, with_constant
from minimaxcausal.outcome.censored import cause_flags
from minimaxcausal.outcome.cox import Baseline

# Only enough to keep the slopes finite where the levels are separable, or one has no events.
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
    center, axes = x.mean(0), _independent_axes(x)
    model = LogisticRegression(C=1 / PENALTY, solver="newton-cholesky", tol=1e-10)
    model.fit((x - center) @ axes, fold.y, data.outcome.link.counting(fold.y, data.row_weights))
    return lambda values: model.predict_proba((fold.design(values) - center) @ axes)[:, 1]


def cox(fold: Fold) -> Predict:
    """Cox regression on every covariate: the risk of the event by the horizon.

    Competing events have a model of their own. Sampling weights are not used.
    """
    data, x = fold.data, fold.x
    if data.follow_up is None:
        raise UnsuitedError("It needs a censored target, written as Surv(time, event).")
    (status, time), center, axes = data.follow_up.T, x.mean(0), _independent_axes(x)
    causes = cause_flags(status)
    slopes = np.array([axes @ _cox_slopes(PHReg(time, (x - center) @ axes, c)) for c in causes])
    baseline = Baseline.fit(
        slopes @ (x - center).T, causes, time, np.ones(len(time)), data.outcome.settings["horizon"]
    )
    return lambda values: baseline.risk(slopes @ (fold.design(values) - center).T)


def _cox_slopes(model: PHReg) -> np.ndarray:
    def loss(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        value = PENALTY * slopes @ slopes / 2 - model.loglike(slopes)
        return value, PENALTY * slopes - model.score(slopes)

    return minimize(loss, np.zeros(model.exog.shape[1]), jac=True, method="L-BFGS-B").x


def _independent_axes(x: np.ndarray) -> np.ndarray:
    """A matrix that takes centred rows to uncorrelated columns, so that a fit has one solution."""
    _, sizes, axes = np.linalg.svd(x - x.mean(0), full_matrices=False)
    kept = sizes > 1e-8 * sizes[0]
    return axes[kept].T / sizes[kept] * np.sqrt(len(x))
