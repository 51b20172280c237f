"""Decide whether a column holds numbers or categories, and read it."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from minimaxcausal.encoding.labels import (
    MISSING,
    Labels,
    count_distinct,
    distinct_values,
    is_categorical,
    lookup,
    merge_spellings,
    read_labels,
    with_xport_zeros,
)
from minimaxcausal.encoding.sizes import MAX_LEVELS
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.utils.spelling import MAX_ANSWERS, open_ended_order

# A column once read: float64 with NaN where missing, or categories.
Values = np.ndarray | Labels

# What pandas' `infer_dtype` calls these contents.
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIMES = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}
# Postcodes and the like: no one writes a quantity as 00501.
_ZERO_PADDED = re.compile(r"0\d+")
# Levels are counted on the complete rows, which are known only later. But labelling a million
# IDs takes seconds, so a column this far past the limit is refused at first sight.
_MAX_RAW_LEVELS = 100 * MAX_LEVELS
_CENSORED = re.compile(r"\s*(<=?|>=?|≤|≥)\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")
_MONTH = r"(\d{1,2}|[A-Za-z]{3,9})"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d{{1,2}}\2\d{{1,2}}|\d{{1,2}}([-/. ]){_MONTH}\3\d{{2,4}}"
    r"|\d{1,2}[A-Za-z]{3}\d{4}|[A-Za-z]{3,9} \d{1,2},? \d{4})([ T]\d{1,2}:\d\d.*)?"
)


def read_column(column: pd.Series) -> Values:
    """Read a training column as what it holds."""
    if answers := ordered_answers(column):
        return answers
    if is_categorical(column) or infer_dtype(column) == "boolean":
        return _read_text(column)
    numbers, is_word = _parse(column)
    if is_word.sum() >= max(1, np.count_nonzero(~np.isnan(numbers))):
        return _read_text(column)
    if is_word.any():
        raise InputError(
            f'"{column.name}" is mostly numbers, but also holds {_words(column, is_word)}. '
            + (
                _censoring(str(column.name), column[is_word], column.count())
                or "Correct that or make it missing (--na on the command line); or write "
                f"C({in_formula(str(column.name))}) if the values are categories."
            )
        )
    if infer_dtype(column) == "string" and any(
        map(_ZERO_PADDED.fullmatch, column.dropna().unique())
    ):
        return read_categories(column)
    return numbers


def ordered_answers(column: pd.Series) -> Labels | None:
    """Categories such as 0, 1, 2 and 3+, in their order. A factor's own order stays."""
    if column.dtype.kind not in "OU" or count_distinct(column) > min(MAX_ANSWERS, len(column) / 2):
        return None
    labels = read_labels(column)
    order = open_ended_order([label for label in labels.levels if label.strip()])
    if order is None or is_categorical(column):
        return labels if order else None
    return Labels(np.maximum(labels.positions_in(order), MISSING), order)


def _read_text(column: pd.Series) -> Labels:
    """Read categories, but say so if they look like censored numbers or like dates."""
    name, (codes, values) = str(column.name), distinct_values(column)
    is_word = pd.to_numeric(pd.Series(values, dtype=str), errors="coerce").isna().to_numpy()
    words = column[lookup(is_word, codes, False)]
    warning = (
        _dates_as_text(name, values, len(words))
        if is_word.all()
        else _censoring(name, words, column.count())
    )
    if warning and (len(values) > MAX_LEVELS or 2 * len(values) > len(column)):
        raise InputError(warning)
    if warning:
        warn(
            f"{warning} It is read as categories, as C({in_formula(name)}) would do without this "
            "warning."
        )
    return read_categories(column)


def read_categories(column: pd.Series) -> Labels:
    """Read a training column as categories."""
    if (n_levels := count_distinct(column)) > _MAX_RAW_LEVELS:
        check_levels(str(column.name), n_levels, len(column))
    return merge_spellings(str(column.name), read_labels(column))


def check_not_an_id(name: str, n_levels: int, n_rows: int) -> None:
    # Under two rows a level, most levels are seen once and can only be memorised.
    if 2 * n_levels > n_rows:
        raise InputError(
            f'"{name}" looks like an ID: it has {n_levels:,} different labels in {n_rows:,} rows. '
            f'Make it numeric, or leave it out with "- {in_formula(name)}".'
        )


def check_levels(name: str, n_levels: int, n_rows: int) -> None:
    check_not_an_id(name, n_levels, n_rows)
    if n_levels > MAX_LEVELS:
        raise InputError(
            f'"{name}" has {n_levels:,} levels, and the limit is {MAX_LEVELS}. '
            f'Merge the rare ones; or, if it is an ID, leave it out with "- {in_formula(name)}".'
        )


def read_numbers(column: pd.Series, *, strict: bool) -> np.ndarray:
    """Read a column that has to be numeric. A word is an error if `strict`, else NaN."""
    numbers, is_word = _parse(column)
    if strict and is_word.any():
        raise InputError(
            f'The formula computes with "{column.name}", which holds text: '
            f"{_words(column, is_word)}."
        )
    return numbers


def is_missing(values: Values) -> np.ndarray:
    return values.codes == MISSING if isinstance(values, Labels) else np.isnan(values)


def in_formula(name: str) -> str:
    """Write a column's name as a formula needs it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def _parse(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the column as floats, and which rows hold something that is no number."""
    if column.dtype.kind in "biuf" or (column.dtype == object and infer_dtype(column) in _NUMBERS):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return with_xport_zeros(numbers), np.zeros(len(column), dtype=bool)
    codes, values = distinct_values(column)
    distinct = pd.Series(values, dtype=object)
    _refuse_unsupported(str(column.name), infer_dtype(distinct, skipna=True))
    numbers = pd.to_numeric(distinct, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    is_word = np.isnan(numbers)
    is_word[is_word] = [bool(str(value).strip()) for value in distinct[is_word]]
    return lookup(numbers, codes, np.nan), lookup(is_word, codes, False)


def _refuse_unsupported(name: str, contents: str) -> None:
    if contents in _TIMES:
        raise InputError(
            f'"{name}" holds dates or times. Make from it the number that you mean, such as '
            f'the month or the days since a start, or leave it out with "- {in_formula(name)}".'
        )
    if contents == "complex":
        raise InputError(f'"{name}" holds complex numbers. Give each part its own column.')


def _words(column: pd.Series, is_word: np.ndarray) -> str:
    return quoted(column[is_word].unique(), most=3)


def _censoring(name: str, words: pd.Series, n_values: int) -> str:
    """A sentence if the column's `words` are all bounds, such as "<8", and else nothing."""
    distinct = [str(word) for word in words.unique()]
    if not (distinct and all(map(_CENSORED.fullmatch, distinct))):
        return ""
    return (
        f'"{name}" has censored results in {len(words):,} of {n_values:,} rows '
        f"({quoted(distinct, most=3)}). Replace each by a number, such as its limit, and add a "
        "column that marks those rows; or make them missing."
    )


def _dates_as_text(name: str, labels: Sequence[object], n_rows: int) -> str:
    """A sentence if every label is a date, and else nothing."""
    if not (len(labels) and all(_DATE.fullmatch(str(label).strip()) for label in labels)):
        return ""
    return (
        f'"{name}" holds dates as text in {n_rows:,} rows, such as "{labels[0]}". Make from them '
        "the number that you mean, such as the month or the days since a start, or leave it out."
    )
