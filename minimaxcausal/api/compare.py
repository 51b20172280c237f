"""The public call that scores methods on environments that they have not seen."""

from __future__ import annotations

import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.api.inputs import read_inputs
from minimaxcausal.api.methods import BlendPredict, check_methods
from minimaxcausal.api.select import stage_options
from minimaxcausal.baselines import Fold, Method
from minimaxcausal.errors import InputError, quiet, quoted, warn
from minimaxcausal.frame import Dataset, Design, Prepared, TitledFormula
from minimaxcausal.frame.clusters import leave_out
from minimaxcausal.frame.spelling import natural_key, sure_form
from minimaxcausal.options import checked, passed
from minimaxcausal.outcome import Binary, Outcome
from minimaxcausal.r.conversion import user_formula, user_table
from minimaxcausal.results.comparison import Comparison, FoldResult
from minimaxcausal.results.predicting import weights_and_clusters
from minimaxcausal.utils.runner import Runner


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
    fitted again on the others. With `test`, there is one fit on `data`, scored on `test`.

    Parameters
    ----------
    formula, env, data, n_jobs, progress : as in `select_invariance`.
    methods : names and scikit-learn regressors, as a list or as a dict from labels to them.
        By default minimax, mean, ols, boosting, vanilla, icp, ic, dro, surgery, irm,
        hrm, ib_irm and anchor. The other names are subset, forest and anchor_boosting.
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
    runner, chosen = Runner(options["n_jobs"], progress), check_methods(methods)
    # This pass over the whole table only checks the input and finds the complete rows.
    formula = user_formula(formula)
    prepared = read_inputs(formula, env, data, options)
    _fold(prepared, options)
    frame, rows = prepared.frame.iloc[prepared.rows], prepared.dataset
    labels = np.array(rows.env_labels, dtype=object)[rows.env]
    task = _Task(formula, prepared.design, frame, labels, rows.cluster, rows.weights, options)
    if test is None:
        scored, scored_labels, weights, splits = frame, labels, rows.weights, _leave_each_out(rows)
    else:
        scored, scored_labels, weights = _test_rows(prepared, test)
        splits = [(None, np.ones(len(scored), dtype=bool), np.ones(len(frame), dtype=bool))]

    tasks = [(name, method, *split, scored) for name, method in chosen.items() for split in splits]
    results = runner.map(task.run, tasks, "Comparing methods")
    order = rows.env_labels if test is None else sorted(set(scored_labels), key=natural_key)
    comparison = Comparison(
        prepared.design.formula,
        scored.index,
        scored_labels,
        results,
        weights,
        order,
        rows.outcome,
    )
    for sentence in comparison.caveats():
        warn(sentence)
    return comparison


@dataclass(frozen=True)
class _Task:
    formula: str | TitledFormula
    design: Design
    frame: pd.DataFrame
    labels: np.ndarray
    cluster: np.ndarray | None
    weights: np.ndarray | None
    options: dict[str, Any]

    def run(
        self,
        name: str,
        method: Method,
        out: str | None,
        held: np.ndarray,
        training: np.ndarray,
        scored: pd.DataFrame,
    ) -> FoldResult:
        """Fit one method on the `training` rows, and predict those of `scored` that are `held`."""
        rows = np.flatnonzero(held)
        outcome = self.design.outcome
        observed: Any = np.full(len(rows), np.nan)
        fitted = outcome.shown(np.full((len(rows), outcome.n_outputs), np.nan))
        # A fold may lack some of several levels, so those are numbered as in the whole table.
        levels = outcome.output_names
        start, error = time.perf_counter(), ""
        try:
            with quiet():
                prepared = self._prepare(training)
                predict, design = method(_fold(prepared, self.options)), prepared.design
                values = design.encode(scored.iloc[rows], prepared.dataset.covariates)
                observed = (self.design if levels else design).observed(scored.iloc[rows])
            usable = ~np.isnan(values).any(axis=1) | design.keeps_gaps
            if not (ours := isinstance(predict, BlendPredict)):
                values = np.where(np.isnan(values), design.fills, values)
            if usable.any():
                outputs = predict(values[usable]).reshape(usable.sum(), -1)
                own = design.decode(outputs, limited=ours)
                fitted[usable] = _for_levels(own, design.outcome, levels) if levels else own
            if not np.isfinite(fitted[usable]).all():
                error = "It predicted a value that is not a finite number."
        except CancelledError:
            raise
        except Exception as failure:  # A method may be anyone's code, and the rest must go on.
            error = f"{type(failure).__name__}: {failure}"
        if error and out is not None:
            error = f'Without "{out}": {error}'
        return FoldResult(name, rows, observed, fitted, time.perf_counter() - start, error)

    def _prepare(self, training: np.ndarray) -> Prepared:
        design = self.design
        cluster, weights = (
            column or (None if vector is None else vector[training])
            for column, vector in (
                (design.cluster_column, self.cluster),
                (design.weight_column, self.weights),
            )
        )
        env = list(design.env_columns) or self.labels[training]
        options = self.options | {"cluster": cluster, "weights": weights}
        return read_inputs(self.formula, env, self.frame[training], options)


def _for_levels(fitted: np.ndarray, outcome: Outcome, levels: tuple[str, ...]) -> np.ndarray:
    assert isinstance(outcome, Binary)
    places = {sure_form(level): place for place, level in enumerate(outcome.levels)}
    return outcome.chances(fitted, np.array([places.get(sure_form(name), -1) for name in levels]))


def _fold(prepared: Prepared, options: Mapping[str, Any]) -> Fold:
    return Fold(prepared.dataset, *stage_options(prepared, options), prepared.design.fills)


def _leave_each_out(rows: Dataset) -> list[tuple[str | None, np.ndarray, np.ndarray]]:
    """Each environment's label, with flags of the rows to score and of those to fit on."""
    if len(labels := rows.env_labels) < 3:
        raise InputError(
            "Leaving one environment out needs at least three, and there are only "
            f"{quoted(labels)}. "
            "Pass held-out rows as test=."
        )
    return [
        (label, *split)
        for code, label in enumerate(labels)
        for split in leave_out(rows.env == code, rows.cluster)
    ]


def _test_rows(prepared: Prepared, test: Any) -> tuple[pd.DataFrame, np.ndarray, np.ndarray | None]:
    test, design = user_table(test, "test"), prepared.design
    if design.observed(test) is None:
        raise InputError(f'test lacks the target, "{prepared.dataset.target.name}".')
    if test.empty:
        raise InputError("test has no rows.")
    with quiet():
        design.encode(test, prepared.dataset.covariates)  # a missing column is an error now
    return test, design.environments(test, "test"), weights_and_clusters(design, test)[0]
