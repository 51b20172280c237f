"""Columns with value labels, as SPSS, Stata, SAS and R's haven keep them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd


class Coded(str):
    """A category's label, which carries its code through every subset of the table."""

    code: float | str


def coded_levels(labels: Iterable[str], codes: Iterable[float | str]) -> pd.Index:
    levels = [Coded(label) for label in labels]
    for level, code in zip(levels, codes, strict=True):
        level.code = code if isinstance(code, str) else float(code)
    return pd.Index(levels, dtype=object)


def codes_of(column: pd.Series) -> dict[str, float | str]:
    """Each label's code. Empty unless the column had value labels."""
    levels = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else ()
    return {str(level): level.code for level in levels if isinstance(level, Coded)}


def resolve_labelled(
    values: pd.Series,
    labels: Iterable[tuple[Any, str]],
    missing_values: Sequence[Any] = (),
    missing_range: Sequence[float] = (),
    as_factor: bool | None = None,
) -> pd.Series:
    """Make declared missing values missing, and a factor if every other value has a label.

    Its levels are in the order of their codes. Where only some have one, the labels mark special
    numbers of a measurement. `labels` holds (value, label) pairs. `as_factor` imposes the kind that
    the column had in training.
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
    codes: dict[str, Any] = {}
    for code in sorted(texts, key=lambda code: (isinstance(code, str), code)):
        codes.setdefault(texts[code], code)
    places = pd.Index(list(codes), dtype=object).get_indexer(values.map(texts).astype(object))
    factor = pd.Categorical.from_codes(places, coded_levels(codes, codes.values()))
    return pd.Series(factor, values.index, name=values.name)
