"""An equation's validation: on left-out environments, on new rows, and with the user's terms."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.analysis.recalibration import SitePrior
from minimaxcausal.encoding.design import Design
from minimaxcausal.equation.fit import EquationFit, fit_equation
from minimaxcausal.errors import InputError, did_you_mean, quoted, warn
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.equation import EquationPredictor, Summand, plain_summands, summand_matrix
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.validation import NO_WORST_CASE, Loss
from minimaxcausal.results.assessment import (
    Scored,
    by_group,
    diagnose_labelled,
    diagnosis_of,
    held_out_table,
    with_left_out,
)
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.equation_state import EquationState
from minimaxcausal.results.equation_text import summand_name
from minimaxcausal.results.monitoring import Promise
from minimaxcausal.results.new_gaps import gap_table
from minimaxcausal.results.performance import performance_table
from minimaxcausal.results.shifts import shift_table
from minimaxcausal.results.state import FitState
from minimaxcausal.training.left_out import loss_of
from minimaxcausal.utils.threads import single_threaded

WHOSE = "the equation"
_BEND = re.compile(r"max\((.+?)(?:\s*([-+])\s*([\d.]+(?:e[-+]?\d+)?))?\s*,\s*0\)")


@dataclass(frozen=True)
class EquationChecks:
    """What left-out environments showed of an equation. It holds no single row."""

    diagnosis: Diagnosis
    loss: Loss
    prior: SitePrior


def equation_fit(state: FitState, terms: tuple[Summand, ...] | None = None) -> EquationFit:
    def compute(_: FitState) -> EquationFit:
        assert state.validation is not None
        how = state.design.fills, state.risk_model.options.seed, state.blend.drift is not None
        with single_threaded():
            return fit_equation(
                state.training_data(), state.structure, state.validation, *how, terms
            )

    return state.shared(f"equation of {terms}", compute)


def _left_out(state: FitState, terms: tuple[Summand, ...] | None) -> tuple[Dataset, np.ndarray]:
    """The rows that have a known target and a left-out prediction, and that."""
    data = state.training_data().known()
    fitted = equation_fit(state, terms).of_every_row(state.training_data(), state.record.n_rows)[
        data.origins
    ]
    rows = np.flatnonzero(np.isfinite(fitted).all(1))
    return data.take(rows), fitted[rows]


def checks_of(state: FitState, terms: tuple[Summand, ...] | None = None) -> EquationChecks:
    record, model, data = (
        state.record,
        equation_fit(state, terms).model,
        state.training_data().known(),
    )
    values = np.where(np.isnan(data.with_gaps()), model.fills, data.values)
    own = Scored.of(data, predict(EquationPredictor(model, record.design), values))
    judged = Scored.of(*(left_out := _left_out(state, terms)))
    performance = performance_table(record.design, *judged.parts)
    found = diagnosis_of(record, NO_WORST_CASE, own, judged, performance)
    found = with_left_out(found, {"held_out_mse": model.errors * record.unit}, judged)
    loss = loss_of(squared_errors(judged.fitted, judged.observed), left_out[0])
    return EquationChecks(replace(found, predictor=WHOSE), loss, SitePrior.fit(*left_out))


def held_out_rows(equation: EquationState) -> pd.DataFrame:
    state = equation.with_rows()
    fitted = equation_fit(state, equation.terms).of_every_row(
        state.training_data(), state.record.n_rows
    )
    return held_out_table(state.design, state.training_data(), state.training_rows(), fitted)


def diagnose(equation: EquationState, frame: pd.DataFrame | None, by: Any) -> Diagnosis:
    record, checks, design = equation.record, equation.checks(), equation.record.design
    if frame is None and by is None:
        return checks.diagnosis
    if frame is None:
        scored = Scored.of(*_left_out(state := equation.with_rows(), equation.terms))
        return by_group(checks.diagnosis, design, scored, state.training_rows(), by)
    model = EquationPredictor.served(record, equation.model)
    promise = Promise(equation.model.errors * record.unit, checks.loss, checks.diagnosis, None)
    shifts = shift_table(design, {})
    found = diagnose_labelled(model, design.matched(frame), NO_WORST_CASE, promise, shifts, by)
    if found.errors.empty:
        raise InputError(f"newdata has no row with the target, {quoted(design.target_columns)}.")
    gaps = gap_table(record, frame, model.blend.subset.inputs, lambda _: True)
    return replace(found, predictor=WHOSE, gaps=gaps)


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
        name = {name.replace(" ", ""): name for name in known}.get(term.replace(" ", ""), term)
        found += known.get(term) or known.get(name) or [_bend(design, term, known)]
    summands, data = tuple(dict.fromkeys(found)), state.training_data()
    x = summand_matrix(summands, data.values, data.variables)[:, 1:]
    x = (x - x.mean(0)) / (x.std(0) + 1e-300)
    if len(
        idle := np.flatnonzero(np.abs(np.diagonal(np.linalg.qr(x, "r"))) < 1e-6 * len(x) ** 0.5)
    ):
        name = summand_name(design, summands[idle[0]])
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
