"""The one regression behind mechanisms and predictors: linear plus a shrunk nonlinear part."""

from minimaxcausal.regression.basis import one_hot, whitening
from minimaxcausal.regression.fit import fit_regression, random_folds
from minimaxcausal.regression.model import Regression, as_probabilities

__all__ = [
    "Regression",
    "as_probabilities",
    "fit_regression",
    "one_hot",
    "random_folds",
    "whitening",
]
