"""Values that are not what they seem: gross outliers, censored results, dates."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from minimaxcausal.errors import quoted

# A value is a gross outlier if its gap to the rest exceeds so many times their range.
TARGET_GAP = 2.0
COVARIATE_GAP = 5.0
# At most so many distinct values at each end are suspected, and they are at most so many rows.
MAX_OUTLIERS = 5
MAX_OUTLIER_SHARE = 0.02
# Further columns are only listed.
MAX_SENTENCES = 8

_CENSORED = re.compile(r"\s*(<=?|>=?|≤|≥)\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")
_MONTH = r"(\d{1,2}|[A-Za-z]{3,9})"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d{{1,2}}\2\d{{1,2}}|\d{{1,2}}([-/. ]){_MONTH}\3\d{{2,4}}"
    r"|\d{1,2}[A-Za-z]{3}\d{4}|[A-Za-z]{3,9} \d{1,2},? \d{4})([ T]\d{1,2}:\d\d.*)?"
)


def outlier_warnings(columns: Mapping[str, np.ndarray], target: str) -> list[str]:
    """A sentence for each column that has gross outliers, the target's first."""
    found = {
        name: sentence
        for name in sorted(columns, key=lambda name: name != target)
        if (sentence := _outliers(name, columns[name], name == target))
    }
    sentences = list(found.values())[:MAX_SENTENCES]
    if rest := list(found)[MAX_SENTENCES:]:
        sentences.append(f"Gross outliers are also in {quoted(rest, 30)}.")
    return sentences


def _outliers(name: str, values: np.ndarray, is_target: bool) -> str:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    found: list[int] = []
    for sign in (1, -1):
        places = [i for i in range(len(distinct))[::sign] if i not in found]
        for count in range(min(MAX_OUTLIERS, len(places) - 2), 0, -1):
            last, edge, other_end = distinct[[places[count - 1], places[count], places[-1]]]
            gap, span = abs(edge - last), abs(other_end - edge)
            rare = counts[places[:count]].sum() <= max(MAX_OUTLIER_SHARE * counts.sum(), 1)
            if rare and gap > (TARGET_GAP if is_target else COVARIATE_GAP) * span > 0:
                found += places[:count]
                break
    if not found:
        return ""
    subject = f'The target "{name}"' if is_target else f'"{name}"'
    others = np.delete(distinct, found)
    listed = ", ".join(f"{distinct[i]:g} ({_rows(int(counts[i]))})" for i in sorted(found))
    return (
        f"{subject} holds {listed}, while its other values run from {others[0]:g} to "
        f"{others[-1]:g}. That looks like a gross outlier, and is used as a number. If so, correct "
        "it or name it in na_values=."
    )


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def censoring(name: str, words: pd.Series, n_values: int) -> str:
    """A sentence if the column's `words` are all bounds, such as "<8", and else nothing."""
    distinct = [str(word) for word in words.unique()]
    if not (distinct and all(map(_CENSORED.fullmatch, distinct))):
        return ""
    return (
        f'"{name}" has censored results in {len(words):,} of {n_values:,} rows '
        f"({quoted(distinct, most=3)}). Replace each by a number, such as its limit, and add a "
        "column that marks those rows; or make them missing."
    )


def dates_as_text(name: str, labels: Sequence[object], n_rows: int) -> str:
    """A sentence if every label is a date, and else nothing."""
    if not (len(labels) and all(_DATE.fullmatch(str(label).strip()) for label in labels)):
        return ""
    return (
        f'"{name}" holds dates as text in {n_rows:,} rows, such as "{labels[0]}". Make from them '
        "the number that you mean, such as the month or the days since a start, or leave it out."
    )
