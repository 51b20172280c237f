"""What a language must spell out, and a formula's term written in it."""

from __future__ import annotations

import ast
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from minimaxcausal.encoding import syntax
from minimaxcausal.encoding.labels import is_same_label
from minimaxcausal.encoding.terms import Term

# In each template, {0} and {1} stand for numbers, which are bracketed already.
COMMON = {
    "Add": "{0} + {1}",
    "Sub": "{0} - {1}",
    "Mult": "{0} * {1}",
    "Div": "{0} / {1}",
    "USub": "- {0}",
    "UAdd": "{0}",
    "I": "{0}",
    "square": "{0} * {0}",
}
COMPARISONS = {"Eq": "==", "NotEq": "!=", "Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">="}


class Dialect(ABC):
    """A missing or undefined value is NaN, NA or NULL, and spreads through arithmetic.

    A user's name or label enters the code only through `text` or `column`, so it stays text.
    """

    templates: ClassVar[Mapping[str, str]]

    def __init__(self) -> None:
        self.lines: list[str] = []

    @abstractmethod
    def text(self, value: str) -> str: ...

    @abstractmethod
    def number_in(self, column: str, codes: Mapping[str, float]) -> str:
        """A column's number. `codes` has those that its labels stand for."""

    @abstractmethod
    def level_in(self, column: str, levels: Sequence[Sequence[str]], otherwise: str) -> str:
        """The place of a column's label among the levels, each of which has some spellings."""

    @abstractmethod
    def program(self, results: Mapping[str, str]) -> str:
        """The whole code. `results` has one expression, or one for each class."""

    def __call__(self, name: str, *operands: str) -> str:
        return f"({self.templates[name].format(*operands)})"

    def bind(self, expression: str) -> str:
        """What stands for the expression from here on."""
        name = f"x{len(self.lines) + 1}"
        self.lines.append(self.templates["assignment"].format(name, expression))
        return name

    def number(self, value: float) -> str:
        return f"({float(value)!r})" if value < 0 else repr(float(value) + 0)

    def unless_coded(self, column: str, codes: Sequence[float | str], value: str) -> str:
        """The value, or a missing one where the column holds one of these codes."""
        if not codes:
            return value
        spellings = [one if isinstance(one, str) else f"{one:.15g}" for one in codes]
        is_coded = self(
            "Eq", self("filled", self.level_in(column, [spellings], "1.0"), "1.0"), "0.0"
        )
        return self.bind(self("where", is_coded, self("missing"), value))

    def term(self, term: Term) -> str:
        """Missing if any of its columns is, as in `encoding/terms.py`."""
        state, inputs = iter(term.state), {}

        def column(node: ast.Name, text: str | None = None) -> str:
            name = term.columns[int(node.id[1:])]
            if (name, text) not in inputs:
                codes = {label: code for own, label, code in term.codes if own == name}
                numbers = {k: v for k, v in codes.items() if not isinstance(v, str)}
                inputs[name, text] = self.bind(
                    self.number_in(name, numbers)
                    if text is None
                    else self.level_in(name, [_spellings(text, codes)], "1.0")
                )
            return inputs[name, text]

        def value(node: ast.expr) -> str:
            match node:
                case ast.Name():
                    return column(node)
                case ast.Constant(int() | float() as number):
                    return self.number(number)
                case ast.UnaryOp(op, operand):
                    return self(type(op).__name__, value(operand))
                case ast.BinOp(left, op, right):
                    return self(type(op).__name__, value(left), value(right))
                case ast.Compare(ops=[op]) if compared := syntax.text_comparison(node):
                    return self(type(op).__name__, column(*compared), "0.0")
                case ast.Compare(left, ops, others):
                    sides = [value(side) for side in (left, *others)]
                    tests = map(self, (type(op).__name__ for op in ops), sides, sides[1:])
                    return f"({' * '.join(tests)})"
            assert isinstance(node, ast.Call)
            name, arguments = syntax.function_name(node), [value(one) for one in node.args]
            if name in syntax.STATEFUL:
                center, scale = map(self.number, next(state))
                return self("Div", self("Sub", arguments[0], center), scale)
            if name == "clip":
                return self("minimum", self("maximum", *arguments[:2]), arguments[2])
            return self({"power": "Pow"}.get(name, name), *arguments)

        result = value(syntax.parse_expression(term.expression, term.name, len(term.columns)))
        whole = (
            result if term.plain else " + ".join([result, *(f"0 * {x}" for x in inputs.values())])
        )
        return self.bind(self("finite", f"({whole})"))


def _spellings(text: str, codes: Mapping[str, float | str]) -> list[str]:
    pairs = [
        [label, code if isinstance(code, str) else f"{code:.15g}"] for label, code in codes.items()
    ]
    return next((pair for pair in pairs if any(is_same_label(x, text) for x in pair)), [text])


def as_number(label: str) -> float | None:
    """What a column of numbers or of truth values holds for this label, if it can."""
    try:
        number = float({"false": 0, "true": 1}.get(label.casefold(), label))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def keys(levels: Sequence[Sequence[str]]) -> tuple[dict[str, int], dict[float, int]]:
    """Each level's place, by its text and by its number."""
    texts = {label: place for place, spellings in enumerate(levels) for label in spellings}
    numbers = ((as_number(label), place) for label, place in reversed(texts.items()))
    return texts, {number: place for number, place in numbers if number is not None}
