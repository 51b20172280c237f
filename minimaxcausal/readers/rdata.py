"""Reading R's own files, through rpy2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from minimaxcausal.errors import FileError, InputError, did_you_mean, quoted
from minimaxcausal.r.conversion import frame_from_r
from minimaxcausal.r.embedding import evaluator
from minimaxcausal.utils.atomic import as_path
from minimaxcausal.utils.spelling import matching_name


def read_table(path: Any, name: str | None = None) -> pd.DataFrame:
    """Read a data frame from an `.rds` or `.RData` file.

    R's own reader is used, and it can be made to run code: read only files that you trust.

    Parameters
    ----------
    path : the file.
    name : which table to read, if the file holds several.

    Returns
    -------
    A pandas frame, with factors as categories and dates as dates.

    Examples
    --------
    >>> table = mc.r.read_table("study.rds")  # doctest: +SKIP
    """
    return read_frame(path, name, ())


def read_frame(path: Any, name: str | None, codes: Sequence[float]) -> pd.DataFrame:
    """As `read_table`. `codes` are missing in labelled columns, where labels would hide them."""
    file = as_path(path)
    if not file.is_file():
        raise FileError(f'Cannot read "{path}": there is no such file.')
    if file.suffix.lower() == ".rds":
        reader = "function(path) list(data = readRDS(path))"
    else:
        reader = "function(path) { e <- new.env(); load(path, e); as.list(e, sorted = TRUE) }"
    with evaluator() as r:
        attempt = """function(read, path) tryCatch(
          suppressWarnings(Filter(is.data.frame, read(path))), error = conditionMessage)"""
        found = r(attempt)(r(reader), str(file))
        if r("is.character")(found)[0]:
            raise FileError(f'R cannot read "{path}": {found[0]}.')
        tables = dict(found.items()) if len(found) else {}
    if not tables:
        raise FileError(f'"{path}" holds no data frame.')
    if name is None and len(tables) == 1:
        (name,) = tables
    if (name := name and matching_name(name, tables)) not in tables:
        hint = did_you_mean(name, tables) if name else ""
        raise InputError(
            f'"{path}" holds the tables {quoted(tables)}. Pass one as name= (--sheet on the '
            f"command line).{hint}"
        )
    return frame_from_r(tables[name], "The table", codes)
