"""An equation as an SQL expression. SQLite needs its mathematical functions, from version 3.35."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from minimaxcausal.export.dialect import COMMON, COMPARISONS, Dialect, keys

_SAME = "exp sqrt abs sign floor ceil sin cos tan sinh cosh tanh"


def _truth(test: str) -> str:
    return f"CASE WHEN {test} THEN 1.0 WHEN NOT ({test}) THEN 0.0 END"


class Sql(Dialect):
    templates: ClassVar = {
        **COMMON,
        **{name: f"{name.upper()}({{0}})" for name in _SAME.split()},
        **{f"arc{name}": f"A{name.upper()}({{0}})" for name in ("sin", "cos", "tan", "sinh")},
        **{name: _truth(f"{{0}} {sign} {{1}}") for name, sign in COMPARISONS.items()},
        "Eq": "1.0 - SIGN(ABS({0} - {1}))",
        "NotEq": "1.0 * SIGN(ABS({0} - {1}))",
        "BitAnd": "1.0 * SIGN(ABS({0} * {1}))",
        "BitOr": "1.0 * SIGN(ABS({0}) + ABS({1}))",
        "Invert": "1.0 - SIGN(ABS({0}))",
        "Div": "1.0 * {0} / NULLIF({1}, 0)",
        "FloorDiv": "FLOOR(1.0 * {0} / NULLIF({1}, 0))",
        "Mod": "{0} - {1} * FLOOR(1.0 * {0} / NULLIF({1}, 0))",
        "Pow": "POWER({0}, {1})",
        "log": "LN({0})",
        "log1p": "LN(1 + {0})",
        # SQLite's own lose digits in some versions.
        "log2": "LN({0}) / LN(2.0)",
        "log10": "LN({0}) / LN(10.0)",
        "expm1": "EXP({0}) - 1",
        "exp2": "POWER(2.0, {0})",
        "cbrt": "SIGN({0}) * POWER(ABS({0}), 1.0 / 3)",
        # Halves go to the even number.
        "round": "CASE WHEN {0} - FLOOR({0}) = 0.5 THEN 2 * ROUND({0} / 2.0) ELSE ROUND({0}) END",
        "minimum": "CASE WHEN {0} > {1} THEN {1} ELSE {0} + 0 * {1} END",
        "maximum": "CASE WHEN {0} < {1} THEN {1} ELSE {0} + 0 * {1} END",
        "where": "CASE WHEN {0} = 0 THEN {2} ELSE {1} END",
        "finite": "{0}",
        "filled": "COALESCE({0}, {1})",
        "missing": "NULL",
    }

    def text(self, value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    def column(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    def number_in(self, column: str, codes: Mapping[str, float]) -> str:
        name = self.column(column)
        cases = "".join(f"WHEN {self.text(k)} THEN {self.number(v)} " for k, v in codes.items())
        # SQLite reads an unknown name in quotes as text, which this makes NULL and not 0.
        plain = f"CASE WHEN {name} = {name} + 0 THEN 1.0 * {name} END"
        return f"(CASE {name} {cases}ELSE {plain} END)" if codes else f"({plain})"

    def level_in(self, column: str, levels: Sequence[Sequence[str]], otherwise: str) -> str:
        texts, numbers = keys(levels)
        for number, place in numbers.items():
            texts = {repr(number): place, f"{number:.15g}": place} | texts
        cases = "".join(f"WHEN {self.text(label)} THEN {place} " for label, place in texts.items())
        label = f"COALESCE(TRIM(CAST({self.column(column)} AS TEXT)), '')"
        return f"(CASE {label} WHEN '' THEN NULL {cases}ELSE {otherwise} END)"

    def bind(self, expression: str) -> str:
        return expression

    def program(self, results: Mapping[str, str]) -> str:
        several = (f"{result} AS {self.column(name)}" for name, result in results.items())
        return (results.get("") or ",\n".join(several)) + "\n"
