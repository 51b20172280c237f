"""From columns of text to numbers, booleans and labels."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from minimaxcausal.errors import FileError, warn
from minimaxcausal.readers.missing import MISSING, MISSING_NUMBER, Declared, warn_if_na_is_a_label
from minimaxcausal.readers.numerals import MAX_EXACT, UNITS, number_values

_ABSENT = MISSING | MISSING_NUMBER


@dataclass(frozen=True)
class _Reading:
    """A column's distinct cells, each with its value under every decimal mark that fits it."""

    codes: np.ndarray
    cells: list[str]
    counts: np.ndarray
    values: list[dict[str, float]]
    numeric: bool

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell requires."""
        return {next(iter(value)) for value in self.values if len(value) == 1 and self.numeric}


def type_columns(
    table: pd.DataFrame,
    decimal: str | None,
    usual_decimal: str | None,
    na: Declared,
    keep_na: Collection[str],
    trained_decimal: str | None,
) -> pd.DataFrame:
    """Type each column of text. Where nothing else settles "1.234", `usual_decimal` does.

    Among the labels of the columns in `keep_na`, only a blank or what `na` declares is missing.
    """
    readings = _read_texts(table, na)
    marks = _decimal_marks(readings, decimal, trained_decimal)
    missing = MISSING | MISSING_NUMBER & {
        c.casefold() for r in readings.values() if r.numeric for c in r.cells
    }
    typed = table.copy(deep=False)
    for name, reading in readings.items():
        if reading.numeric:
            typed[name] = _numbers(reading, name, missing, marks[name], usual_decimal)
        elif name in keep_na:
            typed[name] = _labels(reading, {""})
        else:
            warn_if_na_is_a_label(name, reading.cells, reading.counts)
            typed[name] = _labels(reading, missing)
    return typed


def keep_types(
    table: pd.DataFrame, decimal: str | None, na: Declared, trained_decimal: str | None
) -> pd.DataFrame:
    """For a format with types of its own: text stays text, unless it is all numbers that have
    separators or signs, and can be read in one way only, or in the way that `decimal` gives.

    A blank is missing, since SPSS, Stata and SAS have no other missing text.
    """
    typed = table.copy(deep=False)
    readings = _read_texts(table, na)
    marks = _decimal_marks(readings, decimal, trained_decimal)
    for name, reading in readings.items():
        missing = _ABSENT if reading.numeric else {""}
        if reading.numeric and (decimal or _written_numbers(reading, marks[name])):
            typed[name] = _numbers(reading, name, missing, marks[name], None)
        else:
            typed[name] = np.array(_blanked(reading, missing), dtype=object)[reading.codes]
    return typed


def _decimal_marks(
    readings: dict[str, _Reading], given: str | None, trained: str | None
) -> dict[str, str | None]:
    """The one `given`, else the column's own, else the file's, else the one a fit remembers."""
    in_file = set().union(*(reading.marks for reading in readings.values()))
    of_file = in_file.pop() if len(in_file) == 1 else trained
    return {
        name: given or (reading.marks.pop() if len(reading.marks) == 1 else of_file)
        for name, reading in readings.items()
    }


def _written_numbers(reading: _Reading, mark: str | None) -> bool:
    """Whether all its cells are sure numbers, in a form that plain text could not pass for.

    Two ways to write one number, as in 1.1 and 1.10, make codes.
    """
    cells = zip(reading.cells, reading.values, strict=True)
    present = {cell: values for cell, values in cells if cell.casefold() not in _ABSENT}
    numbers = [
        {values[mark]} if mark in values else set(values.values()) for values in present.values()
    ]
    sure = len(reading.marks) < 2 and all(len(one) == 1 for one in numbers)
    plain = pd.to_numeric(pd.Series(list(present), dtype=object), errors="coerce").notna().all()
    return sure and not plain and len(set().union(*numbers)) > 0.9 * len(numbers)


def _read_texts(table: pd.DataFrame, na: Declared) -> dict[str, _Reading]:
    return {
        name: _read(column, na)
        for name, column in table.items()
        if pd.api.types.infer_dtype(column, skipna=True) == "string"
    }


def _read(column: pd.Series, na: Declared) -> _Reading:
    codes, distinct = pd.factorize(column.fillna(""))
    cells = ["" if na.matches(cell) else cell.strip() for cell in distinct]
    values = list(map(number_values, cells))
    counts = np.bincount(codes, minlength=len(cells))
    n_present = counts @ [cell.casefold() not in _ABSENT for cell in cells]
    # Codes, such as 007, and IDs too long for a float.
    padded = any(
        re.fullmatch(r"0\d+|\d{16,}", c) and not 0 < int(c[0]) <= float(c) < MAX_EXACT
        for c in cells
    )
    mostly_numbers = bool(2 * (counts @ list(map(bool, values))) > n_present)
    return _Reading(codes, cells, counts, values, mostly_numbers and not padded)


def _blanked(reading: _Reading, missing: set[str]) -> list[object]:
    return [None if cell.casefold() in missing else cell for cell in reading.cells]


def _labels(reading: _Reading, missing: set[str]) -> pd.api.extensions.ExtensionArray | np.ndarray:
    cells = _blanked(reading, missing)
    if {str(cell).casefold() for cell in cells if cell} == {"true", "false"}:
        truths = [cell and str(cell).casefold() == "true" for cell in cells]
        return pd.array(truths, dtype="boolean")[reading.codes]
    return np.array(cells, dtype=object)[reading.codes]


def _numbers(
    reading: _Reading, name: str, missing: set[str], mark: str | None, usual: str | None
) -> np.ndarray:
    cells = _blanked(reading, missing)
    for i, (cell, values) in enumerate(zip(reading.cells, reading.values, strict=True)):
        if len(set(values.values())) == 1:
            cells[i] = next(iter(values.values()))
        elif values and (chosen := mark or (usual if usual and usual in cell else None)):
            cells[i] = values[chosen]
        elif values:
            raise FileError(
                f'"{cell}" in "{name}" could be {values["."]:g} or {values[","]:g}. Give --decimal '
                ". or --decimal ,"
            )
    numerals = compress(reading.cells, reading.values)
    if example := next(filter(UNITS.search, numerals), None):
        warn(f'"{name}" was read without its signs, as in "{example}".')
    # Stray words stay, so that the fit refuses the column if the formula uses it.
    stray = any(isinstance(cell, str) for cell in cells)
    return np.array(cells, dtype=object if stray else float)[reading.codes]
