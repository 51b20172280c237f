"""Converting rpy2's objects. R is started only if one is met."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.table import as_pandas
from minimaxcausal.errors import InputError
from minimaxcausal.r.columns import to_frame
from minimaxcausal.r.embedding import evaluator

# Splits each column into the parts that `to_frame` reads. It works without our R package.
# Labels and SPSS's missing values count whether or not the column still has haven's class.
_COLUMNS = """function(data) lapply(data, function(x) {
  if (NCOL(x) > 1 || is.list(x)) return(NULL)
  plain <- function(v) if (is.character(v)) enc2utf8(as.vector(v)) else as.double(v)
  kind <- switch(typeof(x), logical = "logical", character = "text", "number")
  if (is.factor(x)) kind <- "factor"
  missing <- as.vector(is.na(x))
  values <- replace(plain(unclass(x)), missing, if (kind == "text") "" else 0)
  column <- list(kind = kind, values = values, missing = missing, levels = plain(levels(x)))
  labels <- attr(x, "labels", exact = TRUE)
  declared <- any(c("labels", "na_values", "na_range") %in% names(attributes(x)))
  if (is.factor(x) || !(declared || inherits(x, "haven_labelled"))) return(column)
  c(column, lapply(list(
    label_values = labels, label_texts = names(labels),
    na_values = attr(x, "na_values"), na_range = attr(x, "na_range")
  ), plain))
})"""
# bit64 keeps the bits of its integers in doubles, and takes the least integer for NA.
_BITS = 'function(x) writeBin(as.vector(unclass(x)), raw(), endian = "little")'
_LOCAL_TIME = 'function(x) replace(format(x, "%Y-%m-%d %H:%M:%S"), !is.finite(x), "")'


def user_table(data: Any, argument: str) -> pd.DataFrame:
    """Any table that a user may pass, as pandas. `argument` names it in error messages."""
    return as_pandas(frame_from_r(data, argument) if _is_from_r(data) else data, argument)


def user_formula(formula: Any) -> Any:
    """An R formula as text. Anything else passes as it is."""
    if not _is_from_r(formula):
        return formula
    with evaluator() as r:
        return str(r("function(f) if (is.character(f)) f else deparse1(f)")(formula)[0])


def _is_from_r(value: Any) -> bool:
    return type(value).__module__.startswith("rpy2")


def frame_from_r(data: Any, argument: str, codes: Sequence[float] = ()) -> pd.DataFrame:
    """`codes` are missing in labelled columns, where labels would hide them."""
    with evaluator() as r:
        if not r("is.data.frame")(data)[0]:
            raise InputError(f"{argument} must be a data frame; got R's {r('class')(data)[0]}.")
        names, columns = list(r("function(x) enc2utf8(names(x))")(data)), []
        for name, column in zip(names, r(_COLUMNS)(data), strict=True):
            if r("is.null")(column)[0]:
                raise InputError(
                    f'"{name}" is a list or a matrix. Give each variable its own column.'
                )
            parts = {part: list(vector) for part, vector in column.items()}
            if "na_values" in parts and parts["kind"] != ["text"]:
                parts["na_values"] += codes
            columns.append({**parts, "kind": parts["kind"][0]})
        table = to_frame({"names": names, "columns": columns})
        for j in range(len(names)):
            if "integer64" in (column := r("`[[`")(data, j + 1)).rclass:
                whole = np.frombuffer(bytes(iter(r(_BITS)(column))), "<i8").copy()
                table.isetitem(j, pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
            elif {"Date", "POSIXct"} & set(column.rclass):
                table.isetitem(j, pd.to_datetime(_texts(r(_LOCAL_TIME)(column))).array)
    return table


def _texts(vector: Any) -> pd.Series:
    return pd.Series([text or None for text in vector], dtype=object)


def plain_to_r(value: Any) -> Any:
    from rpy2 import rinterface, robjects

    if value is None:
        return robjects.NULL
    if isinstance(value, bytearray):
        return rinterface.ByteSexpVector(bytes(value))
    if isinstance(value, dict):
        return robjects.ListVector({name: plain_to_r(item) for name, item in value.items()})
    items = value if isinstance(value, list) else [value]
    if not items or isinstance(items[0], dict):
        return rinterface.ListSexpVector([plain_to_r(item) for item in items])
    vectors = {bool: robjects.BoolVector, str: robjects.StrVector}
    return vectors.get(type(items[0]), robjects.FloatVector)(items)
