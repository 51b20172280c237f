"""An equation as text that can be typed into a calculator, and as LaTeX."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.forms import NumberForm
from minimaxcausal.frame.names import split_outside_brackets
from minimaxcausal.model.equation import EquationModel
from minimaxcausal.model.summands import Summand
from minimaxcausal.utils.markup import latex_text


def number(value: float) -> str:
    """Every digit that it has."""
    return f"{value:.15g}"


def summand_name(design: Design, summand: Summand) -> str:
    """As in `effects()`, with a spline's columns as in rms."""
    return ":".join(_name(design, one) for one in summand.factors)


def _name(design: Design, summand: Summand) -> str:
    variable = design.variables[summand.column]
    if variable.levels and summand.level is not None:
        return f"{variable.name}[{variable.levels[summand.level]}]"
    return variable.name if summand.is_plain else _factor(design, summand, latex=False)


def _factor(design: Design, summand: Summand, latex: bool) -> str:
    variable = design.variables[summand.column]
    name, escape = _operand(variable.name, latex), "\\" * latex
    if variable.levels and summand.level is not None:
        level = variable.levels[summand.level]
        return f"[{name} = {_words(level, latex)}]" if latex else f'({name} == "{level}")'
    if summand.knots:
        return name + "'" * (1 + summand.knots.index(summand.knot))
    if not summand.power:
        return f"{escape}log({name})"
    if summand.knot is None:
        power = f"^{{{number(summand.power)}}}" if latex else f"^{number(summand.power)}"
        return name + power * (summand.power != 1)
    beyond = f" {'-' if summand.knot > 0 else '+'} {_number(abs(summand.knot), latex)}"
    return f"{escape}max({name}{beyond * bool(summand.knot)}, 0)"


def _operand(name: str, latex: bool) -> str:
    """In brackets, if an operator stands outside any."""
    loose = any(split_outside_brackets(name, sign)[1] for sign in "+-*/^%<>=&|")
    return f"({_words(name, latex)})" if loose else _words(name, latex)


def _words(text: str, latex: bool) -> str:
    return rf"\text{{{latex_text(text)}}}" if latex else text


def _number(value: float, latex: bool) -> str:
    digits, _, power = number(value).partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if latex and power else number(value)


def equations(design: Design, model: EquationModel, latex: bool) -> Iterator[tuple[str, list[str]]]:
    """Each left side, and the parts of its right side. The last is the prediction."""
    outcome, times = design.outcome, r" \times " if latex else " * "
    predicted = _words(outcome.equation_label(design.variables[-1].name), latex)
    scores = [f"score[{level}]" for level in outcome.output_names] or ["score"]
    columns = model.coefficients.T
    if outcome.ordered:
        scores, columns = ["score"], columns[:1]
    for score, (intercept, *slopes) in zip(scores, columns, strict=True):
        parts = [
            f"{'-' if slope < 0 else '+'} {_number(abs(slope), latex)}{times}"
            + times.join(_factor(design, factor, latex) for factor in one.factors)
            for slope, one in zip(slopes, model.summands, strict=True)
        ]
        left = predicted if outcome.link.linear else _words(score, latex)
        yield left, ["0" if outcome.ordered else _number(intercept, latex), *parts]
    if outcome.ordered:
        for level, intercept in zip(outcome.levels, model.coefficients[0], strict=False):
            added = f"{'-' if intercept < 0 else '+'} {_number(abs(intercept), latex)}"
            mean = f"1 / (1 + {chr(92) * latex}exp({_words('score', latex)} {added}))"
            yield _words(f'P({design.names[-1]} is at most "{level}")', latex), [mean]
    elif not outcome.link.linear:
        mean = outcome.link.inverse.format(_words("score", latex)).replace(
            "exp", "\\" * latex + "exp"
        )
        if outcome.exposure_name:
            mean = f"{_operand(outcome.exposure_name, latex)}{times}{mean}"
        yield predicted, [mean]


def as_lines(design: Design, model: EquationModel) -> str:
    blocks = (
        f"{left} = " + "\n    ".join(parts) for left, parts in equations(design, model, False)
    )
    return "\n".join(blocks)


def as_align(design: Design, model: EquationModel) -> str:
    blocks = (
        f"{left} ={{}}& " + " \\\\\n& ".join(parts)
        for left, parts in equations(design, model, True)
    )
    return "\\begin{align*}\n" + " \\\\\n".join(blocks) + "\n\\end{align*}"


def instructions(design: Design, model: EquationModel) -> Iterator[str]:
    """What else a calculator needs."""
    variables, outcome = [(j, design.variables[j]) for j in model.columns], design.outcome
    if any(variable.levels for _, variable in variables):
        yield "A comparison counts as 1 where it holds, and else as 0."
    for one in dict.fromkeys(f for own in model.summands for f in own.factors if f.knots):
        cubes = (
            f"{'-' if weight < 0 else '+'} {abs(weight):.12g} * "
            f"{_factor(design, Summand(one.column, knot=knot), False)}^3"
            for weight, knot in one.cubes
        )
        yield f"{_factor(design, one, False)} = {' '.join(cubes)[2:]}."
    for j, variable in variables:
        if state := design.terms[j].state:
            steps = (
                f"subtract {center:.10g} and divide by {scale:.10g}" for center, scale in state
            )
            yield f"To centre or scale in {variable.name}, {', and next '.join(steps)}."
    for column in dict.fromkeys(name for j in model.columns for name in design.terms[j].columns):
        if codes := design.missing_codes.known(column):
            shown = (f'"{code}"' if isinstance(code, str) else f"{code:.10g}" for code in codes)
            yield f"In {column}, {' or '.join(shown)} means a missing value."
        if isinstance(form := design.forms.get(column), NumberForm) and form.unit:
            yield f"{column} is in {form.unit}."
    if design.keeps_gaps and variables:
        fills = (
            f'{v.name} = "{v.levels[int(model.fills[j])]}"'
            if v.levels
            else f"{v.name} = {_tidy(model.fills[j] * v.scale + v.center, v.scale)}"
            for j, v in variables
        )
        yield f"For a missing value, take {', '.join(fills)}."
    if outcome.output_names and not outcome.ordered:
        yield "Find p from each class's score, and divide it by the sum over the classes."
    low, high = model.limits(outcome)
    for side, limit in {"below": low, "above": high}.items():
        if np.isfinite(limit):
            yield f"A result {side} {number(limit)} is taken as {number(limit)}."


def _tidy(value: float, scale: float) -> str:
    """Without the error of encoding it."""
    return f"{0 if abs(value) < 1e-12 * scale else value:.12g}"
