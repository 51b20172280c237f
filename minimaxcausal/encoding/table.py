"""Turn the tables that people have into pandas."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from minimaxcausal.encoding.labels import sorted_categories
from minimaxcausal.errors import InputError, did_you_mean, quoted

CELLS_AT_ONCE = 2**19


def as_pandas(data: Any, argument: str = "data") -> pd.DataFrame:
    """Return `data` as a pandas frame whose column names are distinct strings.

    The result may share memory with `data`. `argument` names it in error messages. A Series or a
    dict of scalars is one new row.
    """
    frame = _convert(data, argument)
    names = [str(name) for name in frame.columns]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(
            f"{argument} has more than one column named {quoted(repeated)}. "
            "Rename or drop the repeats."
        )
    frame = frame.copy(deep=False)
    frame.columns = pd.Index(names)
    return frame


def unknown_column(subject: str, name: str, frame: pd.DataFrame) -> str:
    """Say that `subject` is not a column, and what the user may have meant by `name`."""
    hint = did_you_mean(name, frame.columns) or f" The columns are {quoted(frame.columns)}."
    if name in frame.index.names:
        hint = " It is in the index: pass data.reset_index()."
    return f"{subject} is not a column of data.{hint}"


def with_arrow_order(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    """Categories keep their order if pandas or R gave it, and are otherwise sorted."""
    if not {b"pandas", b"r"} & set(schema.metadata or ()):
        for j in np.flatnonzero(frame.dtypes == "category"):
            frame.isetitem(j, sorted_categories(frame.iloc[:, j]))
    return frame


def _convert(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series) and argument != "data":
        return pd.DataFrame([data.tolist()], [0 if data.name is None else data.name], data.index)
    if isinstance(data, Mapping):
        if data and not any(map(is_list_like, data.values())):
            return pd.DataFrame([dict(data)])
        try:
            return pd.DataFrame(dict(data))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{argument} must map each name to a column, all of one length ({error})."
            ) from None
    # Recognised by name, so that neither library has to be installed.
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        table = data.collect() if kind == "LazyFrame" else data
        return pd.DataFrame({column.name: _from_polars(column) for column in table})
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return with_arrow_order(data.to_pandas(integer_object_nulls=True), data.schema)
    raise InputError(
        f"{argument} must be a pandas or polars data frame, or a dict of columns; got {kind}."
    )


def _from_polars(column: Any) -> Any:
    """Convert one column. polars' own `to_pandas` would need pyarrow."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    if kind == "Categorical":
        return pd.Categorical(column.to_list())
    if kind in ("Int64", "UInt64") and column.null_count():
        return pd.array(column.to_list(), dtype=kind)  # floats would merge large IDs
    if column.dtype.is_nested() or kind == "Int128":
        return pd.Series(column.to_list(), dtype=object)
    return column.to_numpy()


def with_columns(frame: pd.DataFrame, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    """The table with these columns replaced, by position."""
    frame = frame.copy(deep=False) if columns else frame
    for name, column in columns.items():
        frame.isetitem(frame.columns.get_loc(name), column.array)
    return frame


def number_blocks(frame: pd.DataFrame, places: list[int]) -> Iterator[tuple[slice, np.ndarray]]:
    """These columns together, since pandas takes as long to hand over one as a hundred, and in
    runs of rows that stay in the cache."""
    size = CELLS_AT_ONCE // (len(places) + 1) + 1
    for rows in (slice(first, first + size) for first in range(0, len(frame), size)):
        part = frame if size >= len(frame) else frame.iloc[rows]
        yield rows, part.take(places, axis=1).to_numpy(float)
