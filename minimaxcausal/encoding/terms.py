"""One term of a formula, and its values on a table."""

from __future__ import annotations

import ast
import itertools
import re
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from minimaxcausal.encoding import syntax
from minimaxcausal.encoding.columns import (
    Values,
    ordered_answers,
    read_categories,
    read_column,
    read_numbers,
)
from minimaxcausal.encoding.labelled import codes_of
from minimaxcausal.encoding.labels import MISSING, Labels, is_same_label, lookup, read_labels
from minimaxcausal.encoding.times import days_between, in_days, is_duration
from minimaxcausal.encoding.variable import mean_and_deviation
from minimaxcausal.errors import InputError


@dataclass(frozen=True)
class Term:
    """How one variable is computed from the table's columns.

    `expression` calls `columns[i]` by the name `_i`. `state` holds what the center() and
    scale() calls learned in training: a center and a scale each, innermost call first. `codes` has
    the column, the label and the code of each value label that the expression may meet.
    """

    name: str
    columns: tuple[str, ...]
    expression: str = "_0"
    categorical: bool = False
    state: tuple[tuple[float, float], ...] = ()
    codes: tuple[tuple[str, str, float | str], ...] = ()

    @property
    def plain(self) -> bool:
        """Whether the term is a column as it stands."""
        return self.expression == "_0" and len(self.columns) == 1

    def parsed(self) -> ast.expr:
        return syntax.parse_expression(self.expression, self.name, len(self.columns))

    def column(self, node: ast.Name) -> str:
        return self.columns[int(node.id[1:])]


def fit_term(term: Term, frame: pd.DataFrame) -> tuple[Term, Values]:
    """Return the term with its state learned, and its values on the training table."""
    if term.plain:
        column = frame[term.columns[0]]
        if term.categorical:
            return term, read_categories(column)
        return term, in_days(column) if is_duration(column) else read_column(column)
    codes = tuple((name, *pair) for name in term.columns for pair in codes_of(frame[name]).items())
    term = replace(_with_orders_spelled_out(term, frame), codes=codes)
    evaluator = _Evaluator(term, frame, training=True)
    numbers = evaluator.run()
    term = replace(term, state=tuple(evaluator.state))
    # An undefined value stays a number, so that it is refused and not made a level.
    if term.categorical and not np.isinf(numbers).any():
        return term, read_categories(pd.Series(numbers, name=term.name))
    return term, numbers


def apply_term(term: Term, frame: pd.DataFrame, *, as_labels: bool) -> Values:
    """Return the term's values on new rows, as the kind that it had in training."""
    if term.plain:
        column = frame[term.columns[0]]
        if not as_labels and is_duration(column):
            return in_days(column)
    else:
        column = pd.Series(_Evaluator(term, frame, training=False).run())
    return read_labels(column) if as_labels else read_numbers(column, strict=False)


def term_numbers(term: Term, frame: pd.DataFrame) -> np.ndarray:
    """Return a numeric term's values on new rows, with NaN for any that is not finite."""
    numbers = apply_term(term, frame, as_labels=False)
    assert not isinstance(numbers, Labels)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def counts_days(term: Term, frame: pd.DataFrame) -> bool:
    """Whether the term is a duration, or a difference of dates, with nothing else done to it."""
    if re.fullmatch(r"(I\()?_0\)?", term.expression):
        return is_duration(frame[term.columns[0]])
    difference = re.fullmatch(r"(I\()?_0 - _1\)?", term.expression)
    return bool(difference) and days_between(*(frame[c] for c in term.columns)) is not None


def compared_columns(term: Term) -> list[tuple[str, object]]:
    """Each column that the term tests for equality with a constant, and that constant."""
    if term.plain:
        return []
    return [
        (term.column(side), ast.literal_eval(other))
        for node in ast.walk(term.parsed())
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
        for side, other in itertools.permutations([node.left, node.comparators[0]])
        if isinstance(side, ast.Name) and _is_constant(other)
    ]


def paired_columns(term: Term) -> set[str]:
    """Those that the term only subtracts from another column or compares with one, as dates are."""
    nodes, paired = list(ast.walk(term.parsed())), set()
    for node in nodes:
        match node:
            case ast.BinOp(ast.Name() as a, ast.Sub(), ast.Name() as b) | ast.Compare(
                ast.Name() as a, [_], [ast.Name() as b]
            ):
                paired |= {a, b}
    names = (one for one in nodes if isinstance(one, ast.Name) and syntax.COLUMN.fullmatch(one.id))
    return set(term.columns) - {term.column(name) for name in names if name not in paired}


def _is_constant(node: ast.expr) -> bool:
    negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub)
    return isinstance(getattr(node, "operand", None) if negated else node, ast.Constant)


def _with_orders_spelled_out(term: Term, frame: pd.DataFrame) -> Term:
    """Write `stage >= "II"` as the levels that it covers, so that new rows need no order."""

    class Rewriter(ast.NodeTransformer):
        def visit_Compare(self, node: ast.Compare) -> ast.AST:
            compared, operator = syntax.text_comparison(node), type(node.ops[0])
            if compared is None or operator in (ast.Eq, ast.NotEq):
                return self.generic_visit(node)
            name, text = compared
            column = frame[term.column(name)]
            ordered = getattr(column.dtype, "ordered", False)
            labels = read_labels(column) if ordered else ordered_answers(column)
            levels = labels.levels if labels else ()
            if text not in levels:
                raise InputError(
                    f'In the term "{term.name}", "{column.name}" must be an ordered factor with '
                    f'the level "{text}". Otherwise, compare text with == or != alone.'
                )
            sides = np.arange(len(levels)), levels.index(text)
            covered = syntax.LOGIC[operator](*(sides if node.left is name else sides[::-1]))
            tests = [f"({name.id} == {level!r})" for level in np.array(levels)[covered].tolist()]
            return ast.parse(" | ".join(tests) or f"0 * ({name.id} == '')", mode="eval").body

    return replace(term, expression=ast.unparse(Rewriter().visit(term.parsed())))


