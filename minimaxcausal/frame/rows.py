"""Choose the training rows, and check that there are enough."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from minimaxcausal.encoding.columns import Values, is_missing
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.sizes import MAX_ENCODED_COLUMNS, MAX_ROWS, MIN_ROWS
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, quoted, warn

_MAX_NAMED = 10  # as many as `quoted` lists


def check_table_size(n_rows: int, least: int = MIN_ROWS) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"data has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. "
            "Pass a random sample of each environment."
        )
    if n_rows < least:
        raise InputError(f"Too few rows: data has {n_rows}, and at least {MIN_ROWS} are needed.")


def complete_rows(
    needed: Sequence[tuple[str, Values]],
    covariates: Sequence[tuple[str, Values]],
    env_name: str,
    groups: Labels,
    least: int,
) -> np.ndarray:
    """Return the positions of the rows that lack nothing, and warn of the others."""
    masks = [
        (name, is_missing(values)) for name, values in (*covariates, *needed, (env_name, groups))
    ]
    incomplete = np.logical_or.reduce([mask for _, mask in masks])
    rows = np.flatnonzero(~incomplete)
    if not incomplete.any():
        return rows
    counts = sorted(((n, int(m.sum())) for n, m in masks if m.any()), key=lambda pair: -pair[1])
    where = ", ".join(f'"{name}" ({count:,})' for name, count in counts[:_MAX_NAMED])
    if len(counts) > _MAX_NAMED:
        where += f" and {len(counts) - _MAX_NAMED} more"
    keep = ""
    if any(mask.any() for _, mask in masks[: len(covariates)]):
        keep = ' By default, or with missing="keep", rows that lack only covariates are used.'
    if len(rows) < least:
        raise InputError(
            f"Too few rows: {len(rows)} of {len(incomplete):,} are complete, and at least "
            f"{MIN_ROWS} are needed. Values are missing in {where}. "
            f"Fill them in, or leave out the emptiest columns.{keep}"
        )
    left = set(groups.take(rows).levels)
    lost = [label for label in groups.take(np.arange(len(incomplete))).levels if label not in left]
    gone = (
        f" No row is left of the environment{'s' * (len(lost) > 1)} {quoted(lost)}." if lost else ""
    )
    warn(
        f"Dropped {incomplete.sum():,} of {len(incomplete):,} rows with missing values in {where}."
        f"{gone}{keep}"
    )
    return rows


def take_finite(columns: Mapping[str, Values], rows: np.ndarray) -> dict[str, Values]:
    """Return these rows of each column. An infinite value among them is an error."""
    taken = {name: values.take(rows) for name, values in columns.items()}
    for name, values in taken.items():
        if not isinstance(values, Labels) and (infinite := np.isinf(values)).any():
            raise InputError(
                f'"{name}" is infinite or undefined in {infinite.sum():,} of {len(rows):,} rows, '
                f"first at position {rows[infinite.argmax()]}. Correct those values or make them "
                "missing. If a log of zero is the cause, consider log1p()."
            )
    return taken


def check_width(covariates: Sequence[Variable]) -> None:
    width = sum(max(1, variable.n_levels - 1) for variable in covariates)
    if width > MAX_ENCODED_COLUMNS:
        raise InputError(
            f"The covariates encode to {width:,} columns, and the limit is "
            f"{MAX_ENCODED_COLUMNS:,}. Merge rare levels, or use fewer factors."
        )
