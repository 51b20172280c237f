"""A file's cells as they came, and the numbers and labels in those columns that are used."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from minimaxcausal.encoding.numerals import Numerals
from minimaxcausal.errors import FileError
from minimaxcausal.readers.excel import restore_dates
from minimaxcausal.readers.missing import MISSING, MISSING_NUMBER, Declared, warn_if_na_is_a_label

_ABSENT = MISSING | MISSING_NUMBER
_LONGEST = max(map(len, _ABSENT))


@dataclass(frozen=True)
class _Column:
    """Its distinct `cells`, and the `numerals` of those that are `present`."""

    codes: np.ndarray
    cells: np.ndarray
    counts: np.ndarray
    present: np.ndarray
    numerals: Numerals

    @classmethod
    def of(cls, column: pd.Series, na: Declared) -> _Column:
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        own = column.array if is_factor else column.fillna("").to_numpy(object)
        codes, distinct = pd.factorize(own)
        cells = np.array([cell.strip() for cell in distinct.tolist()], object)
        cells[na.matches(cells) if na.words else []] = ""
        present = np.array([len(c) > _LONGEST or c.casefold() not in _ABSENT for c in cells], bool)
        return cls(codes, cells, np.bincount(codes), present, Numerals.of(cells[present].tolist()))

    @cached_property
    def numeric(self) -> bool:
        return self.numerals.are_numbers(self.counts[self.present])

    def without(self, missing: Collection[str]) -> np.ndarray:
        gone = [
            not own and c.casefold() in missing
            for c, own in zip(self.cells, self.present, strict=True)
        ]
        return np.where(gone, None, self.cells)  # type: ignore[call-overload]


@dataclass(frozen=True)
class Cells:
    """`table` has factors of text, unless the format has types of its own, as `is_typed` says.

    The decimal mark is the one `given`, else a column's own, else the file's, else the `usual`
    one. Among the labels of the columns in `keep_na`, only a blank or what `na` declares is
    missing. `dates` maps the text of a workbook's dates to those.
    """

    table: pd.DataFrame
    na: Declared
    given: str | None
    usual: str | None
    is_typed: bool
    keep_na: Collection[str] = ()
    dates: dict[str, object] = field(default_factory=dict)
    _read: dict[str, _Column] = field(default_factory=dict)

    def typed(self, used: Collection[str], labels: Collection[str] = ()) -> pd.DataFrame:
        """The table with the `used` columns read. Those among `labels` keep their spelling."""
        used = [name for name in self.table if name in used]
        columns = {name: self._column(name) for name in used if name in self._texts}
        among_numbers = (
            c for one in columns.values() if one.numeric for c in one.cells[~one.present]
        )
        missing = MISSING.union(map(str.casefold, among_numbers))
        typed = self.table.copy(deep=False)
        for name, own in columns.items():
            if own.numeric and not (own.numerals.are_choices and self._mark != ","):
                cells = self._codes(own) if name in labels else self._numbers(own, name)
            elif self.is_typed or name in self.keep_na:
                cells = _labels(own.without({""}))
            else:
                warn_if_na_is_a_label(name, own.cells.tolist(), own.counts)
                cells = _labels(own.without(missing))
            typed[name] = cells[own.codes]
        for name in used:
            typed[name] = restore_dates(self.na.mask(typed[name]), self.dates)
        return typed

    def is_continental(self, name: str) -> bool:
        """Whether a column that was read would be other numbers if the point were the mark."""
        if (own := self._read.get(name)) is None:
            return False
        return (own.numerals.mark or (own.numerals.ambiguous.any() and self._mark)) == ","

    @cached_property
    def _texts(self) -> list[str]:
        kinds = {name: pd.api.types.infer_dtype(x, skipna=True) for name, x in self.table.items()}
        return [name for name, kind in kinds.items() if kind == "string" or not self.is_typed]

    def _column(self, name: str) -> _Column:
        if name not in self._read:
            self._read[name] = _Column.of(self.table[name], self.na)
        return self._read[name]

    @cached_property
    def _mark(self) -> str | None:
        """The file's. Answers such as "1,3" tell of it only if semicolons part the cells."""
        each = (one.numerals for one in map(self._column, self._texts) if one.numeric)
        marks = {one.mark for one in each if not (self.usual and one.are_choices)} - {""}
        return self.given or (marks.pop() if len(marks) == 1 else self.usual)

    def _numbers(self, own: _Column, name: str) -> np.ndarray:
        found, doubtful = own.numerals, own.numerals.ambiguous
        mark = self.given or found.mark or (self._mark if doubtful.any() else ".")
        if not mark:
            raise FileError(
                f'"{found.cells[int(doubtful.argmax())]}" in "{name}" could be '
                f"{' or '.join(f'{x:g}' for x in found.under[:, doubtful.argmax()])}. Give "
                "--decimal . or --decimal ,"
            )
        numbers = np.full(len(own.cells), np.nan)
        numbers[own.present] = found.values(mark)
        if found.fits.all() and not found.distinct_units:
            return numbers
        # The fit checks the units, and names any stray word.
        cells, each = (
            own.without(_ABSENT),
            zip(found.values(mark).tolist(), found.units, strict=True),
        )
        written = np.array([f"{number!r} {unit}".strip() for number, unit in each], object)
        cells[np.flatnonzero(own.present)[found.fits]] = written[found.fits]
        return cells

    def _codes(self, own: _Column) -> pd.Categorical:
        """Numbers as they were spelt, but for a decimal comma, and in their order."""
        cells, found = own.without(_ABSENT), own.numerals
        if found.mark == ",":
            cells[own.present] = [cell.replace(",", ".") for cell in found.cells]
        order = cells[own.present][found.values(found.mark).argsort(kind="stable")]
        return pd.Categorical(cells, pd.unique(order))


def _labels(cells: np.ndarray) -> pd.api.extensions.ExtensionArray | np.ndarray:
    if len(cells) < 10 and {cell.casefold() for cell in cells if cell} == {"true", "false"}:
        return pd.array([cell and cell.casefold() == "true" for cell in cells], dtype="boolean")
    return cells
