"""Tables as plain lists, the form in which they cross to R and back.

reticulate's own conversion of data frames turns an integer NA into a number. So a column is
`{"kind", "values", "missing", "levels"}`, and one with value labels also has `LABEL_PARTS`.
A factor that came from such a column has its levels' `codes`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.labelled import coded_levels, codes_of, resolve_labelled

Plain = dict[str, Any]
LABEL_PARTS = ("label_values", "label_texts", "na_values", "na_range")


def to_frame(table: Plain) -> pd.DataFrame:
    columns = [to_column(column) for column in table["columns"]]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(listed(table["names"]), axis=1)


def from_frame(frame: pd.DataFrame) -> Plain:
    return {"names": list(frame.columns), "columns": [from_column(frame[c]) for c in frame]}


def listed(values: Any) -> list[Any]:
    """R has no scalars, so a vector of one arrives as one."""
    return list(values) if isinstance(values, (list, tuple)) else [values]


def to_column(column: Plain) -> pd.Series:
    values, missing = listed(column["values"]), np.array(listed(column["missing"]), dtype=bool)
    if column["kind"] == "factor":
        codes = np.where(missing, -1, np.array(values, dtype=int) - 1)
        levels: Any = listed(column["levels"])
        if column.get("codes"):
            levels = coded_levels(levels, listed(column["codes"]))
        return pd.Series(pd.Categorical.from_codes(codes, levels, column.get("ordered") is True))
    dtype = {"number": float, "logical": "boolean", "text": "string"}[column["kind"]]
    series = pd.Series(values, dtype=dtype).mask(missing)
    if "label_texts" not in column:
        return series
    labelled, texts, na_values, na_range = (listed(column[part]) for part in LABEL_PARTS)
    labels = zip(labelled, texts, strict=True)
    return resolve_labelled(series, labels, na_values, na_range, column.get("as_factor"))


def from_column(column: pd.Series) -> Plain:
    missing = column.isna().to_numpy()
    plain: Plain = {}
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind, values = "factor", (column.cat.codes.astype(int) + 1).tolist()
        plain["levels"] = [str(level) for level in column.cat.categories]
        plain["codes"] = list(codes_of(column).values())
    elif column.dtype.kind == "b":
        kind, values = "logical", column.to_numpy(dtype=bool, na_value=False).tolist()
    elif column.dtype.kind in "iuf":
        numbers = np.where(missing, 0.0, column.to_numpy(dtype=float, na_value=np.nan))
        # R's integers have 32 bits, so whole numbers travel as doubles too.
        whole = column.dtype.kind != "f" and bool((np.abs(numbers) < 2**31).all())
        kind, values = "integer" if whole else "number", numbers.tolist()
    else:
        kind, values = "text", [str(value) for value in column]
    return {**plain, "kind": kind, "values": values, "missing": missing.tolist()}
