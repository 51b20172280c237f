"""The bridge's calls for an equation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from minimaxcausal.encoding.forms import DateForm
from minimaxcausal.encoding.missing_codes import MissingCodes
from minimaxcausal.encoding.terms import Term
from minimaxcausal.errors import quoted, warn
from minimaxcausal.export.dialect import RTerm
from minimaxcausal.export.equation import to_code
from minimaxcausal.model.equation import predict_equation
from minimaxcausal.persistence.saving import codes_from_bytes, equation_from_bytes
from minimaxcausal.r.columns import Plain, from_frame, listed
from minimaxcausal.r.plain import (
    describe_diagnosis,
    describe_equation,
    new_rows,
    open_fit,
    subgroups,
)
from minimaxcausal.results import deferred
from minimaxcausal.results.equation import Equation
from minimaxcausal.results.fit import state_of
from minimaxcausal.state.equation import EquationState
from minimaxcausal.utils import checks


def _equation(
    file: bytearray, encoded: bytearray | None, terms: Any, imputations: list[Plain]
) -> Plain:
    equation = open_fit(file, encoded).equation(terms, list(map(new_rows, imputations)))
    return describe_equation(equation._state)  # noqa: SLF001


def _open_equation(file: bytearray, fit: Plain | None = None) -> EquationState:
    """`fit` has the file and the encoded rows of the equation's fit, where those are needed."""
    return equation_from_bytes(
        bytes(file), "The equation", state_of(open_fit(**fit)) if fit else None
    )


def _predict_equation(
    file: bytearray, table: Plain, whole: bool, level: float | None, link: bool
) -> Plain:
    """An equation that was saved before format 4 holds the `whole` fit."""
    state = EquationState.of(state_of(open_fit(file))) if whole else _open_equation(file)
    if link:
        return from_frame(pd.DataFrame(Equation(state).linear_predictor(new_rows(table))))
    if level is not None:
        ends = Equation(state).predict_interval(new_rows(table), level)
        return from_frame(ends.rename(columns={"fit": "fitted"}).add_prefix("."))
    shown = predict_equation(state.record, state.equation, new_rows(table))
    return from_frame(pd.DataFrame(state.record.design.outcome.fitted_columns(shown, ".")))


def _diagnose_equation(
    file: bytearray, fit: Plain | None, table: Plain | None, by: Plain | None
) -> Plain:
    rows = None if table is None else new_rows(table)
    return describe_diagnosis(Equation(_open_equation(file, fit)).diagnose(rows, subgroups(by)))


def _coefficients(file: bytearray, exponentiate: bool, level: float) -> Plain:
    level = checks.number("the level", level, 0, 1, ends=False)
    return from_frame(
        deferred.coefficients.coefficient_table(_open_equation(file), exponentiate, level)
    )


def _to_code(
    file: bytearray,
    language: str,
    dialect: str | None,
    terms: Plain,
    dates: Any,
    codes: bytearray | None,
) -> str:
    """`terms` has R's own transforms, in the language of `encoding/syntax.py`, or else None.

    `codes` has those for missing values in the columns behind them, and `dates` names the dates.
    """
    state, given = _open_equation(file), dict(terms)
    design = state.record.design

    def spelled_out(term: Term) -> Term:
        own = given.get(term.name)
        return RTerm(term.name, tuple(listed(own["columns"])), own["expression"]) if own else term

    second = design.second_term and spelled_out(design.second_term)
    design = replace(design, terms=tuple(map(spelled_out, design.terms)), second_term=second)
    design = replace(design, forms=dict.fromkeys(listed(dates), DateForm(None, "")) | design.forms)
    if codes:
        each = design.missing_codes, codes_from_bytes(bytes(codes))
        known = {name: each[0].known(name) + each[1].known(name) for name in design.columns}
        ordinary = each[0].ordinary | each[1].ordinary
        design = replace(design, missing_codes=MissingCodes(known, {}, ordinary))
    read = [design.names[j] for j in state.equation.columns] + [design.outcome.exposure_name]
    if unknown := [name for name in read if name in given and not given[name]]:
        warn(f"The code cannot compute {quoted(unknown)}, and reads each as a column of that name.")
    return to_code(design, state.equation, language, dialect)


CALLS: dict[str, Any] = {
    "equation": _equation,
    "predict_equation": _predict_equation,
    "diagnose_equation": _diagnose_equation,
    "recalibrate_equation": lambda file, table: describe_equation(
        deferred.recalibrating.recalibrated_equation(_open_equation(file), new_rows(table))
    ),
    "held_out_equation": lambda file, fit: from_frame(
        Equation(_open_equation(file, fit)).held_out()
    ),
    "intercepts": lambda file: from_frame(Equation(_open_equation(file)).intercepts()),
    "stability": lambda file, fit, n_refits: from_frame(
        Equation(_open_equation(file, fit)).stability(n_refits)
    ),
    "report_equation": lambda file, fit, path: Equation(_open_equation(file, fit)).report(path),
    "coefficients": _coefficients,
    "vcov": lambda file: from_frame(Equation(_open_equation(file)).vcov()),
    "to_code": _to_code,
}
