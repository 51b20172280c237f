"""Cox regression on every covariate: the risk of the event by the horizon.

Competing events have a model of their own. Sampling weights are not used.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from statsmodels.duration.hazard_regression import PHReg

from minimaxcausal.baselines.interface import Fold, Predict, UnsuitedError, independent_axes
from minimaxcausal.outcome.censored import cause_flags
from minimaxcausal.outcome.cox import Baseline

# Only enough to keep the slope of a level without events finite.
PENALTY = 1e-3


def fit(fold: Fold) -> Predict:
    data, x = fold.data, fold.x
    if data.follow_up is None:
        raise UnsuitedError("It needs a censored target, written as Surv(time, event).")
    (status, time), center, axes = data.follow_up.T, x.mean(0), independent_axes(x)
    causes = cause_flags(status)
    slopes = np.array([axes @ _slopes(PHReg(time, (x - center) @ axes, c)) for c in causes])
    baseline = Baseline.fit(
        slopes @ (x - center).T, causes, time, np.ones(len(time)), data.outcome.settings["horizon"]
    )
    return lambda values: baseline.risk(slopes @ (fold.design(values) - center).T)


def _slopes(model: PHReg) -> np.ndarray:
    def loss(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        value = PENALTY * slopes @ slopes / 2 - model.loglike(slopes)
        return value, PENALTY * slopes - model.score(slopes)

    return minimize(loss, np.zeros(model.exog.shape[1]), jac=True, method="L-BFGS-B").x
