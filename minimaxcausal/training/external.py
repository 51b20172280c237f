"""Checking and fitting the estimators that a user adds to the blend."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from minimaxcausal.errors import InputError, warn
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.external import External, column_names
from minimaxcausal.model.rows import predict
from minimaxcausal.model.validation import MEAN, SUBSET
from minimaxcausal.training.learners import LEARNERS, ORDINAL

# A learner is first tried on so many rows, and on more if it fails there.
TRIAL_ROWS = 200, 3000


@dataclass(frozen=True, eq=False)
class UserLearner:
    """With `dummies`, it could not take a categorical column. `argument` takes the weights."""

    name: str
    estimator: Any
    dummies: bool
    argument: str

    def fit(self, data: Dataset, columns: Sequence[int], seed: int) -> External:
        """One that names a column which it may not read gets that as a constant."""
        own, every = tuple(columns), tuple(range(len(data.covariates)))
        failure = None
        for shown in dict.fromkeys((own, every)):
            try:
                return self._fitted(data.known(), own, shown, seed)
            except CancelledError:
                raise
            except Exception as error:  # It may be anyone's code.
                failure = failure or error
        raise InputError(
            f'The learner "{self.name}" failed. {type(failure).__name__}: {failure}'
        ) from failure

    def _fitted(
        self, data: Dataset, own: tuple[int, ...], shown: tuple[int, ...], seed: int
    ) -> External:
        from sklearn import config_context  # slow to load
        from threadpoolctl import threadpool_limits

        model, target = seeded(self.estimator, seed), data.target
        if not (argument := self.argument) and data.needs_weights:
            data = data.comparable()
        weights = {argument: data.row_weights} if argument and data.weighted else {}
        y = data.values[:, -1]
        names = column_names([data.variables[j] for j in shown], self.dummies)
        found = External(
            self.name, model, own, shown, self.dummies, data.variables, data.outcome, names
        )
        # The folds already share the cores.
        with threadpool_limits(1, user_api="openmp"), config_context(enable_metadata_routing=False):
            model.fit(
                found.table(data.values),
                y.astype(int) if data.outcome.levels else target.decode(y),
                **weights,
            )
        if not np.isfinite(predict(found, data.values[: TRIAL_ROWS[0]])).all():
            raise ValueError("it predicts values that are not finite numbers.")
        return found


def check_learners(learners: Any, data: Dataset) -> tuple[UserLearner, ...]:
    """Each is fitted to a few rows, so that one which cannot work is named before any long work."""
    if learners is None:
        return ()
    if not isinstance(learners, Mapping):
        raise InputError(
            'learners must map names to estimators, as in {"forest": RandomForestRegressor()}; got '
            f"{type(learners).__name__}."
        )
    return tuple(_checked(str(name), estimator, data) for name, estimator in learners.items())


def _checked(name: str, estimator: Any, data: Dataset) -> UserLearner:
    if name in (*LEARNERS, ORDINAL, SUBSET, MEAN):
        raise InputError(f'The blend has a learner "{name}" of its own. Give yours another name.')
    # Some ensembles have their predict only once they are fitted, so their class is asked.
    has_methods = (hasattr(type(estimator), one) for one in ("fit", "predict", "get_params"))
    if isinstance(estimator, type) or not all(has_methods):
        raise InputError(
            f'The learner "{name}" must be a scikit-learn estimator; got {estimator!r}.'
        )
    _check_suited(name, estimator, data, is_fitted=False)
    forms = (False, True) if any(one.levels for one in data.variables[:-1]) else (False,)
    arguments = dict.fromkeys((weight_argument(estimator) * data.weighted, ""))
    *first, last = itertools.product(arguments, TRIAL_ROWS, forms)

    def tried(argument: str, count: int, dummies: bool) -> tuple[UserLearner, External]:
        learner = UserLearner(name, estimator, dummies, argument)
        return learner, learner.fit(data.for_fitting(count, 0), range(len(data.covariates)), 0)

    found = None
    for way in first:
        with suppress(InputError):
            found = found or tried(*way)
    learner, trial = found or tried(*last)
    _check_suited(name, trial.estimator, data, is_fitted=True)
    if data.weights is not None and not learner.argument:
        warn(f'The learner "{name}" takes no sample_weight, so it is fitted without the weights.')
    return learner


def _check_suited(name: str, estimator: Any, data: Dataset, is_fitted: bool) -> None:
    from sklearn.base import is_classifier  # slow to load

    gives_chances = hasattr(estimator, "predict_proba")
    # Only an estimator that has tags can be asked.
    is_tagged = hasattr(estimator, "__sklearn_tags__") or hasattr(estimator, "_estimator_type")
    classifies, cause = gives_chances or (is_tagged and is_classifier(estimator)), ""
    if classifies and not data.outcome.levels:
        cause = "it is a classifier, and that is a number"
    elif classifies and is_fitted and not gives_chances:
        cause = "it gives no probabilities. Wrap it in CalibratedClassifierCV"
    elif data.outcome.output_names and not classifies:
        cause = "it is a regressor, and that has several classes"
    if cause:
        raise InputError(f'The learner "{name}" cannot predict "{data.target.name}": {cause}.')


def seeded(estimator: Any, seed: int) -> Any:
    """A clone, in which any random_state that was not set is."""
    from sklearn.base import clone  # slow to load

    model = clone(estimator)
    unset = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
    model.set_params(**dict.fromkeys(unset, seed % 2**32))
    return model


def weight_argument(model: Any) -> str:
    """The argument of `fit` that takes weights to the final estimator, or "" if it takes none."""
    from sklearn.pipeline import Pipeline  # slow to load
    from sklearn.utils.validation import has_fit_parameter

    if isinstance(model, Pipeline):
        step, last = model.steps[-1]
        return f"{step}__{inner}" if (inner := weight_argument(last)) else ""
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    # Searches and other wrappers pass on the arguments that they do not know, and ensembles pass
    # the weights. Some do so only with metadata routing, which a trial fit shows.
    if not any(p.kind is p.VAR_KEYWORD for p in signature(model.fit).parameters.values()):
        return ""
    wrapped = [
        one for k in ("estimator", "regressor") if (one := getattr(model, k, None)) is not None
    ]
    return (
        weight_argument(wrapped[0]) if wrapped else "sample_weight" * hasattr(model, "estimators")
    )
