"""Covariates with gaps, under `missing="keep"`: a plain value for each gap, and what to say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import stats

from minimaxcausal.encoding.columns import Values, is_missing
from minimaxcausal.encoding.variable import Variable, encode_covariate
from minimaxcausal.errors import quoted
from minimaxcausal.frame.dataset import Dataset

MISSING_LEVEL = "(missing)"
# A factor's gaps become a level of their own if there are this many.
MIN_LEVEL_GAPS = 10
PATTERN_ALPHA = 0.001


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
    notes = [f"{data.gaps.any(axis=1).sum():,} rows with gaps were kept, and their gaps filled."]
    sizes, uneven = np.bincount(data.env), []
    for name, gaps in zip(data.names, data.gaps.T, strict=True):
        counts = np.bincount(data.env, gaps)
        if gaps.any() and stats.chi2_contingency([counts, sizes - counts]).pvalue < PATTERN_ALPHA:
            absent = np.array(data.env_labels)[counts == sizes]
            uneven.append(f'"{name}"' + (f" (never in {quoted(absent, 3)})" if len(absent) else ""))
    if uneven:
        notes.append(
            f"The share of gaps differs by environment in {', '.join(uneven)}. That alone does not "
            "make a variable mutable, but a new environment may have a pattern of its own."
        )
    return notes
