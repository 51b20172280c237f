"""R objects in Python, through rpy2: install the extra with `pip install ".[r]"`.

`select_invariance` and every other call accept an R data frame and an R formula.
"""

from __future__ import annotations

import importlib
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal import bridge
from minimaxcausal.errors import FileError, InputError, MinimaxCausalError, did_you_mean, quoted
from minimaxcausal.io.atomic import as_path
from minimaxcausal.select import select_invariance

if TYPE_CHECKING:
    from minimaxcausal.results.fit import Fit

__all__ = ["read_table", "select_invariance", "to_r"]

# rpy2 3.6 needs R_getVar, which came with R 4.5.
FIRST_R_FOR_NEW_RPY2 = (4, 5)
RPY2_FOR_OLDER_R = "3.5.17"

# The R package has its own reader of columns; this one works where that is not installed.
_COLUMNS = """function(data) lapply(data, function(x) {
  if (NCOL(x) > 1 || is.list(x)) return(NULL)
  missing <- as.vector(is.na(x) | unclass(x) %in% attr(x, "na_values"))
  labels <- attr(x, "labels", exact = TRUE)
  if (!is.null(labels) && all(unclass(x)[!missing] %in% labels)) {
    x <- factor(as.vector(unclass(x)), labels, names(labels))
  }
  kind <- switch(typeof(x), logical = "logical", character = "text", "number")
  if (is.factor(x)) kind <- "factor"
  values <- switch(kind, text = enc2utf8(as.vector(unclass(x))), as.double(unclass(x)))
  values[missing] <- if (kind == "text") "" else 0
  list(kind, values, missing, enc2utf8(paste0(levels(x))))
})"""


def to_r(fit: Fit) -> Any:
    """The R package's object for a fit, to print, predict from or `saveRDS()` in R."""
    with _r() as r:
        if not r('isTRUE(requireNamespace("minimaxcausal", quietly = TRUE))')[0]:
            raise MinimaxCausalError(
                "to_r needs the R package minimaxcausal. In the source folder, run: R CMD INSTALL R"
            )
        return r("minimaxcausal:::new_fit")(_plain_to_r(bridge.describe_fit(fit)))


def read_table(path: Any, name: str | None = None) -> pd.DataFrame:
    """Read a data frame from an `.rds` or `.RData` file. `name` picks among several.

    R's own reader is used, and it can be made to run code: read only files that you trust.
    """
    file = as_path(path)
    if not file.is_file():
        raise FileError(f'Cannot read "{path}": there is no such file.')
    if file.suffix.lower() == ".rds":
        reader = "function(path) list(data = readRDS(path))"
    else:
        reader = "function(path) { e <- new.env(); load(path, e); as.list(e, sorted = TRUE) }"
    with _r() as r:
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
    if name not in tables:
        hint = did_you_mean(name, tables) if name else ""
        raise InputError(f'"{path}" holds the tables {quoted(tables)}. Pass one as name=.{hint}')
    return _frame_from_r(tables[name], "The table")


def _frame_from_r(data: Any, argument: str) -> pd.DataFrame:
    with _r() as r:
        if not r("is.data.frame")(data)[0]:
            raise InputError(f"{argument} must be a data frame; got R's {r('class')(data)[0]}.")
        names, columns = list(r("function(x) enc2utf8(names(x))")(data)), []
        for name, column in zip(names, r(_COLUMNS)(data), strict=True):
            if r("is.null")(column)[0]:
                raise InputError(
                    f'"{name}" is a list or a matrix. Give each variable its own column.'
                )
            kind, values, missing, levels = map(list, column)
            columns.append(
                {"kind": kind[0], "values": values, "missing": missing, "levels": levels}
            )
    return bridge.to_frame({"names": names, "columns": columns})


def _formula_from_r(formula: Any) -> str:
    with _r() as r:
        return str(r("function(f) if (is.character(f)) f else deparse1(f)")(formula)[0])


def _plain_to_r(value: Any) -> Any:
    from rpy2 import rinterface, robjects

    if value is None:
        return robjects.NULL
    if isinstance(value, bytearray):
        return rinterface.ByteSexpVector(bytes(value))
    if isinstance(value, dict):
        return robjects.ListVector({name: _plain_to_r(item) for name, item in value.items()})
    items = value if isinstance(value, list) else [value]
    if not items or isinstance(items[0], dict):
        return rinterface.ListSexpVector([_plain_to_r(item) for item in items])
    vectors = {bool: robjects.BoolVector, str: robjects.StrVector}
    return vectors.get(type(items[0]), robjects.FloatVector)(items)


@contextmanager
def _r() -> Iterator[Any]:
    """R's evaluator, with rpy2's plain conversion whatever the caller has switched on."""
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        robjects = importlib.import_module("rpy2.robjects")
    except Exception as error:  # A mismatch surfaces as any of several of cffi's errors.
        raise MinimaxCausalError(_remedy(error)) from None
    finally:
        # Starting R puts the system's libraries first. Worker processes would inherit that, and
        # a Python that is not the system's would load the wrong libpython.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    with robjects.conversion.localconverter(robjects.default_converter):
        yield robjects.r


def _remedy(error: Exception) -> str:
    if not (program := shutil.which("R")):
        return "This needs R, which is not on the PATH. Install R, and then: pip install rpy2"
    banner = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    release = tuple(int(part) for part in re.findall(r"\d+", banner)[:2])
    wanted = f"rpy2=={RPY2_FOR_OLDER_R}" if release < FIRST_R_FOR_NEW_RPY2 else "rpy2>=3.6"
    try:
        problem = f"rpy2 {metadata.version('rpy2')} cannot start ({error})"
    except metadata.PackageNotFoundError:
        problem = "rpy2 is not installed"
    return f'{problem}. For R {".".join(map(str, release))}, run: pip install "{wanted}"'
