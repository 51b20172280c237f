"""An equation's steps, from a row's columns to its prediction, in any of the languages."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import pairwise

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.forms import BoxForm, DateForm, Form
from minimaxcausal.encoding.terms import Term
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.export.dialect import Dialect, Keys, as_number
from minimaxcausal.export.python import Python
from minimaxcausal.export.r import BaseR
from minimaxcausal.export.sql import Duckdb, Postgresql, Sqlite
from minimaxcausal.model.equation import EquationModel
from minimaxcausal.model.summands import Summand
from minimaxcausal.utils import checks

DATABASES = {"sqlite": Sqlite, "postgresql": Postgresql, "duckdb": Duckdb}
DIALECTS: dict[str, Callable[[Mapping[str, Form]], Dialect]] = {
    "python": Python,
    "r": BaseR,
    **DATABASES,
}
# Databases limit how deep an expression may be, so a long sum is bracketed in parts of this size.
MAX_SUMMANDS = 100


def to_code(design: Design, model: EquationModel, language: str, dialect: str | None) -> str:
    language = checks.choice("language", str(language).lower(), ("python", "r", "sql"))
    if language == "sql":
        language = checks.choice("dialect", str(dialect or "sqlite").lower(), DATABASES)
    elif dialect is not None:
        raise InputError(f'dialect is for "sql", and the language is "{language}".')
    read = {name: design.forms.get(name) for j in model.columns for name in design.terms[j].columns}
    if spelt := [k for k, v in read.items() if isinstance(v, DateForm) and v.day_first is not None]:
        warn(f"The code needs {quoted(spelt)} as dates, or as text with the year first.")
    code, outcome = DIALECTS[language](design.forms), design.outcome
    values = {j: _variable(code, design, model, j) for j in model.columns}
    parts = [
        " * ".join(_factor(code, f, values[f.column]) for f in s.factors) for s in model.summands
    ]
    means = []
    for intercept, *slopes in model.coefficients.T:
        products = (f"{code.number(b)} * {x}" for b, x in zip(slopes, parts, strict=True))
        score = code.bind(_sum([code.number(intercept), *products]))
        means.append(code.bind(outcome.link.mean_code(code, score)))
    if outcome.ordered:
        shares = (code("Sub", *pair) for pair in pairwise(["1.0", *means, "0.0"]))
        return code.program(dict(zip(outcome.output_names, shares, strict=True)))
    if outcome.output_names:
        total = code.bind(_sum(means))
        shares = (code("Div", mean, total) for mean in means)
        return code.program(dict(zip(outcome.output_names, shares, strict=True)))
    result = means[0]
    for limit, name in zip(model.limits(outcome), ("maximum", "minimum"), strict=True):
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
    elif isinstance(form := design.forms.get(term.name), BoxForm):
        ticked = code.level_in(term.name, Keys.of(form.spellings), "2.0")
        ticked = code.bind(code("filled", ticked, "0.0"))
        value = code.bind(code("where", code("Eq", ticked, "2.0"), code("missing"), ticked))
    elif term.plain:
        keys = Keys.of([[level] for level in variable.levels])
        value = code.bind(code.level_in(term.columns[0], keys, code("missing")))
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
        if usual := design.missing_codes.in_a_lone_row(column):
            value = code.unless_usual_code(column, usual, value)
    return value


def _factor(code: Dialect, summand: Summand, value: str) -> str:
    if summand.level is not None:
        return code("Eq", value, code.number(summand.level))
    if summand.power != 1:
        power = (
            code("Pow", value, code.number(summand.power)) if summand.power else code("log", value)
        )
        return code("finite", power)

    def beyond(knot: float) -> str:
        return code.bind(code("maximum", code("Sub", value, code.number(knot)), "0.0"))

    if summand.knots:
        cubes = ([code.number(weight), *[beyond(knot)] * 3] for weight, knot in summand.cubes)
        return code.bind(_sum(list(map(" * ".join, cubes))))
    return value if summand.knot is None else beyond(summand.knot)


def _sum(parts: list[str]) -> str:
    if len(parts) > MAX_SUMMANDS:
        return _sum([_sum(parts[k : k + MAX_SUMMANDS]) for k in range(0, len(parts), MAX_SUMMANDS)])
    return "(" + " +\n      ".join(parts) + ")"
