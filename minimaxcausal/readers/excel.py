"""From a sheet of an Excel workbook to rows of cells, and its dates back into the table."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections import Counter
from itertools import product
from typing import Any

import pandas as pd

from minimaxcausal.errors import FileError, did_you_mean, quoted, warn
from minimaxcausal.utils.archives import check_size
from minimaxcausal.utils.spelling import matching_name

_TIMES = (datetime.date, datetime.time, datetime.timedelta)
# The rows that have a value, times such columns. A full sheet of 50 columns is within it.
MAX_CELLS = 60_000_000


def read_sheet(
    content: bytes, name: str | None, source: str
) -> tuple[list[list[str]], dict[str, object]]:
    """The rows of cells as text, and the date or time that each such text stands for."""
    import openpyxl  # slow to load

    check_size(zipfile.ZipFile(io.BytesIO(content)).infolist(), len(content), source)
    book = openpyxl.load_workbook(io.BytesIO(content), True, data_only=True, keep_links=False)
    sheets = {sheet.title: _parsed(sheet, computed=True) for sheet in book.worksheets}
    cells = {k: [c for c in own if c.value is not None] for k, (own, _) in sheets.items()}
    filled = [title for title in sheets if cells[title]] or list(sheets)
    used = [title for title in filled if book[title].sheet_state == "visible"] or filled
    if name is None and len(tables := [one for one in used if _is_table(cells[one])] or used) == 1:
        (name,) = tables
    if not (name := name and matching_name(name, sheets)) or name not in sheets:
        hint = did_you_mean(name, sheets) if name else ""
        raise FileError(f"{source} has the sheets {quoted(used)}. Choose one with --sheet.{hint}")
    rows = _rows(cells[name], sheets[name][1], source)
    _warn_of_formulas(book[name], sheets[name][0], source)
    dates: dict[str, object] = {
        _text(cell): cell for row in rows for cell in row if isinstance(cell, _TIMES)
    }
    return [list(map(_text, row)) for row in rows], dates


def _parsed(sheet: Any, computed: bool) -> tuple[list[Any], list[Any]]:
    """The cells that the file lists, and its merges. openpyxl's sheets make all those between."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    formats = book._date_formats, book._timedelta_formats  # noqa: SLF001
    with sheet._get_source() as xml:  # noqa: SLF001
        parser = WorkSheetParser(xml, sheet._shared_strings, computed, book.epoch, *formats)  # noqa: SLF001
        cells = [ReadOnlyCell(sheet, **cell) for _, row in parser.parse() for cell in row]
    return cells, list(parser.merged_cells.mergeCell if parser.merged_cells else ())


def _is_table(cells: list[Any]) -> bool:
    """A sheet of notes has one column, or no number."""
    return len({cell.column for cell in cells}) > 1 and any(cell.data_type == "n" for cell in cells)


def _rows(cells: list[Any], merges: list[Any], source: str) -> list[list[object]]:
    """A merged cell's value goes to all its rows, and in a row of data to all its columns too."""
    values = {(cell.row, cell.column): _value(cell) for cell in cells}
    rows, columns = (pd.Index(sorted({place[k] for place in values})) for k in (0, 1))
    if len(rows) * len(columns) > MAX_CELLS:
        raise FileError(f"{source} spans over {MAX_CELLS:,} cells, the limit. Save it as CSV.")
    numbers = Counter(row for (row, _), value in values.items() if not isinstance(value, str))
    for span in merges:
        if (value := values.get((span.min_row, span.min_col))) is None:
            continue
        # A title or a note has no number beside it.
        across = numbers[span.min_row] > (not isinstance(value, str))
        down = rows[rows.slice_indexer(span.min_row, span.max_row)]
        along = columns[
            columns.slice_indexer(span.min_col, span.max_col if across else span.min_col)
        ]
        values |= dict.fromkeys(product(down, along), value)
    used = columns.tolist()
    found = {i: [values.get((i, j), "") for j in used] for i in rows}
    return [found.get(i + 1, []) for i in range(max(found, default=0))]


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


def _warn_of_formulas(sheet: Any, computed: list[Any], source: str) -> None:
    """A program that writes formulas may leave it to Excel to compute them."""
    # A formula that gave empty text is marked as text.
    empty = {cell.coordinate for cell in computed if cell.value is None and cell.data_type == "n"}
    written = (
        c.coordinate for c in empty and _parsed(sheet, computed=False)[0] if c.data_type == "f"
    )
    if blank := [place for place in written if place in empty]:
        warn(
            f"{len(blank):,} cells of {source} hold a formula that was never computed, and are "
            f"read as missing: {quoted(blank, 3)}. Open the file in Excel, and save it again."
        )


def _text(cell: object) -> str:
    # A fourth decimal shows that a stored number's point is no thousands separator.
    text = re.sub(r"\.\d{3}$", r"\g<0>0", str(cell)) if isinstance(cell, float) else str(cell)
    return text + "%" * isinstance(cell, _Percentage)


def restore_dates(column: pd.Series, dates: dict[str, object]) -> pd.Series:
    """Only if it holds nothing else. Beside other text, a date is text too."""
    if dates and column.dtype.kind == "O" and column.dropna().isin(list(dates)).all():
        return column.astype(object).map(dates.get)
    return column
