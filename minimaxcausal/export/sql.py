"""An equation as an SQL expression, for SQLite 3.35 or later, PostgreSQL or DuckDB.

It is a subquery whose steps each name some values, so that none is written twice. Databases raise
an error where a function is undefined or overflows, so each is guarded, and 1e100 stands for
infinity.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import ClassVar

from minimaxcausal.encoding.forms import DateForm, Form, NumberForm
from minimaxcausal.export.dialect import COMMON, COMPARISONS, INVISIBLE, Dialect, Keys, removed

_NAME = re.compile(r"_mc\d+")
_ATOM = re.compile(r"_mc\d+|\(?[-+\de.]+\)?")


def _positive(result: str, at_zero: str) -> str:
    cases = f"WHEN {{0}} > 0 THEN {result} WHEN {{0}} = 0 THEN {at_zero}"
    return f"CASE WHEN {{0}} > 1e90 THEN 1e100 {cases} END"


def _exp(power: str) -> str:
    return f"CASE WHEN {power} > 230 THEN 1e100 WHEN {power} < -230 THEN 0e0 ELSE EXP({power}) END"


_DIVIDED = "CASE WHEN {1} <> 0 THEN {0} / {1} WHEN {1} = 0 AND {0} <> 0 THEN SIGN({0}) * 1e100 END"
_TEMPLATES = {
    **COMMON,
    **{name: f"{name.upper()}({{0}})" for name in ("abs", "floor", "ceil")},
    **{
        f: f"CASE WHEN ABS({{0}}) < 1e90 THEN {f.upper()}({{0}}) END" for f in ("sin", "cos", "tan")
    },
    **{
        f"arc{f}": f"CASE WHEN ABS({{0}}) <= 1 THEN A{f.upper()}({{0}}) END" for f in ("sin", "cos")
    },
    **{
        name: f"CASE WHEN {{0}} {sign} {{1}} THEN 1e0 WHEN NOT ({{0}} {sign} {{1}}) THEN 0e0 END"
        for name, sign in (COMPARISONS | {"Eq": "=", "NotEq": "<>"}).items()
    },
    "sign": "1e0 * SIGN({0})",
    "BitAnd": "1e0 * SIGN(ABS({0})) * SIGN(ABS({1}))",
    "BitOr": "1e0 * SIGN(ABS({0}) + ABS({1}))",
    "Invert": "1e0 - SIGN(ABS({0}))",
    "Div": _DIVIDED,
    "FloorDiv": f"FLOOR({_DIVIDED})",
    "Mod": "{0} - {1} * FLOOR({0} / NULLIF({1}, 0))",
    "Pow": (
        "CASE WHEN {1} = 0 THEN 1e0 WHEN {0} = 0 THEN (1 - SIGN({1})) * 5e99 "
        "WHEN {0} < 0 AND {1} <> FLOOR({1}) THEN NULL WHEN {1} * LN(ABS({0})) > 230 THEN 1e100 "
        "WHEN {1} * LN(ABS({0})) < -230 THEN 0e0 ELSE POWER({0}, {1}) END"
    ),
    "sqrt": _positive("SQRT({0})", "0e0"),
    "log": _positive("LN({0})", "-1e100"),
    "log1p": _positive("LN({0})", "-1e100").format("(1 + {0})"),
    # SQLite's own lose digits in some versions.
    "log2": _positive("LN({0}) / LN(2e0)", "-1e100"),
    "log10": _positive("LN({0}) / LN(10e0)", "-1e100"),
    "exp": _exp("{0}"),
    "expm1": f"{_exp('{0}')} - 1",
    "exp2": _exp("{0} * LN(2e0)"),
    "sinh": f"({_exp('{0}')} - {_exp('(- {0})')}) / 2",
    "cosh": f"({_exp('{0}')} + {_exp('(- {0})')}) / 2",
    "tanh": f"1 - 2 / ({_exp('2 * {0}')} + 1)",
    "arctan": "ATAN({0})",
    "arcsinh": "SIGN({0}) * LN(ABS({0}) + SQRT({0} * {0} + 1))",
    "cbrt": "SIGN({0}) * POWER(ABS({0}), 1e0 / 3)",
    # Halves go to the even number.
    "round": "FLOOR({0} + 0.5) - CASE WHEN {0} / 2 - FLOOR({0} / 2) = 0.25 THEN 1 ELSE 0 END",
    "minimum": "CASE WHEN {0} > {1} THEN {1} WHEN {0} <= {1} THEN {0} END",
    "maximum": "CASE WHEN {0} < {1} THEN {1} WHEN {0} >= {1} THEN {0} END",
    "where": "CASE WHEN {0} = 0 THEN {2} ELSE {1} END",
    "among": "CASE WHEN {0} IN ({1}) THEN 1e0 ELSE 0e0 END",
    "finite": "CASE WHEN ABS({0}) < 1e90 THEN {0} END",
    "filled": "COALESCE({0}, {1})",
    "missing": "CAST(NULL AS DOUBLE PRECISION)",
}


class Sql(Dialect):
    """In `number_of` and `days_of`, {0} is text in lower case. `fence` ends each step."""

    templates: ClassVar = _TEMPLATES
    quote: ClassVar = '"'
    number_of: ClassVar[str]
    days_of: ClassVar[str]
    fence: ClassVar = ""

    def __call__(self, name: str, *operands: str) -> str:
        own = self.templates[name]
        named = (self.bind(x) if own.count(f"{{{k}}}") > 1 else x for k, x in enumerate(operands))
        return super().__call__(name, *named)

    def bind(self, expression: str) -> str:
        if _ATOM.fullmatch(expression):
            return expression
        if expression not in self.lines:
            self.lines.append(expression)
        return f"_mc{self.lines.index(expression)}"

    def number(self, value: float) -> str:
        """With an exponent, since DuckDB would take it for a decimal of few digits."""
        text = repr(float(value) + 0)
        return f"({text}{'e0' * ('e' not in text)})"

    def text(self, value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    def column(self, name: str) -> str:
        return self.quote + name.replace(self.quote, 2 * self.quote) + self.quote

    def _as_text(self, column: str) -> str:
        return self.bind(f"CAST({self.column(column)} AS TEXT)")

    def _replaced(self, text: str, changes: Mapping[str, str]) -> str:
        for old, new in changes.items():
            text = f"REPLACE({text}, {self.text(old)}, {self.text(new)})"
        return text

    def _case(self, subject: str, table: Mapping[str, float], otherwise: str) -> str:
        cases = "".join(f"WHEN {key} THEN {self.number(value)} " for key, value in table.items())
        return f"CASE {subject} {cases}ELSE {otherwise} END" if table else otherwise

    def _stored(self, column: str, otherwise: str) -> str:
        """A number that is stored as one, if its text would lose digits."""
        return otherwise

    def number_in(self, column: str, codes: Mapping[str, float], form: Form | None) -> str:
        given, changes = (
            self._as_text(column),
            removed(form) if isinstance(form, NumberForm) else {},
        )
        text = self.bind(f"TRIM({self._replaced(f'LOWER({given})', changes)})")
        number = self._case(text, {"'true'": 1, "'false'": 0}, self.number_of.format(text))
        number = self.bind(self._stored(column, number))
        if isinstance(form, DateForm):
            parts = (f"SUBSTR({text}, {start}, {size})" for start, size in ((1, 4), (5, 2), (7, 2)))
            spelt = " || '-' || ".join(parts)
            day = self.bind(f"UPPER(CASE WHEN {number} > 1e7 THEN {spelt} ELSE {text} END)")
            number = f"CASE WHEN {number} < 1e7 THEN {number} ELSE {self.days_of.format(day)} END"
        return f"({self._case(given, {self.text(k): v for k, v in codes.items()}, number)})"

    def level_in(self, column: str, keys: Keys, otherwise: str) -> str:
        text = self._as_text(column)
        if keys.numbers:
            table = {self.number(number): place for number, place in keys.numbers.items()}
            otherwise = self._case(self.bind(self.number_in(column, {}, None)), table, otherwise)
        if keys.tidy:
            spaced = self._replaced(text, {"\t": " ", "\u00a0": " "} | dict.fromkeys(INVISIBLE, ""))
            single = self._replaced(self._replaced(spaced, {"  ": " "}), {"  ": " "})
            text = self.bind(f"TRIM({single})")
            text = self.bind(f"COALESCE(NULLIF(RTRIM({text}, '.'), ''), {text})")
        # Some databases change the case of ASCII alone.
        folded = {
            f"LOWER({self.text(spelling)})": place
            for label, place in keys.folded.items()
            for spelling in _spellings(label, label.upper(), label.title(), label.capitalize())
        }
        exact = {self.text(one): k for label, k in keys.exact.items() for one in _spellings(label)}
        found = self._case(text, exact, self._case(f"LOWER({text})", folded, otherwise))
        present = f"{text} <> ''" if keys.tidy else f"{text} IS NOT NULL"
        return f"(CASE WHEN {present} THEN {found} END)"

    def program(self, results: Mapping[str, str]) -> str:
        several = (f"{self._query(one)} AS {self.column(name)}" for name, one in results.items())
        return (self._query(results[""]) if "" in results else ",\n".join(several)) + "\n"

    def _query(self, result: str) -> str:
        """A value is named in the step after the last that it reads, and kept while it is read."""

        def reads(text: str) -> set[str]:
            return set(_NAME.findall(re.sub(r"'(?:[^']|'')*'", "", text))) & set(depth)

        depth: dict[str, int] = {}
        for k, line in enumerate(self.lines):
            depth[f"_mc{k}"] = max((depth[name] + 1 for name in reads(line)), default=0)
        steps, needed = list[str](), reads(result)
        for level in reversed(range(last := max((depth[name] + 1 for name in needed), default=0))):
            names = sorted(needed, key=lambda name: int(name[3:]))
            new = {name: self.lines[int(name[3:])] for name in names if depth[name] == level}
            items = ",\n    ".join(
                f"{new[name]} AS {name}" if name in new else name for name in names
            )
            source = f"\n    FROM _step{level - 1}" * bool(level)
            steps.append(f"  _step{level} AS (SELECT\n    {items}{source}{self.fence})")
            needed = (needed - set(new)).union(*map(reads, new.values()))
        chain = ",\n".join(reversed(steps))
        return f"(WITH\n{chain}\nSELECT {result} FROM _step{last - 1})" if last else result


def _spellings(*labels: str) -> list[str]:
    """One of each that differs in more than the case of ASCII, in both of Unicode's forms."""
    forms = (unicodedata.normalize(form, one) for one in labels for form in ("NFC", "NFD"))
    return list({one.encode().lower(): one for one in reversed(list(forms))}.values())


