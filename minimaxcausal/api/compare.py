"""The public call that scores methods on environments that they have not seen."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.api.discover import read_inputs
from minimaxcausal.api.methods import BlendPredict, UserEstimator, check_methods, unscaled
from minimaxcausal.api.select import stage_options
from minimaxcausal.baselines import Fold, Method
from minimaxcausal.baselines.interface import UnsuitedError
from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.observing import observe
from minimaxcausal.errors import InputError, quiet, quoted, warn
from minimaxcausal.frame import Dataset, Prepared, TitledFormula
from minimaxcausal.frame.clusters import leave_out
from minimaxcausal.options import checked, passed
from minimaxcausal.outcome import Outcome
from minimaxcausal.r.conversion import user_formula, user_table
from minimaxcausal.results.comparison import Comparison, FoldResult
from minimaxcausal.training.options import time_column
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.spelling import natural_key, sure_form
from minimaxcausal.utils.threads import checkpoint
from minimaxcausal.validation.observed import sampling_weights

# An environment's label, with flags of the rows to score and of those to fit on.
_Split = tuple[str | None, np.ndarray, np.ndarray]


def compare(
    formula: Any,
    env: Any,
    data: Any,
    methods: Any = None,
    test: Any = None,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Score methods by their squared error in environments that they were not fitted on.

    Each environment is left out in turn, and everything, discovery and scaling included, is
    fitted again on the others. With `test`, there is one fit on `data`, scored on `test`. With
    `ordered=True`, each period from the third on is predicted from the earlier ones. Of several
    `env` columns, whole levels of the first are left out, or of the one that `ordered` names.

    Parameters
    ----------
    formula, env, data, n_jobs, progress : as in `select_invariance`.
    methods : names and scikit-learn estimators, as a list or as a dict from labels to them. A
        classifier is scored by its probabilities.
        By default minimax, mean, ols, boosting, vanilla, icp, ic, dro, surgery, irm,
        hrm, ib_irm and anchor. The other names are subset, equation, forest, anchor_boosting and
        adapted, which alone sees the held-out environment's inputs before it predicts them. For a
        categorical target, a censored one or a count, logistic, cox or poisson is added. Those that
        cannot weight rows are left out where the target needs that.
    test : a table of held-out rows. Without the `env` columns, it is one environment.
    options : those of `select_invariance`, such as `graph`, `shift` or `random_state`.

    Returns
    -------
    A comparison, with `tidy()`, `by_env()`, `predictions()` and `plot()`.

    Examples
    --------
    >>> import minimaxcausal as mc
    >>> df = mc.datasets.load_diabetes_by_age()
    >>> mc.compare("target ~ .", "age_group", df, ["mean", "ols"]).tidy()["max_mse"].round()
    0    3573.0
    1    6711.0
    Name: max_mse, dtype: float64
    """
    options = checked("compare", options | passed(locals()))
    if isinstance(options["horizon"], tuple):
        raise InputError("compare scores one horizon at a time. Call it for each.")
    runner = Runner(options["n_jobs"], progress)
    # This pass over the whole table only checks the input and finds the complete rows.
    formula = user_formula(formula)
    prepared = read_inputs(formula, env, data, options)
    _fold(prepared, options)
    chosen = check_methods(methods, prepared.dataset)
    frame, rows = prepared.frame.iloc[prepared.rows], prepared.dataset.take(prepared.places)
    task = _Task(formula, prepared.design, frame, rows, options, prepared.found_cluster)
    if test is None:
        scored = _Scored(frame, rows.labels, rows.sampling_weights)
        ordered = options["ordered"]
        by = time_column(prepared, ordered) if ordered else next(iter(rows.env_parts), "")
        splits = _leave_each_out(rows.by(by), bool(ordered))
    else:
        scored = _test_rows(prepared, test)
        splits = [(None, np.ones(len(scored.frame), dtype=bool), np.ones(len(frame), dtype=bool))]

    # A fold's methods share its rows and its graph, unless it is the only one to work on.
    groups = [chosen] if len(splits) > 1 else [{name: chosen[name]} for name in chosen]
    tasks = [(group, *split, scored) for group in groups for split in splits]
    each = [one for part in runner.map(task.run_each, tasks, "Comparing methods") for one in part]
    results = sorted(each, key=lambda one: list(chosen).index(one.method))
    order = rows.env_labels if test is None else sorted(set(scored.env), key=natural_key)
    comparison = Comparison(
        prepared.design.formula, scored.frame.index, scored.env, results, order, rows.outcome
    )
    for sentence in comparison.caveats():
        warn(sentence)
    return comparison


