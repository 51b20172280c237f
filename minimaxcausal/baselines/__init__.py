"""The other methods that `compare` runs. Each takes a fold, and returns a prediction function.

The usual models
----------------
- `mean` is the training mean, and `ols` least squares by statsmodels.
- `logistic` is scikit-learn's, with a penalty that only keeps the slopes finite.
- `cox` is statsmodels' `PHReg`, with Breslow's ties and no sampling weights. It gives the risk by
  the horizon, and competing events get a model of their own.
- `poisson` is statsmodels' Poisson regression, with the exposure.
- `boosting` is scikit-learn's `HistGradientBoostingRegressor`, with its defaults.
- `forest` is scikit-learn's `RandomForestRegressor`, with leaves of 5 and a third of the columns.
- `anchor_boosting` is the anchorboosting package's, with gamma 2, 300 rounds and depth 3.

The paper's baselines
---------------------
These are our own implementations, with the settings of the paper's appendix F.1 where it gives
them.

- `vanilla` is a network on every covariate: 16 sigmoid units, Adam at 0.02, and early stopping on a
  fifth of the rows. It starts at a ridge regression, and is validated at the mean of its last 20
  steps' weights.
- `icp` is invariant causal prediction at level 0.05, and then the network. It takes at most 10
  covariates, screened by the lasso.
- `ic` is invariant conditionals, and then the network. It uses Levene's test about the medians, at
  0.05, on a held-back fifth of the rows, and is screened likewise.
- `dro` is the network under Wasserstein robustness, with gamma 2. It takes the worst of four points
  of its inner ascent.
- `surgery` has our graph and do-predictors, ranked by validation loss. A third of the environments
  validate, at most 3.
- `irm` is linear invariant risk minimisation. Its weight, from 0 to 0.1, is chosen on the last
  environment, or on a fifth of the rows if there are only two.
- `hrm` is linear heterogeneous risk minimisation, with sigma and lambda 0.1, threshold 0.25 and
  variance penalty 1000. Its authors tune that penalty for each task, and this is the value of their
  simulation. It has a cluster for each training environment, at most 10 and at most one per 250
  rows, so below 500 rows it is least squares. It runs at most three short rounds, and after the
  first clusters on the variables whose gates are mostly closed, where its authors' code weights a
  lasso. On selection bias like theirs it drops the biased variable in about half of the samples.
- `ib_irm` is the network under IRM with an information bottleneck: 0.75 on the penalty summed over
  environments, and 0.1 on the output's variance within them.
- `anchor` is anchor regression in closed form, with gamma 1.5.

On linear data with no shift (200 to 4,000 rows, 3 to 20 covariates, signal-to-noise ratios of 0.25
to 20), the held-out errors of `vanilla`, `dro`, `hrm` and `anchor` are at most about 1.2 times that
of least squares. `irm` and `ib_irm` reach about 1.4 times when environments have 100 rows or fewer,
because their penalties then fit each environment's noise.
"""

from __future__ import annotations

import importlib
from functools import partial

from minimaxcausal.baselines.interface import Fold, Method, Predict

# Each method is the function of its name in this module.
MODULES = {
    "mean": "interface",
    "ols": "regressions",
    "boosting": "estimator",
    "vanilla": "network",
    "icp": "subsets",
    "ic": "subsets",
    "dro": "network",
    "surgery": "surgery",
    "irm": "irm",
    "hrm": "hrm",
    "ib_irm": "network",
    "anchor": "anchor",
    "forest": "estimator",
    "anchor_boosting": "anchor",
    "cox": "regressions",
    "poisson": "regressions",
    "logistic": "regressions",
}
# These run only when they are named, or when the target calls for one.
ON_REQUEST = ("forest", "anchor_boosting", "cox", "poisson", "logistic")
# These can weight rows, as censoring and an exposure need.
WEIGHTED = ("mean", "ols", "boosting", "forest", "cox", "poisson", "logistic")

__all__ = ["MODULES", "ON_REQUEST", "WEIGHTED", "Fold", "Method", "Predict", "named"]


def named(name: str) -> Method:
    """Import a method only when it is asked for. If that fails, so does each of its fits."""
    try:
        return getattr(importlib.import_module(f"{__name__}.{MODULES[name]}"), name)
    except Exception as failure:  # A broken library can raise anything as it is imported.
        return partial(_fail, failure)


def _fail(failure: Exception, fold: Fold) -> Predict:
    raise failure
