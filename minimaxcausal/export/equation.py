"""An equation's steps, from a row's columns to its prediction, in any of the languages."""

from __future__ import annotations

import math
from collections.abc import Callable

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.terms import Term
from minimaxcausal.export.dialect import Dialect, as_number
from minimaxcausal.export.python import Python
from minimaxcausal.export.r import BaseR
from minimaxcausal.export.sql import Sql
from minimaxcausal.model.equation import EquationModel, Summand
from minimaxcausal.utils import checks

DIALECTS: dict[str, Callable[[], Dialect]] = {"python": Python, "r": BaseR, "sql": Sql}
# Databases limit how deep an expression may be, so a long sum is bracketed in parts of this size.
MAX_SUMMANDS = 100


def to_code(design: Design, model: EquationModel, language: str) -> str:
    code = DIALECTS[checks.choice("language", str(language).lower(), DIALECTS)]()
    outcome, values = design.outcome, {j: _variable(code, design, model, j) for j in model.columns}
    parts = [_summand(code, one, values[one.column]) for one in model.summands]
    means = []
    for intercept, *slopes in model.coefficients.T:
        products = (f"{code.number(b)} * {x}" for b, x in zip(slopes, parts, strict=True))
        score = code.bind(_sum([code.number(intercept), *products]))
        means.append(code.bind(outcome.link.mean_code(code, score)))
    if outcome.output_names:
        total = code.bind(_sum(means))
        shares = (code("Div", mean, total) for mean in means)
        return code.program(dict(zip(outcome.output_names, shares, strict=True)))
    result = means[0]
    for limit, name in zip(outcome.stated_limits, ("maximum", "minimum"), strict=True):
        result = code(name, result, code.number(limit)) if math.isfinite(limit) else result
    if outcome.exposure_name and design.second_term:
        exposure = _uncoded(code, design, design.second_term, code.term(design.second_term))
        result = code(
            "where", code("Lt", exposure, "0.0"), code("missing"), code("Mult", result, exposure)
        )
    return code.program({"": result})


def _variable(code: Dialect, design: Design, model: EquationModel, j: int) -> str:
    """Its number, or the place of its level."""
    term, variable = design.terms[j], design.variables[j]
    if variable.levels is None:
        value = code.term(term)
    elif term.plain:
        value = code.bind(
            code.level_in(term.columns[0], [[x] for x in variable.levels], code("missing"))
        )
    else:
        number, value = code.term(term), code("missing")
        for place, level in enumerate(map(as_number, variable.levels)):
            if level is not None:
                differs = code("filled", code("NotEq", number, code.number(level)), "1.0")
                value = code.bind(code("where", differs, value, code.number(place)))
    value = _uncoded(code, design, term, value)
    fill = model.fills[j] * variable.scale + variable.center
    return code.bind(code("filled", value, code.number(fill))) if design.keeps_gaps else value


def _uncoded(code: Dialect, design: Design, term: Term, value: str) -> str:
    for column in term.columns:
        value = code.unless_coded(column, design.missing_codes.known(column), value)
    return value


def _summand(code: Dialect, summand: Summand, value: str) -> str:
    if summand.level is not None:
        return code("Eq", value, code.number(summand.level))
    if summand.knot is None:
        return value
    return code("maximum", code("Sub", value, code.number(summand.knot)), "0.0")


def _sum(parts: list[str]) -> str:
    if len(parts) > MAX_SUMMANDS:
        return _sum([_sum(parts[k : k + MAX_SUMMANDS]) for k in range(0, len(parts), MAX_SUMMANDS)])
    return "(" + " +\n      ".join(parts) + ")"
