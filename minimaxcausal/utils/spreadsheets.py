"""Text that a spreadsheet would run, guarded by an apostrophe when it is written."""

from __future__ import annotations

import re

import pandas as pd

# A sign starts a formula if a letter, a digit or a bracket follows, unless it is all one number.
_NUMBER = r"[-+]?[$\u20ac\u00a3]?[\d., ]*\d(?:[eE][-+]?\d+)? ?[%$\u20ac\u00a3]?\s*\Z"
_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_RUNS = re.compile(rf"[\t\r]|\s*(?!{_NUMBER})[{_SIGNS}](?s:.*)[\w(\"]")
# A quick search of a whole column, with a line for each cell.
_MAY_RUN = re.compile(rf"\n(?:[\t\r]|\s*[{_SIGNS}](?<!-)|\s*-(?![\d.]+\n))")


def to_csv(table: pd.DataFrame) -> str:
    safe = table.copy(deep=False)
    for j, (_, column) in enumerate(table.items()):
        if column.dtype.kind not in "biufmM":
            cells = column.to_numpy(object)
            if _MAY_RUN.search("\n".join(["", *map(str, cells), ""])):
                safe.isetitem(j, column.astype(object).map(guarded))
    return safe.rename(columns=guarded).to_csv(index=False, lineterminator="\r\n")


def guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _RUNS.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RUNS.match(cell, 1) else cell