class Sqlite(Sql):
    # It reads an unknown name in double quotes as text.
    quote = "`"
    number_of = (
        "CASE WHEN {0} GLOB '*[0-9]*' AND {0} NOT GLOB '*[^0-9.e+-]*' "
        "AND {0} NOT GLOB '*[0-9.][+-]*' AND {0} NOT GLOB '*.*.*' THEN CAST({0} AS REAL) END"
    )
    days_of = "ROUND((JULIANDAY({0}) - 2440587.5) * 86400) / 86400"
    # Without it, every step would be written into the next after all.
    fence = " LIMIT -1 OFFSET 0"

    def _stored(self, column: str, otherwise: str) -> str:
        name = self.bind(f"({self.column(column)})")
        return f"CASE WHEN TYPEOF({name}) = 'real' THEN {name} ELSE {otherwise} END"


class Postgresql(Sql):
    number_of = (
        "CASE WHEN {0} ~ '^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?([0-2]?[0-9]?[0-9]|30[0-7]))?$' "
        "THEN CAST({0} AS DOUBLE PRECISION) END"
    )
    days_of = (
        "CASE WHEN {0} ~ '^[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}' THEN "
        "CAST(EXTRACT(EPOCH FROM CAST({0} AS TIMESTAMP)) AS DOUBLE PRECISION) / 86400 END"
    )
    fence = " OFFSET 0"


class Duckdb(Sql):
    number_of = "TRY_CAST({0} AS DOUBLE)"
    days_of = "EPOCH(TRY_CAST({0} AS TIMESTAMP)) / 86400"