@dataclass(frozen=True)
class _Scored:
    """Held-out rows, with their environments' labels and their sampling weights."""

    frame: pd.DataFrame
    env: np.ndarray
    weights: np.ndarray

    def take(self, rows: np.ndarray) -> _Scored:
        return _Scored(self.frame.iloc[rows], self.env[rows], self.weights[rows])

    def labels(self, design: Design, column: str) -> np.ndarray:
        return design.environments(self.frame, "", column) if column else self.env

    def losses(self, design: Design, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's squared error, or NaN, and its weight. A count's `fitted` are rates."""
        found = observe(design, self.frame, self.env, self.weights)
        assert found is not None
        truth = design.outcome.outputs(found.values)
        each = np.square(truth - fitted[found.origin].reshape(truth.shape)).sum(1)
        count, case_weight, total = (
            np.bincount(found.origin, part, len(fitted))
            for part in (None, found.case_weight, found.case_weight * each)
        )
        return np.where(
            count > 0, total / np.where(case_weight, case_weight, 1), np.nan
        ), case_weight * self.weights


@dataclass(frozen=True)
class _Task:
    formula: str | TitledFormula
    design: Design
    frame: pd.DataFrame
    rows: Dataset
    options: dict[str, Any]
    found_cluster: bool

    def run_each(
        self,
        methods: Mapping[str, Method],
        out: str | None,
        held: np.ndarray,
        training: np.ndarray,
        scored: _Scored,
    ) -> list[FoldResult]:
        """Fit the methods on the `training` rows, and predict those of `scored` that are `held`."""

        @cache
        def fold(scaled: bool) -> tuple[Fold, Design]:
            prepared = self._prepare(training) if scaled else unscaled(self._prepare(training))
            return _fold(prepared, self.options), prepared.design

        return [self._run(*one, fold, out, held, scored) for one in methods.items()]

    def _run(
        self,
        name: str,
        method: Method,
        fold: Callable[[bool], tuple[Fold, Design]],
        out: str | None,
        held: np.ndarray,
        scored: _Scored,
    ) -> FoldResult:
        checkpoint()
        rows = np.flatnonzero(held)
        outcome, scored = self.design.outcome, scored.take(rows)
        observed: Any = np.full(len(rows), np.nan)
        squares, weights = np.full(len(rows), np.nan), scored.weights
        fitted = outcome.shown(np.full((len(rows), outcome.n_outputs), np.nan))
        # A fold may lack some of several levels, so those are numbered as in the whole table.
        levels = outcome.output_names
        start, error = time.perf_counter(), ""
        try:
            with quiet():
                own_fold, design = fold(not isinstance(method, UserEstimator))
                predict = method(own_fold)
                values = design.encode(scored.frame, own_fold.data.covariates)
                observed = (reader := self.design if levels else design).observed(scored.frame)
                usable = ~np.isnan(values).any(axis=1) | design.keeps_gaps
                if ours := isinstance(predict, BlendPredict):
                    predict = partial(
                        predict, labels=partial(scored.take(np.flatnonzero(usable)).labels, design)
                    )
                else:
                    values = np.where(np.isnan(values), design.fills, values)
                if usable.any():
                    outputs = predict(values[usable]).reshape(usable.sum(), -1)
                    own = design.decode(outputs, limited=ours)
                    fitted[usable] = _for_levels(own, design.outcome, levels) if levels else own
                if np.isfinite(fitted[usable]).all():
                    squares, weights = scored.losses(reader, fitted)
                else:
                    error = "It predicted a value that is not a finite number."
                fitted = (fitted.T * design.exposure(scored.frame)).T
        except CancelledError:
            raise
        except UnsuitedError as failure:
            error, out = str(failure), None
        except Exception as failure:  # A method may be anyone's code, and the rest must go on.
            error = f"{type(failure).__name__}: {failure}"
        if error and out is not None:
            error = f'Without "{out}": {error}'
        seconds = time.perf_counter() - start
        return FoldResult(name, rows, observed, fitted, squares, weights, seconds, error)

    def _prepare(self, training: np.ndarray) -> Prepared:
        design, rows = self.design, self.rows
        cluster, weights = (
            column or (None if vector is None else vector[training])
            for column, vector in (
                ("" if self.found_cluster else design.cluster_column, rows.cluster),
                (design.weight_column, rows.weights),
            )
        )
        labels = pd.Categorical(rows.labels[training], rows.env_labels, ordered=True)
        env = list(design.env_columns) or labels
        options = self.options | {
            "cluster": False if cluster is None else cluster,
            "weights": weights,
        }
        fold = read_inputs(self.formula, env, self.frame[training], options, design.outcome)
        # The codes of the rows to be scored were checked against the whole table's.
        return replace(fold, design=replace(fold.design, compared={}))


def _for_levels(fitted: np.ndarray, outcome: Outcome, levels: tuple[str, ...]) -> np.ndarray:
    places = {sure_form(level): place for place, level in enumerate(outcome.levels)}
    return outcome.chances(fitted, np.array([places.get(sure_form(name), -1) for name in levels]))


def _fold(prepared: Prepared, options: Mapping[str, Any]) -> Fold:
    return Fold(prepared.dataset, *stage_options(prepared, options), prepared.design.fills)


def _leave_each_out(rows: Dataset, ordered: bool) -> list[_Split]:
    """If `ordered`, each period from the third on is predicted from those before it."""
    if len(labels := rows.env_labels) < 3:
        raise InputError(
            "Leaving one environment out needs at least three, and there are only "
            f"{quoted(labels)}. "
            "Pass held-out rows as test=."
        )
    return [
        (label, held, fitted_on & (rows.env < code) if ordered else fitted_on)
        for code, label in enumerate(labels)
        if code >= 2 or not ordered
        for held, fitted_on in leave_out(rows.env == code, rows.cluster)
    ]


def _test_rows(prepared: Prepared, test: Any) -> _Scored:
    test, design = user_table(test, "test"), prepared.design
    scored = _Scored(test, design.environments(test, "test"), sampling_weights(design, test))
    if observe(design, test, scored.env, scored.weights) is None:
        raise InputError(f"test lacks the target, {quoted(design.target_columns)}.")
    if test.empty:
        raise InputError("test has no rows.")
    if prepared.dataset.weights is not None and design.weight_column not in design.matched(test):
        warn("The fits are weighted, but test has no column of weights, so its rows count alike.")
    with quiet():
        design.encode(test, prepared.dataset.covariates)  # a missing column is an error now
    return scored
