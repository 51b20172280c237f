"""From rows of cells to a table of text: finding the header, and R's row names."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import chain, count

import numpy as np
import pandas as pd

from minimaxcausal.errors import FileError, warn

# A header is looked for this far down, and fills at least this share of the columns.
MAX_TITLE_ROWS = 30
MIN_FILLED = 0.6
# What R, readr and pandas call a column of row names.
ROW_NAMES = ("", "row.names", "...1", "Unnamed: 0")
TOTALS = ("total", "totals", "grand total", "sum")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


def to_table(grid: list[list[str]], skip_rows: int | None, source: str) -> pd.DataFrame:
    """Each column is a factor of its stripped cells, so that work on text is done once for each."""
    codes, cells, lengths = _coded(grid)
    starts = lengths.cumsum() - lengths
    # Where each row's last cell that is not blank ends.
    ends = np.maximum.accumulate(
        np.r_[0, np.arange(1, len(codes) + 1, dtype=np.int32) * (codes > 0)]
    )
    ends = ends[starts + lengths] - starts
    rows = np.flatnonzero(ends > 0)
    rows = rows[rows >= (skip_rows or 0)]

    def text(row: int) -> list[str]:
        return cells[codes[starts[row] : starts[row] + lengths[row]]].tolist()

    start = _header_position([*map(text, rows[:MAX_TITLE_ROWS])]) if skip_rows is None else 0
    if len(rows) < start + 2:
        skipped = f" after --skip-rows {skip_rows}" if skip_rows else ""
        raise FileError(f"{source} has no rows of data{skipped}.")
    header_number, header, body = rows[start] + 1, text(rows[start]), rows[start + 1 :]

    def column(j: int) -> np.ndarray:
        return codes.take(starts[body] + j, mode="clip") * (j < lengths[body])

    if all(_NUMBER.fullmatch(name) for name in header if name):
        raise FileError(
            f"Row {header_number} of {source} has numbers where the column names should be. Add a "
            "header, or point to it with --skip-rows."
        )
    label = next(filter(None, last := text(body[-1])))
    if len(body) > 1 and label.casefold().rstrip(":") in TOTALS:
        own = column(last.index(label))
        if own[-1] not in own[:-1]:
            warn(f'The last row of {source} is labelled "{label}", and was left out.')
            body = body[:-1]
    # R's write.table leaves out the name of the row names.
    one_longer = (lengths[body] == len(header) + 1).all() and ends[body].max() > len(header)
    if one_longer and pd.Index(column(0)).is_unique:
        header = ["", *header]
    if len(long := body[ends[body] > len(header)]):
        raise FileError(
            f"Row {long[0] + 1:,} of {source} has {lengths[long[0]]} cells, but the header (row "
            f"{header_number}) has {len(header)}. "
            "Look for an unquoted delimiter there, or give --delimiter or --skip-rows."
        )
    if len(short := body[lengths[body] < ends[rows[start]] + len(header) - lengths[rows[start]]]):
        warn(
            f"Rows of {source} that end early: {len(short):,}, first row {short[0] + 1:,}. Their "
            "last cells count as missing."
        )

    has_names = header[0] in ROW_NAMES and pd.Index(column(0)).is_unique
    kept = [j for j in range(has_names, len(header)) if header[j] or column(j).any()]
    table = pd.DataFrame(
        {j: _factor(column(j), cells) for j in kept},
        pd.Index(cells[column(0)], object) if has_names else pd.RangeIndex(len(body)),
    )
    return table.set_axis(
        [" ".join(header[j].splitlines()) or f"column {j + 1}" for j in kept], axis=1
    )


def _coded(grid: list[list[str]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every cell's place among the distinct ones, of which blank is the first; those; and the
    rows' lengths."""
    lengths = np.fromiter(map(len, grid), int, len(grid))
    seen: dict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(seen.__getitem__, chain.from_iterable(grid)), np.int32, lengths.sum())
    places, cells = pd.factorize(np.array(["", *map(str.strip, seen)], object))
    return places[1:].astype(np.int32)[codes], cells, lengths


def _factor(column: np.ndarray, cells: np.ndarray) -> pd.Categorical:
    codes, places = pd.factorize(column)
    return pd.Categorical.from_codes(codes, pd.Index(cells[places], object))


def _header_position(rows: list[list[str]]) -> int:
    """The fullest row above the first full row with numbers; a title fills few cells."""
    filled = [sum(map(bool, row)) for row in rows]
    enough = max(MIN_FILLED * max(filled, default=0), min(2, max(filled, default=0)))
    full = [i for i, count in enumerate(filled) if count >= enough]
    first_data = next((i for i in full if any(map(_NUMBER.fullmatch, rows[i]))), len(rows))
    return max(
        (i for i in full if i < first_data), key=filled.__getitem__, default=full[0] if full else 0
    )
