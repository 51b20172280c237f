"""Columns with value labels, as SPSS, Stata, SAS and R's haven keep them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd


def resolve_labelled(
    values: pd.Series,
    labels: Iterable[tuple[Any, str]],
    missing_values: Sequence[Any] = (),
    missing_range: Sequence[float] = (),
    as_factor: bool | None = None,
) -> pd.Series:
    """Make declared missing values missing, and a factor if every other value has a label.

    Where only some have one, the labels mark special numbers of a measurement. `labels` holds
    (value, label) pairs. `as_factor` imposes the kind that the column had in training.
    """
    declared = values.isin(missing_values)
    if len(missing_range):
        declared |= values.between(*missing_range)
    texts = {value: text for value, text in labels if not pd.isna(value)}
    # These formats have no missing text but a blank.
    blanks = [
        v for v in values.dropna().unique() if isinstance(v, str) and not (v.strip() or v in texts)
    ]
    values = values.mask(declared | values.isin(blanks))
    unlabelled = sorted(set(values.dropna()) - set(texts))
    if not (not unlabelled if as_factor is None else as_factor):
        return values
    texts |= {v: f"{v:.15g}" if isinstance(v, float) else str(v) for v in unlabelled}
    levels = list(dict.fromkeys(texts.values()))
    return pd.Series(pd.Categorical(values.map(texts), levels), values.index, name=values.name)
