"""Fitting a fit's equation, with the user's terms if there are any, and validating it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from minimaxcausal.analysis.intervals import fit_intervals
from minimaxcausal.analysis.risk_intervals import fit_risk_intervals
from minimaxcausal.encoding.design import Design
from minimaxcausal.equation.fit import EquationFit, fit_equation
from minimaxcausal.errors import InputError, did_you_mean, quoted, warn
from minimaxcausal.export.text import no_terms, summand_name
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.equation import (
    NAME,
    EquationModel,
    EquationPredictor,
    Summand,
    plain_summands,
    summand_matrix,
)
from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.validation import NO_WORST_CASE
from minimaxcausal.sites.excess import with_usual_errors
from minimaxcausal.sites.prior import SitePrior, row_worth
from minimaxcausal.state.fit import FitState
from minimaxcausal.training.folds import MAX_FOLD_ROWS, N_FOLDS, environment_folds
from minimaxcausal.training.left_out import CrossValidated, loss_of
from minimaxcausal.utils.threads import single_threaded
from minimaxcausal.validation.diagnosing import (
    Scored,
    diagnose_training,
)
from minimaxcausal.validation.performance import performance_table
from minimaxcausal.validation.tables import EquationChecks

_BEND = re.compile(r"max\((.+?)(?:\s*([-+])\s*([\d.]+(?:e[-+]?\d+)?))?\s*,\s*0\)")


def equation_fit(state: FitState, terms: tuple[Summand, ...] | None = None) -> EquationFit:
    def compute(_: FitState) -> EquationFit:
        assert state.validation is not None
        how = (
            state.design.fills,
            state.risk_model.options.seed,
            state.is_forward,
            state.design.scores,
        )
        with single_threaded():
            return fit_equation(
                state.training_data(), state.structure, state.validation, *how, terms
            )

    return state.shared(f"equation of {terms}", compute)


def left_out_predictions(state: FitState, terms: tuple[Summand, ...] | None) -> np.ndarray:
    return equation_fit(state, terms).of_every_row(state.training_data(), state.record.n_rows)


def checks_of(state: FitState, terms: tuple[Summand, ...] | None = None) -> EquationChecks:
    record, model = state.record, equation_fit(state, terms).model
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
    """Variables of the formula, or single terms under the names that an equation's table has."""
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        terms = [terms]
    design, found = state.design, []
    known = {
        name: plain_summands(j, design.variables[j]) for j, name in enumerate(design.names[:-1])
    }
    known = {summand_name(design, one): [one] for each in known.values() for one in each} | known
    for term in (term for term in map(str, terms) if term != "(Intercept)"):
        if term in design.scores:
            raise InputError(no_terms([term]))
        name = {name.replace(" ", ""): name for name in known}.get(term.replace(" ", ""), term)
        found += known.get(term) or known.get(name) or [_bend(design, term, known)]
    summands, data = tuple(dict.fromkeys(found)), state.training_data()
    x = summand_matrix(summands, data.values, data.variables)[:, 1:]
    x = (x - x.mean(0)) / (x.std(0) + 1e-300)
    if len(
        redundant := np.flatnonzero(
            np.abs(np.diagonal(np.linalg.qr(x, "r"))) < 1e-6 * len(x) ** 0.5
        )
    ):
        name = summand_name(design, summands[redundant[0]])
        raise InputError(f'The term "{name}" is constant, or follows from those before it.')
    read = dict.fromkeys(design.names[one.column] for one in summands)
    if unsafe := [name for name in read if name not in state.structure.roles.safe]:
        warn(f"{quoted(unsafe)} may not be safe in a new environment. variables() says why.")
    return summands


def _bend(design: Design, term: str, known: Iterable[str]) -> Summand:
    if found := _BEND.fullmatch(term.strip()):
        for j, variable in enumerate(design.variables[:-1]):
            if found[1] in (variable.name, f"({variable.name})") and not variable.levels:
                return Summand(j, knot=float(found[3] or 0) * (-1 if found[2] == "+" else 1))
    raise InputError(
        f'terms has "{term}", which is no variable of the fit, nor a hinge such as '
        f'"max(age - 60, 0)".{did_you_mean(term, known)} A transform goes in the formula.'
    )
