"""The one regression behind mechanisms and predictors: linear plus a shrunk nonlinear part."""

from minimaxcausal.regression.basis import one_hot, whitening
from minimaxcausal.regression.fit import fit_regression, random_folds
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.regression.model import Regression

__all__ = [
    "Regression",
    "fit_regression",
    "one_hot",
    "random_folds",
    "solve_glm",
    "whitening",
]
