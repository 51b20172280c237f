"""Read a formula into its target and covariates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Token

from minimaxcausal.encoding.columns import in_formula
from minimaxcausal.encoding.sizes import MAX_COVARIATES, MAX_PRODUCTS
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.encoding.terms import Term
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame.names import MaskedFormula, split_outside_brackets
from minimaxcausal.frame.response import GROUPED, SURVIVAL, Response, paired_response, split_offset

_EXAMPLE = 'A formula looks like "y ~ x1 + log(x2)" or "y ~ . - id".'
_POWERS = ("**", "^")


class TitledFormula(NamedTuple):
    """The formula to parse, and the one to show. R passes terms that it has evaluated already."""

    text: str
    title: str
    # The columns from which R computed each term.
    sources: Mapping[str, Sequence[str]] | None = None


def parse_formula(
    formula: str, frame: pd.DataFrame, env_columns: Sequence[str], roles: Mapping[str, str]
) -> tuple[list[Term], Response]:
    """Return the covariates, in the formula's order, and the target.

    `roles` maps the columns of clusters and weights to their arguments. `.` leaves those out.
    """
    if not isinstance(formula, str):
        raise InputError(f"formula must be a string; got {type(formula).__name__}. {_EXAMPLE}")
    masked = MaskedFormula(formula.replace("survival::", ""), frame.columns)
    left, tilde, right = split_outside_brackets(masked.text, "~")
    if not (tilde and left.strip() and right.strip()):
        raise InputError(f'formula="{formula}" needs a target, a ~ and covariates. {_EXAMPLE}')
    paired = paired_response(left, masked)
    right, form, exposure = split_offset(right, masked)
    if paired and exposure:
        raise InputError(f"offset() is for a count, and cannot go with {paired.form}.")
    try:
        left_tokens, right_tokens = [] if paired else list(tokenize(left)), list(tokenize(right))
        # Before the names, so that the options of poly() are not taken for columns.
        for token in left_tokens + right_tokens:
            if token.kind is Token.Kind.PYTHON:
                masked.term(token.token)
        _check_columns(masked.columns, formula, frame)
        response = paired or Response(form, _target(left_tokens, masked, formula), exposure)
        taken = (*env_columns, *roles, *response.columns)
        dot = [name for name in frame.columns if name not in taken]
        covariates = _expand(right_tokens, masked, dot)
    except (FormulaicError, SyntaxError):
        # formulaic's message would show the placeholders, not the user's names.
        raise InputError(
            f'formula="{formula}" cannot be read: look for a missing +, a stray operator, or an '
            f"unclosed bracket or quote. Arithmetic goes inside I(). {_EXAMPLE}"
        ) from None
    _check_roles(covariates, response, env_columns)
    for term in covariates:
        if term.plain and roles.get(term.columns[0]) == "cluster":
            raise InputError(f'"{term.name}" is the cluster, so it cannot also be a covariate.')
    return covariates, response


def _check_columns(names: Sequence[str], formula: str, frame: pd.DataFrame) -> None:
    for name in names:
        if name in frame.columns:
            continue
        message = unknown_column(f'"{name}" in the formula', name, frame)
        for column in frame.columns:
            if name in column and column in formula and in_formula(column) not in formula:
                message += f" That name needs backticks: {in_formula(column)}."
        raise InputError(message)


def _target(tokens: list[Token], masked: MaskedFormula, formula: str) -> Term:
    tokens = [token for token in tokens if token.kind is not Token.Kind.CONTEXT]
    if len(tokens) != 1 or tokens[0].token == ".":
        raise InputError(
            f'formula="{formula}" must have one target left of the ~. '
            "Arithmetic goes inside I(), as in I(y1 - y2)."
        )
    return masked.term(tokens[0].token)


def _expand(tokens: list[Token], masked: MaskedFormula, dot: Sequence[str]) -> list[Term]:
    """Let formulaic work out the sums, differences and products of terms."""
    terms: dict[str, Term] = {}
    symbols: dict[Term, str] = {}

    def symbol(term: Term) -> str:
        # Spacing does not make two terms different.
        found = symbols.setdefault(replace(term, name=""), f"t{len(symbols)}")
        terms.setdefault(found, term)
        return found

    pieces: list[str] = []
    for token in tokens:
        if token.token == ".":
            _check_count(len(set(dot) - set(masked.columns)))
            pieces.append(f"({' + '.join(symbol(Term(name, (name,))) for name in dot) or 1})")
        elif token.kind in (Token.Kind.NAME, Token.Kind.PYTHON):
            pieces.append(symbol(masked.term(token.token)))
        elif set(token.token) & set("~|"):
            raise InputError(
                "A formula has one ~ and no |; groups go in env, and repeated measures in "
                f"cluster= or (1 | name). {_EXAMPLE}"
            )
        elif pieces and pieces[-1] in _POWERS and token.token.isdecimal():
            if len(pieces) > 1 and pieces[-2] in terms:
                name = terms[pieces[-2]].name
                warn(
                    f'A power outside I() is ignored: "{name}" is used. Curves are learned anyway.'
                )
            # Higher orders add no variable, and their number explodes.
            pieces.append(str(min(int(token.token), 2)))
        else:
            pieces.append(token.token)

    products = [
        [terms[factor.expr] for factor in product.factors if factor.expr in terms]
        for product in _products(" ".join(pieces))
    ]
    crossed = [":".join(term.name for term in product) for product in products if len(product) > 1]
    if crossed:
        warn(
            f"Interactions are learned anyway, so the variables of {quoted(crossed, most=3)} "
            "are used on their own. For a product or a ratio as one variable, write I(a * b)."
        )
    return _one_per_name([term for product in products for term in product])


def _products(text: str) -> Formula:
    if _n_products(DefaultFormulaParser().get_ast(text)) > MAX_PRODUCTS:
        raise InputError(
            f"The formula expands to over {MAX_PRODUCTS:,} products of terms, the limit. "
            "Interactions are learned anyway, so join the variables with + instead."
        )
    try:
        return Formula(text, _ordering="none")
    except (TypeError, StopIteration):
        # formulaic assumes that what it nests in, or raises to, holds at least one term.
        raise InputError(
            "In the formula, one side of a / or a power has no terms left, as in (a - a) / b. "
            "There, - removes a term. Arithmetic goes inside I(), as in I((a - b) / c)."
        ) from None


def _n_products(tree: Any) -> int:
    """An upper bound, found without a call for each level: a long sum is as deep as it is long."""
    nodes, counts = [tree], dict[int, int]()
    for node in nodes:
        nodes += getattr(node, "args", ())
    for node in reversed(nodes):
        sizes = [counts[id(part)] for part in getattr(node, "args", ())] or [1]
        symbol = node.operator.symbol if hasattr(node, "args") else ""
        sizes = [sizes[0]] * 2 if symbol in _POWERS else sizes
        crosses = symbol in ("*", ":", *_POWERS)
        counts[id(node)] = min(
            math.prod(sizes) * crosses + sum(sizes) * (symbol != ":"), 2 * MAX_PRODUCTS
        )
    return counts[id(tree)]


def _one_per_name(terms: Sequence[Term]) -> list[Term]:
    """Merge repeats. `C(x)` beside `x` keeps the first position, as a categorical."""
    merged: dict[str, Term] = {}
    for term in terms:
        first = merged.setdefault(term.name, term)
        if (first.columns, first.expression) != (term.columns, term.expression):
            raise _name_clash(term.name)
        if term.categorical:
            merged[term.name] = term
    return list(merged.values())


def _name_clash(name: str) -> InputError:
    return InputError(f'"{name}" is both a column and a transform. Rename the column.')


def _check_count(n_covariates: int) -> None:
    if n_covariates > MAX_COVARIATES:
        raise InputError(
            f"The formula has at least {n_covariates:,} covariates, and the limit is "
            f"{MAX_COVARIATES}. Name the ones that matter."
        )


def _check_roles(
    covariates: Sequence[Term], response: Response, env_columns: Sequence[str]
) -> None:
    if not covariates:
        raise InputError(f"The formula has no covariates. {_EXAMPLE}")
    _check_count(len(covariates))
    used = {column for term in covariates for column in term.columns}
    for column in env_columns:
        if column in used or column in response.columns:
            role = "a covariate" if column in used else "the target"
            raise InputError(f'"{column}" is the environment, so it cannot also be {role}.')
    if len({term.name for term in response.terms}) < len(response.terms):
        raise InputError(f'{response.form} uses "{response.target.name}" for both of its parts.')
    roles = "target", "target" if response.form in (SURVIVAL, GROUPED) else "exposure"
    for role, part in zip(roles, response.terms, strict=False):
        # A part is allowed, as in I(after - before) ~ before.
        if used.issuperset(part.columns):
            place = "on both sides of the formula" if role == "target" else "in the offset too"
            raise InputError(
                f"The {role} cannot also be a covariate, but {quoted(part.columns)} is {place}."
            )
        if any(term.name == part.name for term in covariates):
            raise _name_clash(part.name)
