"""Decide whether a column holds numbers or categories, and read it."""

from __future__ import annotations

import re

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
from minimaxcausal.encoding.numerals import Numerals
from minimaxcausal.encoding.sizes import MAX_LEVELS, MAX_SCORED_LEVELS
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.utils.spelling import MAX_ANSWERS, open_ended_order

# A column once read: float64 with NaN where missing, or categories.
Values = np.ndarray | Labels

# What pandas' `infer_dtype` calls these contents.
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIMES = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}
_TRUTHS = {"True": "1", "False": "0"}
_CENSORED = re.compile(r"\s*(<=?|>=?|≤|≥)\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")


def read_column(column: pd.Series) -> Values:
    """Read a training column as what it holds."""
    if answers := ordered_answers(column):
        return answers
    if is_categorical(column) or infer_dtype(column) == "boolean":
        return _read_text(column)
    if not _holds_numbers(column):
        _refuse_unsupported(column)
        _, texts, counts = distinct_texts(column)
        if texts and (not (found := Numerals.of(texts)).are_numbers(counts) or found.are_choices):
            return _read_text(column)
    numbers, is_word = _parse(column)
    if is_word.any():
        raise InputError(
            f'"{column.name}" is mostly numbers, but also holds {_words(column, is_word)}. '
            + (
                _censoring(str(column.name), column[is_word], column.count())
                or "Correct that or make it missing (--na on the command line); or write "
                f"C({in_formula(str(column.name))}) if the values are categories."
            )
        )
    return numbers


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Codes, the texts that they stand for, and how many rows have each. A blank is missing."""
    codes, values = distinct_values(column)
    texts = [str(value).strip() for value in values]
    if not all(texts):
        codes = lookup(np.where(used := np.array(texts) != "", used.cumsum() - 1, -1), codes, -1)
        texts = list(filter(None, texts))
    return codes, texts, np.bincount(codes[codes >= 0], minlength=len(texts))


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
    """Read categories, but say so if they look like censored numbers."""
    name, (codes, values) = str(column.name), distinct_values(column)
    is_word = pd.to_numeric(pd.Series(values, dtype=str), errors="coerce").isna().to_numpy()
    words = column[lookup(is_word, codes, False)]
    warning = _censoring(name, words, column.count())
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
    if (n_levels := count_distinct(column)) > MAX_SCORED_LEVELS:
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
    if n_levels > MAX_SCORED_LEVELS:
        raise InputError(
            f'"{name}" has {n_levels:,} levels, and the limit is {MAX_SCORED_LEVELS:,}. '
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


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" or (
        column.dtype == object and infer_dtype(column) in _NUMBERS
    )


def _parse(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the column as floats, and which rows hold something that is no number."""
    if _holds_numbers(column):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return with_xport_zeros(numbers), np.zeros(len(column), dtype=bool)
    _refuse_unsupported(column)
    codes, texts, _ = distinct_texts(column)
    found = Numerals.of([_TRUTHS.get(text, text) for text in texts])
    numbers = found.values(found.mark)
    # Among several units, no number that has one can be compared with the others.
    if len(found.distinct_units) > 1:
        numbers[np.array(found.units) != ""] = np.nan
    return lookup(numbers, codes, np.nan), lookup(np.isnan(numbers), codes, False)


def _refuse_unsupported(column: pd.Series) -> None:
    name, contents = str(column.name), infer_dtype(column, skipna=True)
    if contents in _TIMES:
        raise InputError(
            f'"{name}" holds dates or times, where a number is needed. Make from it the number '
            "that you mean, such as the days since a start. A date can be a covariate as it is."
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
