"""From a sheet of an Excel workbook to rows of cells, and its dates back into the table."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from minimaxcausal.errors import FileError, did_you_mean, quoted, warn
from minimaxcausal.utils.spelling import matching_name

_TIMES = (datetime.date, datetime.time, datetime.timedelta)


def read_sheet(
    content: bytes, name: str | None, source: str
) -> tuple[list[list[str]], dict[str, object]]:
    """The rows of cells as text, and the date or time that each such text stands for."""
    import openpyxl  # slow to load

    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    filled = [title for title, sheet in sheets.items() if any(_cells(sheet))] or list(sheets)
    used = [title for title in filled if sheets[title].sheet_state == "visible"] or filled
    if name is None and len(tables := [one for one in used if _is_table(sheets[one])] or used) == 1:
        (name,) = tables
    if (name := name and matching_name(name, sheets)) not in sheets:
        hint = did_you_mean(name, sheets) if name else ""
        raise FileError(f"{source} has the sheets {quoted(used)}. Choose one with --sheet.{hint}")
    rows = _rows(sheets[name])
    _warn_of_formulas(content, str(name), sheets[name], source)
    dates: dict[str, object] = {
        _text(cell): cell for row in rows for cell in row if isinstance(cell, _TIMES)
    }
    return [list(map(_text, row)) for row in rows], dates


def _cells(sheet: Any) -> Iterator[Any]:
    """Those with a value. Formatting alone can stretch a sheet to a million rows."""
    return (cell for cell in sheet._cells.values() if cell.value is not None)  # noqa: SLF001


def _is_table(sheet: Any) -> bool:
    """A sheet of notes has one column, or no number."""
    cells = list(_cells(sheet))
    return len({cell.column for cell in cells}) > 1 and any(cell.data_type == "n" for cell in cells)


def _rows(sheet: Any) -> list[list[object]]:
    """A merged cell's value goes to all its rows, and in a row of data to all its columns too."""
    values = {(cell.row, cell.column): _value(cell) for cell in _cells(sheet)}
    height, width = (max((place[k] for place in values), default=0) for k in (0, 1))
    numbers = Counter(row for (row, _), value in values.items() if not isinstance(value, str))
    for span in sheet.merged_cells.ranges:
        if (value := values.get((span.min_row, span.min_col))) is None:
            continue
        # A title or a note has no number beside it.
        across = numbers[span.min_row] > (not isinstance(value, str))
        columns = range(span.min_col, (span.max_col if across else span.min_col) + 1)
        values |= dict.fromkeys(
            product(range(span.min_row, min(span.max_row, height) + 1), columns), value
        )
    return [[values.get((i + 1, j + 1), "") for j in range(width)] for i in range(height)]


def _value(cell: Any) -> object:
    """What the cell shows, without its rounding. An error such as #REF! is a blank."""
    value = "" if cell.data_type == "e" else cell.value
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return value
    # A quoted or escaped sign is only text beside the number.
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format):
        return _Percentage(f"{100 * value:.15g}")
    return int(value) if value == int(value) else value


class _Percentage(float):
    pass


def _warn_of_formulas(content: bytes, name: str, computed: Any, source: str) -> None:
    """A program that writes formulas may leave it to Excel to compute them."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
        if not any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts):
            return
    written = openpyxl.load_workbook(io.BytesIO(content), keep_links=False)[name]
    results = (computed[cell.coordinate] for cell in _cells(written) if cell.data_type == "f")
    # A formula that gave empty text is marked as text.
    if blank := [
        cell.coordinate for cell in results if cell.value is None and cell.data_type == "n"
    ]:
        warn(
            f"{len(blank):,} cells of {source} hold a formula that was never computed, and are "
            f"read as missing: {quoted(blank, 3)}. Open the file in Excel, and save it again."
        )


def _text(cell: object) -> str:
    # A fourth decimal shows that a stored number's point is no thousands separator.
    text = re.sub(r"\.\d{3}$", r"\g<0>0", str(cell)) if isinstance(cell, float) else str(cell)
    return text + "%" * isinstance(cell, _Percentage)


def restore_dates(table: pd.DataFrame, dates: dict[str, object]) -> pd.DataFrame:
    """Make dates of each column that holds nothing else, and warn of one that does."""
    restored, texts = table.copy(deep=False), list(dates)
    for name, column in table.items():
        if column.dtype.kind != "O" or not (is_date := column.isin(texts)).any():
            continue
        if (others := column[~is_date].dropna()).empty:
            restored[name] = column.map(dates.get)
        else:
            warn(
                f'"{name}" holds dates or times in {is_date.sum():,} of {len(column):,} rows, such '
                f'as "{column[is_date].iloc[0]}". They are read as text, because it also holds '
                f"{quoted(others.unique(), most=3)}."
            )
    return restored
