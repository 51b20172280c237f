"""Text that a spreadsheet would run, guarded by an apostrophe when it is written."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

# A sign starts a formula if a letter, a digit or a bracket follows, unless it is all one number.
_NUMBER = r"[-+]?[$\u20ac\u00a3]?[\d., ]*\d(?:[eE][-+]?\d+)? ?[%$\u20ac\u00a3]?\s*\Z"
_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_RUNS = re.compile(rf"[\t\r]|\s*(?!{_NUMBER})[{_SIGNS}](?s:.*)[\w(\"]")
# A quick search of a whole column, with a line for each cell.
_MAY_RUN = re.compile(rf"\n(?:[\t\r]|[^\S\n]*(?:[{_SIGNS}](?<!-)|-(?![\d.]+(?:e[-+]?\d+)?\n)))")
_END = "\r\n\0"


def to_csv(table: pd.DataFrame) -> str:
    columns = [_written(column) for _, column in table.items()]
    header = _written(pd.Series(table.columns, dtype=object))
    return "\r\n".join([",".join(header), *map(",".join, zip(*columns, strict=True)), ""])


def _written(column: pd.Series) -> list[str]:
    """Its cells as pandas writes them. A factor's levels are written once each."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = _written(column.cat.categories.to_series())
        return np.array([*levels, ""], object)[column.cat.codes].tolist()
    if column.dtype.kind not in "biufmM":
        cells = column.tolist()
        if _MAY_RUN.search("\n".join(["", *map(str, cells), ""])):
            column = pd.Series(map(guarded, cells), dtype=object)
    # A lone blank would be quoted, to tell it from an empty line.
    text = column.to_csv(index=False, header=False, lineterminator=_END)
    return ["" if cell == '""' else cell for cell in text.split(_END)[:-1]]


def guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _RUNS.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RUNS.match(cell, 1) else cell
