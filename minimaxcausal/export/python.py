"""An equation as a Python function, with the standard library alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from minimaxcausal.export.dialect import COMMON, Dialect, keys

HELPERS = '''"""An equation. predict(row) takes a dict, and gives NaN for a missing value."""

import datetime
import math
import operator

NAN = math.nan


def _is_missing(value):
    return value is None or repr(value) == "<NA>" or value != value or str(value).strip() == ""


def _number(value, codes):
    """Dates and durations count in days."""
    if _is_missing(value):
        return NAN
    if isinstance(value, datetime.datetime):
        value = value - datetime.datetime(1970, 1, 1, tzinfo=value.tzinfo and datetime.timezone.utc)
    elif isinstance(value, datetime.date):
        value = value - datetime.date(1970, 1, 1)
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    return _call(float, codes.get(value, value))


def _level(value, texts, numbers, otherwise):
    if _is_missing(value):
        return NAN
    return texts.get(str(value).strip(), numbers.get(_number(value, {}), otherwise))


def _call(function, *arguments):
    """NaN where an argument is, or where the function is not defined."""
    try:
        return NAN if any(x != x for x in arguments) else float(function(*arguments))
    except OverflowError:
        return math.inf
    except (ArithmeticError, TypeError, ValueError):
        return NAN


def _finite(x, otherwise=NAN):
    return x if math.isfinite(x) else otherwise


def predict(row):
'''
_SAME = "log log2 log10 log1p exp expm1 sqrt floor ceil sin cos tan sinh cosh tanh"
_FUNCTIONS = {
    **{name: f"math.{name}" for name in _SAME.split()},
    **{f"arc{name}": f"math.a{name}" for name in ("sin", "cos", "tan", "sinh")},
    "abs": "abs",
    "round": "round",
    "Invert": "operator.not_",
}
_OF_TWO = {
    **{name: f"operator.{name.lower()}" for name in ("FloorDiv", "Mod", "Eq", "Lt", "Gt")},
    "Div": "operator.truediv",
    "NotEq": "operator.ne",
    "LtE": "operator.le",
    "GtE": "operator.ge",
    "Pow": "math.pow",
    "minimum": "min",
    "maximum": "max",
    "BitAnd": "lambda a, b: bool(a and b)",
    "BitOr": "lambda a, b: bool(a or b)",
}


class Python(Dialect):
    templates: ClassVar = {
        **COMMON,
        **{name: f"_call({function}, {{0}})" for name, function in _FUNCTIONS.items()},
        **{name: f"_call({function}, {{0}}, {{1}})" for name, function in _OF_TWO.items()},
        "exp2": "_call(math.pow, 2, {0})",
        "cbrt": "math.copysign(abs({0}) ** (1 / 3), {0})",
        "sign": "_call(lambda x: (x > 0) - (x < 0), {0})",
        "where": "{1} if {0} else {2}",
        "finite": "_finite({0})",
        "filled": "_finite({0}, {1})",
        "missing": "NAN",
        "assignment": "    {0} = {1}\n",
    }

    def text(self, value: str) -> str:
        return ascii(value)

    def number_in(self, column: str, codes: Mapping[str, float]) -> str:
        numbers = {label: float(code) for label, code in codes.items()}
        return f"_number(row[{self.text(column)}], {numbers!a})"

    def level_in(self, column: str, levels: Sequence[Sequence[str]], otherwise: str) -> str:
        return (
            f"_level(row[{self.text(column)}], {', '.join(map(ascii, keys(levels)))}, {otherwise})"
        )

    def program(self, results: Mapping[str, str]) -> str:
        each = ", ".join(f"{self.text(name)}: {result}" for name, result in results.items())
        return f"{HELPERS}{''.join(self.lines)}    return {results.get('') or f'{{{each}}}'}\n"