class _Evaluator:
    """Walks a checked expression. Every value is float64, with truth as 0 and 1."""

    def __init__(self, term: Term, frame: pd.DataFrame, *, training: bool) -> None:
        self.term, self.frame, self.training = term, frame, training
        self.state: list[tuple[float, float]] = []
        self.incomplete = np.zeros(len(frame), dtype=bool)

    def run(self) -> np.ndarray:
        """Return NaN where an input is missing, and infinity where the result is undefined."""
        with np.errstate(all="ignore"):
            result = self._value(self.term.parsed())
        return np.where(self.incomplete, np.nan, np.where(np.isnan(result), np.inf, result))

    def _value(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.Name():
                return self._input(self._numbers(self._column(node)))
            case ast.BinOp(ast.Name() as stop, ast.Sub(), ast.Name() as start) if (
                days := days_between(self._column(start), self._column(stop))
            ) is not None:
                return self._input(days)
            case ast.Constant(int() | float() as number):
                return np.full(len(self.frame), float(number))
            case ast.UnaryOp(op, operand):
                return _operate(op, self._value(operand))
            case ast.BinOp(left, op, right):
                return _operate(op, self._value(left), self._value(right))
            case ast.Compare(ops=[op]) if compared := syntax.text_comparison(node):
                return _operate(op, self._holds(*compared), np.ones(1))
            case ast.Compare(ast.Name() as stop, [op], [ast.Name() as start]) if (
                days := days_between(self._column(start), self._column(stop))
            ) is not None:
                return _operate(op, self._input(days), np.zeros(1))
            case ast.Compare(left, ops, others):
                sides = [self._value(side) for side in (left, *others)]
                return reduce(np.multiply, map(_operate, ops, sides, sides[1:]))
        assert isinstance(node, ast.Call)
        function = syntax.function_name(node)
        arguments = [self._value(argument) for argument in node.args]
        if function in syntax.STATEFUL:
            center, scale = self._next_state(function, arguments[0])
            return (arguments[0] - center) / scale
        return arguments[0] if function == "I" else syntax.FUNCTIONS[function][0](*arguments)

    def _column(self, node: ast.Name) -> pd.Series:
        return self.frame[self.term.column(node)]

    def _input(self, numbers: np.ndarray) -> np.ndarray:
        self.incomplete |= np.isnan(numbers)
        return numbers

    def _codes(self, column: pd.Series) -> dict[str, float | str]:
        """A label means what it did in training, also where the new rows have it as text."""
        known = {label: code for name, label, code in self.term.codes if name == column.name}
        return codes_of(column) | known

    def _numbers(self, column: pd.Series) -> np.ndarray:
        if is_duration(column):
            return in_days(column)
        if column.dtype.kind not in "biuf" and (codes := self._codes(column)):
            column = column.astype(object).map(lambda label: codes.get(label, label))
        return read_numbers(column, strict=self.training)

    def _holds(self, node: ast.Name, text: str) -> np.ndarray:
        labels, codes = read_labels(column := self._column(node)), self._codes(column)
        # The text may be a label or else a code, and so may what the new rows hold.
        pairs = [(label, str(code)) for label, code in codes.items()]
        meant = [pair for side in (0, 1) for pair in pairs if is_same_label(pair[side], text)]
        names = (meant or [(text, text)])[0][: 1 if codes_of(column) else 2]
        self.incomplete |= labels.codes == MISSING
        # Only spellings that are surely the same: a column may hold both "AA" and "Aa".
        same = [any(is_same_label(level, name) for name in names) for level in labels.levels]
        return lookup(np.array(same, dtype=float), labels.codes, 0.0)

    def _next_state(self, function: str, values: np.ndarray) -> tuple[float, float]:
        if self.training:
            self.state.append(_learn_state(function, values[np.isfinite(values)]))
        elif len(self.state) < len(self.term.state):
            self.state.append(self.term.state[len(self.state)])
        else:
            raise InputError(f'The term "{self.term.name}" lacks its training mean and scale.')
        return self.state[-1]


def _learn_state(function: str, values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return 0.0, 1.0
    # As in formulaic: scale() divides by n - 1, like R's, and standardize() by n.
    mean, deviation = mean_and_deviation(values, ddof=int(function == "scale"))
    return mean, 1.0 if function == "center" else deviation or 1.0


def _operate(operator: ast.AST, *operands: np.ndarray) -> np.ndarray:
    if type(operator) in syntax.ARITHMETIC:
        return syntax.ARITHMETIC[type(operator)](*operands)
    test = syntax.LOGIC[type(operator)]
    # NumPy would call `log(-1) > 0` false; it is undefined.
    undefined = reduce(np.logical_or, map(np.isnan, operands))
    return np.where(undefined, np.nan, test(*operands))
