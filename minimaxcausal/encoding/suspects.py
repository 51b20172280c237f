"""Values that are not what they seem: missing codes, gross outliers, censored results, dates."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from minimaxcausal.errors import quoted

# Small negative numbers, and runs such as 99, 998, -999, 777 and 9999.9.
_CODE = re.compile(r"-[1-9]|9|-?(9+[6-9]|7{2,}|8{2,})(\.9+)?")
# A value is apart if its gap to the rest exceeds so many times their range.
CODE_GAP = 0.5
TARGET_GAP = 2.0
COVARIATE_GAP = 5.0
# A code's gap also exceeds so many of the steps between the other values.
CODE_STEPS = 2.5
# At most so many distinct values at each end are suspected, and they are at most so many rows.
MAX_SUSPECTS = 5
MAX_OUTLIER_SHARE = 0.02
# A negative code needs no gap if the rest are this many distinct values, none of them negative.
MIN_OTHER_VALUES = 8
MIN_REPEATS = 3
# Further columns are only listed.
MAX_SENTENCES = 8

_CENSORED = re.compile(r"\s*(<=?|>=?|≤|≥)\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")
_MONTH = r"(\d{1,2}|[A-Za-z]{3,9})"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d{{1,2}}\2\d{{1,2}}|\d{{1,2}}([-/. ]){_MONTH}\3\d{{2,4}}"
    r"|\d{1,2}[A-Za-z]{3}\d{4}|[A-Za-z]{3,9} \d{1,2},? \d{4})([ T]\d{1,2}:\d\d.*)?"
)


def odd_numbers(columns: Mapping[str, np.ndarray], target: str) -> list[str]:
    """Sentences on likely missing codes and gross outliers: the target's first, then the codes."""
    found = [
        (name, *doubt)
        for name, values in columns.items()
        for doubt in _doubts(name, values, name == target)
    ]
    found.sort(key=lambda doubt: (doubt[0] != target, doubt[1]))
    sentences = [sentence for *_, sentence in found[:MAX_SENTENCES]]
    if rest := dict.fromkeys(name for name, *_ in found[MAX_SENTENCES:]):
        sentences.append(f"Likely missing codes or gross outliers are also in {quoted(rest, 30)}.")
    return sentences


def _doubts(name: str, values: np.ndarray, is_target: bool) -> Iterator[tuple[bool, str]]:
    """For a column's codes, and for its outliers: whether they are the latter, and a sentence."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    codes: list[int] = []
    outliers: list[int] = []
    for sign in (1, -1):
        places = [i for i in range(len(distinct))[::sign] if i not in codes + outliers]
        inner = _inner_end(distinct, places)
        for count in range(min(MAX_SUSPECTS, len(places) - 2), 0, -1):
            end, rest = places[:count], places[count:]
            gap, span = abs(distinct[rest[0]] - distinct[end[-1]]), abs(inner - distinct[rest[0]])
            alone = sign == 1 and distinct[end[-1]] < 0 <= distinct[rest[0]]
            alone &= len(rest) >= MIN_OTHER_VALUES and counts[end].min() >= MIN_REPEATS
            apart = gap > CODE_GAP * span > 0 and gap > CODE_STEPS * span / (len(rest) - 1)
            # Among values that are all negative, such as logarithms, -6 is a floor and no code.
            is_usual = _is_far_code if distinct[-1] < 0 else is_code
            if all(is_usual(distinct[i]) for i in end) and (apart or alone):
                codes += end
                break
            rare = counts[end].sum() <= max(MAX_OUTLIER_SHARE * counts.sum(), 1)
            if rare and gap > (TARGET_GAP if is_target else COVARIATE_GAP) * span > 0:
                outliers += end
                break
    subject = f'The target "{name}"' if is_target else f'"{name}"'
    others = np.delete(distinct, codes + outliers)
    for found, kind, remedy in (
        (codes, "a code for a missing value", "make it missing (--na on the command line)"),
        (outliers, "a gross outlier", "correct it or make it missing"),
    ):
        if found:
            listed = ", ".join(f"{distinct[i]:g} ({_rows(int(counts[i]))})" for i in sorted(found))
            yield (
                found is outliers,
                (
                    f"{subject} holds {listed}, while its other values run from {others[0]:g} to "
                    f"{others[-1]:g}. That looks like {kind}, and is used as a number. "
                    f"If so, {remedy}."
                ),
            )


def _inner_end(distinct: np.ndarray, places: list[int]) -> float:
    """The far end of the values, less any codes there, which would stretch their range."""
    far = places[::-1]
    ordinary = (i for i in far[: min(MAX_SUSPECTS, len(far) - 2)] if not _is_far_code(distinct[i]))
    return float(distinct[next(ordinary, far[0])]) if far else 0.0


def is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.10g}"))


def _is_far_code(value: float) -> bool:
    return abs(value) > 10 and is_code(value)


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
