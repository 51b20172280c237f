"""What a language must spell out, and a formula's term written in it."""

from __future__ import annotations

import ast
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from minimaxcausal.encoding import syntax
from minimaxcausal.encoding.forms import Form, NumberForm
from minimaxcausal.encoding.labels import is_same_label
from minimaxcausal.encoding.terms import Term
from minimaxcausal.utils.spelling import tidied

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
# Characters that have no width, and so no meaning in a label.
INVISIBLE = "\u200b\ufeff"
COMPARISONS = {"Eq": "==", "NotEq": "!=", "Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">="}


@dataclass(frozen=True)
class RTerm(Term):
    """A term that R computes, with R's rules for missing values. `known(x)` is 0 where x is NA."""

    def parsed(self) -> ast.expr:
        return ast.parse(self.expression, mode="eval").body


@dataclass(frozen=True)
class Keys:
    """Each level's place by its text, else by that in lower case, else by its number.

    With `tidy`, a cell first loses its spare spaces and any final stop.
    """

    exact: dict[str, int]
    folded: dict[str, int]
    numbers: dict[float, int]
    tidy: bool = True

    @classmethod
    def of(cls, levels: Sequence[Sequence[str]]) -> Keys:
        """Each level has some spellings. As in `predict`, case is set aside where only one fits."""
        exact = {tidied(label): k for k, spellings in enumerate(levels) for label in spellings}
        places: dict[str, set[int]] = {}
        for label, place in exact.items():
            places.setdefault(label.lower(), set()).add(place)
        numbers = ((as_number(label), place) for label, place in reversed(exact.items()))
        return cls(
            exact,
            {label: min(own) for label, own in places.items() if len(own) == 1},
            {number: place for number, place in numbers if number is not None},
        )

    @classmethod
    def compared(cls, spellings: Sequence[str], as_r: bool) -> Keys:
        """For a comparison with text, in which only a word's case is set aside, and by R none."""
        if as_r:
            return cls(dict.fromkeys(spellings, 0), {}, {}, tidy=False)
        keys = cls.of([spellings])
        return replace(keys, folded={k: 0 for k in keys.folded if is_same_label(k, k.upper())})


class Dialect(ABC):
    """A missing or undefined value is NaN, NA or NULL, and spreads through arithmetic.

    A user's name or label enters the code only through `text` or `column`, so it stays text.
    """

    templates: ClassVar[Mapping[str, str]]

    def __init__(self, forms: Mapping[str, Form]) -> None:
        self.forms, self.lines = forms, list[str]()

    @abstractmethod
    def text(self, value: str) -> str: ...

    @abstractmethod
    def number_in(self, column: str, codes: Mapping[str, float], form: Form | None) -> str:
        """A column's number, or a date's days. `codes` has those that its labels stand for."""

    @abstractmethod
    def level_in(self, column: str, keys: Keys, otherwise: str) -> str:
        """The place of a column's label among some levels."""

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
        tests = [self.level_in(column, Keys.of([spellings]), "1.0")]
        if isinstance(form := self.forms.get(column), NumberForm):
            number = self.bind(self.number_in(column, {}, form))
            tests += [
                self("NotEq", number, self.number(x)) for x in codes if not isinstance(x, str)
            ]
        for is_real in tests:
            value = self.bind(self("where", self("filled", is_real, "1.0"), value, self("missing")))
        return value

    def unless_usual_code(self, column: str, codes: Sequence[float], value: str) -> str:
        """As `unless_coded`, for hundreds. Those from 77 on are listed by their whole part."""
        x = self.bind(self.number_in(column, {}, self.forms.get(column)))

        def among(subject: str, numbers: Iterable[float]) -> str:
            listed = ", ".join(f"{one:.0f}" for one in sorted({*numbers}))
            return self("among", subject, listed) if listed else "0.0"

        whole = self.bind(self("Mult", self("sign", x), self("floor", self("abs", x))))
        decimals = self("abs", self("Mult", self("Sub", x, whole), "1e6"))
        is_run = self(
            "Mult",
            among(whole, (int(one) for one in codes if abs(one) > 9)),
            among(self("floor", self("Add", decimals, "0.5")), (0, 900_000, 990_000, 999_000)),
        )
        is_code = self("Add", among(x, (one for one in codes if abs(one) <= 9)), is_run)
        return self.bind(self("where", is_code, self("missing"), value))

    def term(self, term: Term) -> str:
        """Missing if any of its columns is, as in `encoding/terms.py`, unless it is R's."""
        state, inputs, as_r = iter(term.state), {}, isinstance(term, RTerm)

        def column(node: ast.Name, text: str | None = None) -> str:
            name = term.columns[int(node.id[1:])]
            if (name, text) not in inputs:
                codes = {label: code for own, label, code in term.codes if own == name}
                numbers = {k: v for k, v in codes.items() if not isinstance(v, str)}
                inputs[name, text] = self.bind(
                    self.number_in(name, numbers, self.forms.get(name))
                    if text is None
                    else self.level_in(name, Keys.compared(_spellings(text, codes), as_r), "1.0")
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
                case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as op, right) if as_r:
                    return self._settled(type(op).__name__, value(left), value(right))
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
            if name == "known":
                return self("filled", arguments[0], "0.0")
            if name == "where" and as_r:
                test = self.bind(arguments[0])
                return f"({self(name, test, *arguments[1:])} + 0 * {test})"
            if name == "clip":
                return self("minimum", self("maximum", *arguments[:2]), arguments[2])
            return self({"power": "Pow"}.get(name, name), *arguments)

        whole = value(term.parsed())
        if not (term.plain or as_r):
            whole = " + ".join([whole, *(f"0 * {x}" for x in inputs.values())])
        return self.bind(self("finite", f"({whole})"))

    def _settled(self, operator: str, *sides: str) -> str:
        """As in R, where one side can settle `&` or `|` though the other is missing."""
        sides, neutral = tuple(map(self.bind, sides)), "1.0" if operator == "BitAnd" else "0.0"
        at_best = self.bind(self(operator, *(self("filled", one, neutral) for one in sides)))
        return self("where", self("Eq", at_best, neutral), self(operator, *sides), at_best)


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


def removed(form: NumberForm) -> dict[str, str]:
    """The changes that make a plain number of its text in lower case."""
    marks = {".": "", ",": "."} if form.mark == "," else {",": ""}
    return dict.fromkeys(filter(None, (form.unit.lower(), " ", "\u00a0")), "") | marks
