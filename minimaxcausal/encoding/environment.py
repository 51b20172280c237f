"""Read the `env` argument, and check that it makes usable groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from minimaxcausal.encoding.labels import (
    MISSING,
    Labels,
    count_distinct,
    merge_spellings,
    read_labels,
)
from minimaxcausal.encoding.periods import in_time_order
from minimaxcausal.encoding.sizes import MAX_ENVIRONMENTS
from minimaxcausal.encoding.table import as_pandas, unknown_column
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.utils.spelling import matching_name, natural_key

# Two rows or fewer leave nothing once a mean and a slope are fitted.
MIN_GROUP_ROWS = 3
# More distinct numbers than this are a measurement, unless they are whole numbers with
# MIN_CODED_ROWS rows in the median group. The paper's benchmark codes 20 environments; the
# diabetes table has 58 ages with about 7 patients each.
MAX_NUMERIC_CODES = 30
MIN_CODED_ROWS = 20
_SEPARATOR = ":"  # as R names the levels of a:b
_FORMS = "env must be a column name, a list of names, or a vector with one label per row"


@dataclass(frozen=True)
class Environment:
    """The `env` argument as one series a part. `columns` is empty if it was a vector."""

    columns: tuple[str, ...]
    parts: tuple[pd.Series, ...]

    @property
    def name(self) -> str:
        return _SEPARATOR.join(self.columns) or "env"

    @property
    def subject(self) -> str:
        """How a message refers to it."""
        return f'env="{self.name}"' if self.columns else "env"

    @property
    def numeric(self) -> bool:
        return len(self.parts) == 1 and self.parts[0].dtype.kind in "iuf"

    def labels(self) -> Labels:
        return _cross([_in_natural_order(part) for part in self.parts])

    def parts_of(self, groups: Labels, rows: np.ndarray) -> dict[str, dict[str, str]]:
        """For each of several columns, the level of each of `groups`, which label these `rows`."""
        examples, found = rows[np.unique(groups.codes, return_index=True)[1]], {}
        for column, part in zip(self.columns, self.parts * (len(self.parts) > 1), strict=False):
            own = _in_natural_order(part)
            pairs = sorted(zip(own.codes[examples], groups.levels, strict=True))
            found[column] = {label: own.levels[code] for code, label in pairs}
        return found


def read_environment(env: Any, frame: pd.DataFrame) -> Environment:
    """Read a column name, several names, or a vector."""
    columns = tuple(matching_name(name, frame.columns) for name in _column_names(env, frame))
    for name in columns:
        if name not in frame.columns:
            raise InputError(unknown_column(f'env="{name}"', name, frame))
    return Environment(
        columns, tuple(frame[name] for name in columns) or (read_vector(env, frame, _FORMS),)
    )


def training_labels(env: Environment) -> Labels:
    """Label every row, but refuse too many values first: labelling a million is slow."""
    if (n_values := max(map(count_distinct, env.parts))) > MAX_ENVIRONMENTS:
        raise _too_fine(env, n_values, len(env.parts[0]))
    return env.labels()


def check_environments(env: Environment, labels: Labels) -> None:
    """Check that the environments of the complete rows can be compared."""
    sizes, n_rows = np.bincount(labels.codes), len(labels.codes)
    if len(sizes) < 2:
        raise InputError(
            f"{env.subject} has only one environment, {quoted(labels.levels)}, among the "
            "complete rows. At least two are needed to see what changes."
        )
    tiny = sizes < MIN_GROUP_ROWS
    if (
        len(sizes) > MAX_ENVIRONMENTS
        or 2 * sizes[tiny].sum() > n_rows
        or (env.numeric and _looks_measured(labels, sizes))
    ):
        raise _too_fine(env, len(sizes), n_rows)
    if tiny.any():
        warn(
            f"Environments with fewer than {MIN_GROUP_ROWS} complete rows say little about what "
            f"changes: {quoted(np.array(labels.levels)[tiny])}. Their rows are kept."
        )


def _too_fine(env: Environment, n_values: int, n_rows: int) -> InputError:
    count = f"{n_values:,} distinct values in {n_rows:,} rows"
    too_many = n_values > MAX_ENVIRONMENTS
    if too_many:
        count += f", and the limit is {MAX_ENVIRONMENTS:,} environments"
    if not env.numeric:
        reason = "" if too_many else ", so most rows are nearly alone in their environment"
        return InputError(f"{env.subject} has {count}{reason}. Merge them into larger groups.")
    values = f'data["{env.name}"]' if env.columns else "values"
    codes = "" if too_many else " If the numbers are codes of groups, use .astype(str)."
    return InputError(
        f"{env.subject} looks continuous: it has {count}. Environments are groups, so bin it: "
        f'env=pd.qcut({values}, 4, duplicates="drop"), or --bins 4 on the command line.{codes}'
    )


def _looks_measured(labels: Labels, sizes: np.ndarray) -> bool:
    if len(sizes) <= MAX_NUMERIC_CODES:
        return False
    whole = all(level.removeprefix("-").isdecimal() for level in labels.levels)
    return not whole or bool(np.median(sizes) < MIN_CODED_ROWS)


def _column_names(env: Any, frame: pd.DataFrame) -> tuple[str, ...]:
    """Return the names that `env` gives, or none if it is a vector."""
    if env is None or isinstance(env, Mapping | set | frozenset) or callable(env):
        raise InputError(f"{_FORMS}; got {type(env).__name__}.")
    if not is_list_like(env):
        return (str(env),)
    if not isinstance(env, list | tuple | pd.Index) or not 0 < len(env) <= frame.shape[1]:
        return ()
    names = tuple(str(name) for name in env)
    all_columns = len(set(names)) == len(names) and all(name in frame.columns for name in names)
    return tuple(dict.fromkeys(names)) if all_columns or len(env) != len(frame) else ()


def read_vector(env: Any, frame: pd.DataFrame, forms: str) -> pd.Series:
    """One value for each row. `forms` says in an error what would have been right."""
    if len(getattr(env, "shape", ())) > 1:
        raise InputError(f"{forms}; got a table of shape {tuple(env.shape)}.")
    if type(env).__module__.startswith("polars") and hasattr(env, "to_frame"):
        env = as_pandas(env.to_frame(), "env").iloc[:, 0]
    elif not isinstance(env, pd.Series):
        env = pd.Series(env)
    elif not env.index.equals(frame.index) and env.index.is_unique:
        # As everywhere in pandas, a Series that has the table's row labels goes by them.
        positions = env.index.get_indexer(frame.index)
        if (positions >= 0).all() and (frame.index.is_unique or len(env) != len(frame)):
            env = env.iloc[positions]
    if len(env) != len(frame):
        raise InputError(f"{forms}; got {len(env):,} values for {len(frame):,} rows.")
    return env.rename("env")


def _in_natural_order(part: pd.Series) -> Labels:
    """Text sorts as a person would, and periods by time. The user's order of categories stays."""
    labels = merge_spellings(str(part.name), read_labels(part))
    ordered = getattr(part.dtype, "ordered", False)
    plain = list(labels.levels) in (sorted(labels.levels), sorted(labels.levels, key=str.casefold))
    if ordered or not plain or part.dtype.kind in "iufMm":
        return labels
    levels = in_time_order(sorted(labels.levels, key=natural_key))
    return Labels(labels.positions_in(levels), levels)


def _cross(parts: list[Labels]) -> Labels:
    """Make one label of each combination that occurs."""
    if len(parts) == 1:
        return parts[0]
    complete = np.logical_and.reduce([part.codes != MISSING for part in parts])
    joint = np.zeros(complete.sum(), dtype=np.int64)
    for part in parts:
        joint = joint * len(part.levels) + part.codes[complete]
        _, first, joint = np.unique(joint, return_index=True, return_inverse=True)
    examples = np.flatnonzero(complete)[first]
    # Escaped, or ("a:b", "c") and ("a", "b:c") would get one label.
    levels = tuple(
        _SEPARATOR.join(
            part.levels[part.codes[row]].replace(_SEPARATOR, "\\" + _SEPARATOR) for part in parts
        )
        for row in examples
    )
    codes = np.full(len(complete), MISSING, dtype=np.intp)
    codes[complete] = joint
    return Labels(codes, levels)
