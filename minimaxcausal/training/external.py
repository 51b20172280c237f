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
from minimaxcausal.outcome.base import Outcome
from minimaxcausal.training.learners import LEARNERS

# A learner is first tried on so many rows, and on more if it fails there.
TRIAL_ROWS = 200, 3000


@dataclass(frozen=True, eq=False)
class UserLearner:
    """With `dummies`, it could not take a categorical column."""

    name: str
    estimator: Any
    dummies: bool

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
        if not (argument := weight_argument(model)) and data.needs_weights:
            data = data.comparable()
        weights = {argument: data.row_weights} if argument and data.weighted else {}
        y = data.values[:, -1] * target.scale + target.center
        names = column_names([data.variables[j] for j in shown], self.dummies)
        found = External(
            self.name, model, own, shown, self.dummies, data.variables, data.outcome, names
        )
        # The folds already share the cores.
        with threadpool_limits(1, user_api="openmp"), config_context(enable_metadata_routing=False):
            model.fit(
                found.table(data.values), y.astype(int) if data.outcome.levels else y, **weights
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
    if name in (*LEARNERS, SUBSET, MEAN):
        raise InputError(f'The blend has a learner "{name}" of its own. Give yours another name.')
    if isinstance(estimator, type) or not all(
        hasattr(estimator, a) for a in ("fit", "predict", "get_params")
    ):
        raise InputError(
            f'The learner "{name}" must be a scikit-learn estimator; got {estimator!r}.'
        )
    if unsuited := _unsuited(estimator, data.outcome):
        raise InputError(f'The learner "{name}" cannot predict "{data.target.name}": {unsuited}.')
    if data.weights is not None and not weight_argument(estimator):
        warn(f'The learner "{name}" takes no sample_weight, so it is fitted without the weights.')
    forms = (False, True) if any(one.levels for one in data.variables[:-1]) else (False,)
    *first, last = itertools.product(TRIAL_ROWS, forms)

    def tried(count: int, dummies: bool) -> UserLearner:
        learner = UserLearner(name, estimator, dummies)
        learner.fit(data.for_fitting(count, 0), range(len(data.covariates)), 0)
        return learner

    for way in first:
        with suppress(InputError):
            return tried(*way)
    return tried(*last)


def _unsuited(estimator: Any, outcome: Outcome) -> str:
    from sklearn.base import is_classifier  # slow to load

    gives_chances = hasattr(estimator, "predict_proba")
    # Only an estimator that has tags can be asked.
    is_tagged = hasattr(estimator, "__sklearn_tags__") or hasattr(estimator, "_estimator_type")
    classifies = gives_chances or (is_tagged and is_classifier(estimator))
    if classifies and not outcome.levels:
        return "it is a classifier, and that is a number"
    if classifies and not gives_chances:
        return "it gives no probabilities. Wrap it in CalibratedClassifierCV"
    return "it is a regressor, and that has several classes" * bool(
        outcome.output_names and not classifies
    )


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
    # Searches and other wrappers pass on the arguments that they do not know.
    wrapped = getattr(model, "estimator", None)
    wrapped = getattr(model, "regressor", None) if wrapped is None else wrapped
    passes_on = any(p.kind is p.VAR_KEYWORD for p in signature(model.fit).parameters.values())
    return weight_argument(wrapped) if wrapped is not None and passes_on else ""
