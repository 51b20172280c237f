"""An equation as a Python function, with the standard library alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from minimaxcausal.encoding.forms import DateForm, Form, NumberForm
from minimaxcausal.export.dialect import COMMON, Dialect, Keys, removed

HELPERS = '''"""An equation. predict(row) takes a dict, and gives NaN for a missing value."""

import datetime
import math
import operator
import re
import unicodedata

NAN = math.nan
DATE = r"([0-9]{4})-?([0-9]{2})-?([0-9]{2})(?:[ t]([0-9]+):([0-9]+)(?::([0-9]+))?)?"
INVISIBLE = "[\\u200b\\ufeff]"


def _is_missing(value):
    return value is None or repr(value) == "<NA>" or value != value or str(value).strip() == ""


def _number(value, codes, changes=None, dated=False):
    """Dates and durations count in days."""
    if _is_missing(value):
        return NAN
    value = codes.get(value, value)
    if isinstance(value, str):
        value = value.strip().lower()
        for old, new in (changes or {}).items():
            value = value.replace(old, new)
        value = {"true": 1, "false": 0}.get(value, value)
    if dated and not _call(float, value) < 1e7:
        value = _date(value)
    if isinstance(value, datetime.datetime):
        value = value.replace(tzinfo=None) - datetime.datetime(1970, 1, 1)
    elif isinstance(value, datetime.date):
        value = value - datetime.date(1970, 1, 1)
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    return _call(float, value)


def _date(value):
    try:
        return datetime.datetime(*map(int, re.match(DATE, str(value).lower()).groups("0")))
    except (AttributeError, ValueError):
        return NAN


def _level(value, exact, folded, numbers, tidy, otherwise):
    if _is_missing(value):
        return NAN
    text = str(value)
    if tidy:
        text = " ".join(unicodedata.normalize("NFC", re.sub(INVISIBLE, "", text)).split())
        text = text[:-1] if text[1:].endswith(".") else text
    return exact.get(text, folded.get(text.lower(), numbers.get(_number(value, {}), otherwise)))


def _log(function, x, zero=0):
    return -math.inf if x == zero else _call(function, x)


def _divided(function, x, y):
    return x * math.inf if y == 0 else _call(function, x, y)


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
_SAME = "exp expm1 sqrt floor ceil sin cos tan sinh cosh tanh"
_FUNCTIONS = {
    **{name: f"math.{name}" for name in _SAME.split()},
    **{f"arc{name}": f"math.a{name}" for name in ("sin", "cos", "tan", "sinh")},
    "abs": "abs",
    "round": "round",
    "Invert": "operator.not_",
}
_OF_TWO = {
    **{name: f"operator.{name.lower()}" for name in ("Mod", "Eq", "Lt", "Gt")},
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
        **{name: f"_log(math.{name}, {{0}})" for name in ("log", "log2", "log10")},
        "log1p": "_log(math.log1p, {0}, -1)",
        "Div": "_divided(operator.truediv, {0}, {1})",
        "FloorDiv": "_divided(operator.floordiv, {0}, {1})",
        "exp2": "_call(math.pow, 2, {0})",
        "cbrt": "math.copysign(abs({0}) ** (1 / 3), {0})",
        "sign": "_call(lambda x: (x > 0) - (x < 0), {0})",
        "where": "{1} if {0} else {2}",
        "among": "{0} in [{1}]",
        "finite": "_finite({0})",
        "filled": "_finite({0}, {1})",
        "missing": "NAN",
        "assignment": "    {0} = {1}\n",
    }

    def text(self, value: str) -> str:
        return ascii(value)

    def number_in(self, column: str, codes: Mapping[str, float], form: Form | None) -> str:
        numbers = {label: float(code) for label, code in codes.items()}
        how = f", {removed(form)!a}" if isinstance(form, NumberForm) else ""
        how = ", dated=True" if isinstance(form, DateForm) else how
        return f"_number(row[{self.text(column)}], {numbers!a}{how})"

    def level_in(self, column: str, keys: Keys, otherwise: str) -> str:
        tables = ", ".join(map(ascii, vars(keys).values()))
        return f"_level(row[{self.text(column)}], {tables}, {otherwise})"

    def program(self, results: Mapping[str, str]) -> str:
        each = ", ".join(f"{self.text(name)}: {result}" for name, result in results.items())
        return f"{HELPERS}{''.join(self.lines)}    return {results.get('') or f'{{{each}}}'}\n"
