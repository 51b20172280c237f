"""Covariates with gaps: a plain value for each, what to say, and the bias of dropping rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.columns import Values, is_missing
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.variable import Variable, encode_covariate
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.response import PLAIN, SURVIVAL, Response

MISSING_LEVEL = "(missing)"
# A factor's gaps become a level of their own if there are this many.
MIN_LEVEL_GAPS = 10
PATTERN_ALPHA = 0.001
NEARLY_ALL = 0.9
# Chance must not explain it, and the outcome's odds must have fallen by this share.
ALPHA, MIN_FALL = 1e-3, 0.1
MAX_OUTCOMES = 20
MIN_LOST = 10


def encode_with_gaps(name: str, values: Values) -> tuple[Variable, np.ndarray, float]:
    """The variable, its encoded column with the gaps filled, and the value that fills them."""
    present = ~is_missing(values)
    variable, observed = encode_covariate(name, values.take(np.flatnonzero(present)))
    fill = float(
        np.bincount(observed.astype(int)).argmax() if variable.discrete else np.median(observed)
    )
    levels = variable.levels or ()
    if len(levels) > 2 and (~present).sum() >= MIN_LEVEL_GAPS and MISSING_LEVEL not in levels:
        fill = len(levels)
        variable = replace(variable, n_levels=len(levels) + 1, levels=(*levels, MISSING_LEVEL))
    column = np.full(len(present), fill, dtype=float)
    column[present] = observed
    return variable, column, fill


def gap_notes(data: Dataset) -> list[str]:
    if data.gaps is None:
        return []
    count = data.gaps.any(axis=1).sum()
    notes = [f"{count:,} rows with missing values were kept, and those values imputed."]
    sizes, uneven = np.bincount(data.env), []
    for name, gaps in zip(data.names, data.gaps.T, strict=True):
        counts = np.bincount(data.env, gaps)
        if gaps.any() and stats.chi2_contingency([counts, sizes - counts]).pvalue < PATTERN_ALPHA:
            absent = np.array(data.env_labels)[counts == sizes]
            uneven.append(f'"{name}"' + (f" (never in {quoted(absent, 3)})" if len(absent) else ""))
    if uneven:
        notes.append(
            f"The share of missing values differs by environment in {', '.join(uneven)}. That "
            "alone does not make a variable mutable, but a new environment may have a pattern of "
            "its own."
        )
    return notes


def selective_gaps(response: Response, parts: Mapping[str, Values], rows: np.ndarray) -> str:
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
