"""Choose the training rows, and check that there are enough and that dropping biases nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.columns import Values, is_missing
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.sizes import MAX_ENCODED_COLUMNS, MAX_ROWS, MIN_ROWS
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame.response import PLAIN, SURVIVAL, Response
from minimaxcausal.frame.sampling import weight_numbers

_MAX_NAMED = 10  # as many as `quoted` lists
# Dropping rows biases a target of few outcomes if nearly all of them have the same one.
MAX_OUTCOMES, NEARLY_ALL = 20, 0.9
# Chance must not explain it, and the outcome's odds must have fallen by this share.
ALPHA, MIN_FALL = 1e-3, 0.1
MIN_LOST = 10


def check_table_size(n_rows: int, least: int = MIN_ROWS) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"data has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. "
            "Pass a random sample of each environment."
        )
    if n_rows < least:
        raise InputError(f"Too few rows: data has {n_rows}, and at least {MIN_ROWS} are needed.")


def choose_rows(
    response: Response,
    parts: Mapping[str, Values],
    covariates: Mapping[str, Values],
    extras: Mapping[str, tuple[str, pd.Series]],
    env_name: str,
    groups: Labels,
) -> tuple[np.ndarray, np.ndarray, str]:
    """The rows that lack none of these columns, every row's weight, and a sentence on any bias."""
    needed, weights = list(parts.items()), np.ones(len(groups.codes))
    if "weights" in extras:
        weights = weight_numbers(extras["weights"][1])
        needed.append((extras["weights"][0] or "weights", weights))
    rows = _complete_rows(needed, covariates, env_name, groups, response.least_rows)
    if biased := _selective_gaps(response, parts, rows):
        if not any(is_missing(values).any() for values in covariates.values()):
            raise InputError(
                f"{biased} Fill in their values. To fit without them all the same, remove them "
                "from data."
            )
        biased += ' To use the rows that lack only covariates, leave out missing="drop".'
    rows = rows[weights[rows] > 0]
    check_table_size(len(rows), response.least_rows)
    return rows, weights, biased


def _complete_rows(
    needed: Sequence[tuple[str, Values]],
    covariates: Mapping[str, Values],
    env_name: str,
    groups: Labels,
    least: int,
) -> np.ndarray:
    """Return the positions of the rows that lack nothing, and warn of the others."""
    columns = (*covariates.items(), *needed, (env_name, groups))
    masks = [(name, is_missing(values)) for name, values in columns]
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


def _selective_gaps(response: Response, parts: Mapping[str, Values], rows: np.ndarray) -> str:
    """A sentence if the dropped rows nearly all have one outcome, and that biases the fit.

    `parts` has the whole table's values, and `rows` are the kept ones.
    """
    name, values = response.target.name, parts[response.target.name]
    dropped = np.ones(len(lacking := is_missing(values)), dtype=bool)
    dropped[rows] = False
    if response.form not in (PLAIN, SURVIVAL) or not dropped.any():
        return ""
    labels = np.array(values.levels)[values.codes] if isinstance(values, Labels) else values
    outcomes = pd.Series(labels).where(~lacking)
    if outcomes.nunique() > MAX_OUTCOMES:
        return ""
    kept, lost = outcomes[~dropped].value_counts(), outcomes[dropped].value_counts()
    shown = {
        label: f"{label:g}" if isinstance(label, float) else label for label in outcomes.unique()
    }
    if response.form == SURVIVAL and len(kept) == 1:
        _refuse_one_status(name, shown[kept.index[0]], kept.index[0], outcomes[dropped])
    if lost.empty or lost.iloc[0] < NEARLY_ALL * lost.sum():
        return ""
    label, count = lost.index[0], int(lost.iloc[0])
    left, total = int(kept.get(label, 0)), int(kept.sum() + lost.sum())
    by_chance = stats.hypergeom.sf(count - 1, total, left + count, int(lost.sum()))
    before, after = (left + count) / total, left / kept.sum()
    if by_chance > ALPHA or after * (1 - before) > (1 - MIN_FALL) * before * (1 - after):
        return ""
    return (
        f"{count:,} of the {lost.sum():,} rows that were dropped for missing values have "
        f'"{name}" = {shown[label]}, whose share falls from {before:.1%} to {after:.1%}. That '
        "biases the fit."
    )


def _refuse_one_status(name: str, shown: str, status: object, dropped: pd.Series) -> None:
    """A few such rows may be chance gaps in a study without censoring."""
    if (others := int((dropped != status).sum())) >= max(NEARLY_ALL * len(dropped), MIN_LOST):
        raise InputError(
            f'Every complete row has "{name}" = {shown}. The {others:,} rows with another status, '
            "or none, were dropped for missing values, so every risk would be biased. A censored "
            "row needs its status and its time of last follow-up: fill those in."
        )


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
    width = sum(1 if one.is_scored else max(1, one.n_levels - 1) for one in covariates)
    if width > MAX_ENCODED_COLUMNS:
        raise InputError(
            f"The covariates encode to {width:,} columns, and the limit is "
            f"{MAX_ENCODED_COLUMNS:,}. Merge rare levels, or use fewer factors."
        )
