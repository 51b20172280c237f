"""Fitting a fit's equation, with the user's terms if there are any, and validating it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.analysis.intervals import fit_intervals
from minimaxcausal.analysis.risk_intervals import fit_risk_intervals
from minimaxcausal.equation.fit import EquationFit, quickly_imputed
from minimaxcausal.equation.stability import bootstrap_predictions
from minimaxcausal.equation.terms import TermReader
from minimaxcausal.errors import InputError, quiet, quoted, warn
from minimaxcausal.export.text import summand_name
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.equation import (
    NAME,
    EquationModel,
    EquationPredictor,
)
from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.summands import Summand, columns_of, summand_matrix
from minimaxcausal.model.validation import NO_WORST_CASE
from minimaxcausal.sites.excess import with_usual_errors
from minimaxcausal.sites.prior import SitePrior, row_worth
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.training.folds import MAX_FOLD_ROWS, N_FOLDS, environment_folds
from minimaxcausal.training.left_out import CrossValidated, loss_of
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded
from minimaxcausal.validation.diagnosing import (
    Scored,
    diagnose_training,
)
from minimaxcausal.validation.performance import performance_table
from minimaxcausal.validation.tables import EquationChecks


def equation_fit(state: FitState, terms: tuple[Summand, ...] | None = None) -> EquationFit:
    def compute(_: FitState) -> EquationFit:
        assert state.validation is not None
        data, by, main = (
            state.training_data(),
            state.validation.by,
            getattr(state.source, "main", None),
        )
        with single_threaded():
            if main and terms is None:
                return equation_fit(main).for_rows(data, by, state.is_forward)
            how = state.risk_model.options.seed, state.is_forward, state.design.scores, terms
            return EquationFit.of(data, state.structure, state.validation, *how)

    return state.shared(f"equation of {terms}", compute)


def fitted_equation(
    state: FitState, terms: tuple[Summand, ...] | None, imputations: Sequence[pd.DataFrame] = ()
) -> EquationModel:
    given = [_encoded(state, one) for one in imputations]
    with single_threaded():
        return (
            equation_fit(state, terms).final(given) if given else equation_fit(state, terms).model
        )


def _encoded(state: FitState, table: pd.DataFrame) -> np.ndarray:
    """One of the user's imputations, for the rows of the training data."""
    data, index = state.training_data(), state.training_rows().index
    if len(table) != len(index) and table.index.is_unique and index.isin(table.index).all():
        table = table.loc[index]
    gaps = np.isnan(data.with_gaps())
    names = [name for name, has_gaps in zip(data.names, gaps.any(0), strict=True) if has_gaps]
    if len(table) != len(index):
        raise InputError(f"An imputation must have the fit's {len(index):,} rows, or their index.")
    with quiet():
        values = state.design.encode(table, names)[data.origins]
    if left := [name for name, x in zip(data.names, values.T, strict=True) if np.isnan(x).any()]:
        raise InputError(f"An imputation still has missing values in {quoted(left)}.")
    return np.where(gaps, values, data.values)


def left_out_predictions(state: FitState, terms: tuple[Summand, ...] | None) -> np.ndarray:
    with single_threaded():
        return equation_fit(state, terms).of_every_row(state.record.n_rows)


def stability_table(state: EquationState, count: int, runner: Runner) -> pd.DataFrame:
    fit, design = state.with_rows(), state.record.design
    found, frame = equation_fit(fit, state.terms), fit.training_rows()
    data, outcome = found.everything, design.outcome
    first = np.unique(data.origins, return_index=True)[1]
    model = state.original or state.equation
    values = np.where(np.isnan(data.with_gaps()), model.fills, data.values)[first]
    own = predict(EquationPredictor(model, design), values)
    with quiet():
        exposure = design.exposure(frame)[data.origins[first], None]
    own, *refits = (
        design.decode(one).reshape(own.shape) * exposure
        for one in (own, *bootstrap_predictions(found, count, runner))
    )
    lower, upper = np.quantile(refits, [0.025, 0.975], axis=0)
    figures = {"fitted": own, "lower": lower, "upper": upper, "mape": np.abs(refits - own).mean(0)}
    names = {
        "y_level": np.repeat(outcome.output_labels, len(own)),
        "env": np.tile(data.labels[first], outcome.n_outputs),
    }
    index = frame.index[np.tile(data.origins[first], outcome.n_outputs)]
    return outcome.by_output(
        pd.DataFrame(names | {k: v.T.ravel() for k, v in figures.items()}, index)
    )


def checks_of(state: FitState, terms: tuple[Summand, ...] | None = None) -> EquationChecks:
    record, model = state.record, fitted_equation(state, terms)
    data = state.training_data().known()
    values = np.where(np.isnan(data.with_gaps()), model.fills, data.values)
    own = Scored.of(data, predict(EquationPredictor(model, record.design), values))
    fitted = left_out_predictions(state, terms)[data.origins]
    rows = np.flatnonzero(np.isfinite(fitted).all(1))
    left_out = Scored.of(data := data.take(rows), fitted[rows])
    performance = performance_table(record.design, *left_out.parts)
    figures = {"held_out_mse": model.errors * record.unit}
    found = diagnose_training(record, NO_WORST_CASE, own, left_out, performance, figures)
    loss = loss_of(squared_errors(left_out.fitted, left_out.observed), data)
    data, fitted = replace(data, values=values[rows]), fitted[rows]
    worth = row_worth(state.training_data(), record.n_rows)
    prior = SitePrior.fit(data, fitted, model.plain_columns(data.variables), worth, linear=True)
    prior, intervals = (
        with_usual_errors(prior, data, fitted),
        _intervals(state, model, data, fitted),
    )
    return EquationChecks(replace(found, predictor=NAME), loss, prior, intervals)


def _intervals(
    state: FitState, model: EquationModel, data: Dataset, fitted: np.ndarray
) -> Intervals | CountIntervals | RiskIntervals | None:
    blend, seed = EquationPredictor.served(state.record, model).blend, state.risk_model.options.seed
    some = replace(data, origin=None).for_fitting(MAX_FOLD_ROWS, seed)
    found = CrossValidated(
        some, environment_folds(some), fitted[some.origins], (blend.predictor,) * N_FOLDS
    )
    return fit_intervals(blend.predictor, None, found, (), seed) or fit_risk_intervals(
        blend, found, found, data
    )


def read_terms(state: FitState, terms: Any) -> tuple[Summand, ...]:
    """Refuses a term that adds nothing, and warns of a variable that may not be safe."""
    design, data = state.design, state.training_data()
    summands = TermReader(design, data).read(terms)
    values = quickly_imputed(data.thinned(MAX_FOLD_ROWS * 10, 0), columns_of(summands), 0).values
    x = summand_matrix(summands, values, data.variables)[:, 1:]
    x = (x - x.mean(0)) / (x.std(0) + 1e-300)
    if len(
        redundant := np.flatnonzero(
            np.abs(np.diagonal(np.linalg.qr(x, "r"))) < 1e-6 * len(x) ** 0.5
        )
    ):
        name = summand_name(design, summands[redundant[0]])
        raise InputError(f'The term "{name}" is constant, or follows from those before it.')
    read = [design.names[j] for j in columns_of(summands)]
    if unsafe := [name for name in read if name not in state.structure.roles.safe]:
        warn(f"{quoted(unsafe)} may not be safe in a new environment. variables() says why.")
    return summands
