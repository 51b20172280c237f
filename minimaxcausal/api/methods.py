"""The methods that `compare` can run: this package's own, the baselines, and the user's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from minimaxcausal import baselines
from minimaxcausal.adaptation.cross_validation import CrossValidations
from minimaxcausal.adaptation.plan import Planner
from minimaxcausal.adaptation.profile import Profile
from minimaxcausal.adaptation.site import Site
from minimaxcausal.baselines import Fold, Method, Predict
from minimaxcausal.baselines.estimator import fit_estimator
from minimaxcausal.baselines.interface import by_output, unweighted
from minimaxcausal.encoding.observing import observe
from minimaxcausal.equation.fit import EquationFit, rows_of
from minimaxcausal.errors import InputError, warn
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.preparation import Prepared
from minimaxcausal.model.blend import Blend, serve
from minimaxcausal.risk.selection import Selection, select_class
from minimaxcausal.training.external import weight_argument
from minimaxcausal.training.fit import fit_blend
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.utils import checks
from minimaxcausal.utils.runner import SERIAL


@dataclass(frozen=True)
class BlendPredict:
    """Unlike the other methods' prediction functions, this one fills gaps by itself.

    With `adapt`, which gives the blend for one environment's inputs, each is predicted by its own.
    """

    fold: Fold
    blend: Blend
    adapt: Callable[[np.ndarray], Blend] | None = None

    def __call__(
        self, values: np.ndarray, labels: Callable[[str], np.ndarray] | None = None
    ) -> np.ndarray:
        data = self.fold.data
        fitted = np.zeros((len(values), data.outcome.n_outputs))
        labels = labels or (lambda column: np.full(len(values), "", object))
        env = labels("")
        for rows in (env == label for label in pd.unique(env)):
            blend = self.adapt(values[rows]) if self.adapt else self.blend
            arguments = values[rows], data.names, self.fold.fills, fitted.shape[1]
            own = partial(lambda rows, column: labels(column)[rows], rows)
            fitted[rows] = serve(blend, blend.serving(data.names), *arguments, own).fitted
        return fitted


@dataclass(frozen=True)
class UserEstimator:
    """Its fold is not scaled, so that it gets the user's values to the last digit."""

    estimator: Any

    def __call__(self, fold: Fold) -> Predict:
        return by_output(partial(fit_estimator, self.estimator), fold)


def _fitted(fold: Fold, stress: float | None = None) -> tuple[Selection, Blend, LeftOut]:
    selection = select_class(fold.model, SERIAL)
    options = fold.blend if stress is None else replace(fold.blend, stress=stress)
    return selection, *fit_blend(selection, options, {}, SERIAL)


def _minimax(fold: Fold) -> Predict:
    return BlendPredict(fold, _fitted(fold)[1])


def _adapted(fold: Fold) -> Predict:
    selection, blend, left_out = _fitted(fold)
    profile = Profile.fit(model := selection.model, blend)
    cross_validations = CrossValidations.fit(profile, model, blend, left_out)
    planner = Planner(profile, cross_validations, model, blend, left_out.validation)

    def adapt(values: np.ndarray) -> Blend:
        return replace(
            blend, adaptation=planner.plan(Site.examine(profile, model, blend, values)).adaptation
        )

    return BlendPredict(fold, blend, adapt)


def _equation(fold: Fold) -> Predict:
    selection, blend, left_out = _fitted(fold)
    data, validation, scorer = fold.data, left_out.validation, fold.blend.scorer
    scored = [data.names[j] for j in scorer.scores] if scorer else []
    how = fold.risk.seed, blend.is_forward(validation), scored
    found = EquationFit.of(data, selection.model.structure, validation, *how)
    assert found.chooser is not None
    predict = found.predictor(rows_of(data, fold.risk.seed), found.chooser.choose(data.env_labels))
    return lambda values: predict(replace(data, values=values, gaps=None))


def _subset(fold: Fold) -> Predict:
    return BlendPredict(fold, _fitted(fold, math.inf)[1])


_OWN: dict[str, Method] = {
    "minimax": _minimax,
    "subset": _subset,
    "adapted": _adapted,
    "equation": _equation,
}
DEFAULT_NAMES = ("minimax", *(one for one in baselines.MODULES if one not in baselines.ON_REQUEST))
NAMES = (*_OWN, *baselines.MODULES)


def named(name: str) -> Method:
    if name in _OWN:
        return _OWN[name]
    method = partial(by_output, baselines.named(name))
    return method if name in baselines.WEIGHTED else partial(unweighted, method)


def default_names(data: Dataset) -> list[str]:
    able = (*_OWN, *baselines.WEIGHTED) if data.needs_weights else NAMES
    return [name for name in (*DEFAULT_NAMES, *data.outcome.usual_methods) if name in able]


def check_methods(methods: Any, data: Dataset) -> dict[str, Method]:
    """Each method of the `methods` argument, under its label."""
    methods = default_names(data) if methods is None else methods
    if isinstance(methods, str) or hasattr(methods, "fit") or not isinstance(methods, Iterable):
        methods = [methods]
    chosen: dict[str, Method] = {}
    for label, method in (
        methods.items() if isinstance(methods, Mapping) else ((None, m) for m in methods)
    ):
        if isinstance(method, str):
            name, fit = method, named(checks.choice("methods", method, NAMES))
        elif not isinstance(method, type) and all(
            hasattr(method, a) for a in ("fit", "get_params")
        ):
            name, fit = type(method).__name__, UserEstimator(method)
            _warn_if_unfair(method, name if label is None else str(label), data)
        else:
            raise InputError(
                "methods must hold names or scikit-learn regressors or classifiers; "
                f"got {method!r}."
            )
        name = name if label is None else str(label)
        if name in chosen:
            raise InputError(f'methods has "{name}" twice. Pass a dict to label each differently.')
        chosen[name] = fit
    if not chosen:
        raise InputError("methods is empty.")
    return chosen


def _warn_if_unfair(estimator: Any, name: str, data: Dataset) -> None:
    if data.weights is not None and not (data.needs_weights or weight_argument(estimator)):
        warn(f'"{name}" takes no sample_weight, so it is fitted without the weights that score it.')
    classifies = hasattr(estimator, "decision_function") or isinstance(estimator, ClassifierMixin)
    if classifies and not hasattr(estimator, "predict_proba"):
        warn(
            f'"{name}" gives no probabilities, so it is scored by its labels, to its disadvantage. '
            "Wrap it in CalibratedClassifierCV."
        )


def unscaled(prepared: Prepared) -> Prepared:
    data, design = prepared.dataset, prepared.design
    variables = tuple(replace(one, center=0.0, scale=1.0) for one in data.variables)
    fills = tuple(f * v.scale + v.center for f, v in zip(design.fills, data.variables, strict=True))
    design = replace(design, variables=variables, fills=fills)
    table = prepared.frame.iloc[prepared.rows]
    values = design.encode(table, data.covariates)
    values = values.repeat(np.diff(prepared.places, append=data.n_rows), axis=0)
    # Where a gap has become a level, only the dataset knows which.
    coded = [variable.levels is not None for variable in variables]
    values = np.where(coded, data.values, np.where(np.isnan(values), fills, values))
    if not coded[-1]:
        found = observe(design, table, np.zeros(len(table)), np.ones(len(table)))
        assert found is not None
        values[:, -1] = found.values
    dataset = replace(data, variables=variables, values=values)
    return replace(prepared, dataset=dataset, design=design)
