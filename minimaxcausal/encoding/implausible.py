"""Values that are read as they are, but cannot be right: errors, and other units.

Training values are judged by the rest of their column, and new ones by the training values.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from minimaxcausal.encoding.code_detection import Ordinary, find_codes
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import quoted, warn

# A value is a gross outlier if its gap to the rest exceeds so many times their range.
TARGET_GAP = 2.0
COVARIATE_GAP = 5.0
# At most so many distinct values at each end are suspected, and they are at most so many rows.
MAX_OUTLIERS = 5
MAX_OUTLIER_SHARE = 0.02
# A column is far out if its median value lies this many training ranges beyond the data, which for
# a normal one is a shift of over six standard deviations. One value needs `COVARIATE_GAP`.
COLUMN_GAP = 0.5
# A small positive value is never many ranges below the data, so its logarithm is judged as well:
# once it is this many times less than any in training, each range there counts as several.
SMALLER, LOG_RANGE = 5.0, 4.0
# A column whose mean and spread have changed by one factor is rescaled, if the factor exceeds the
# first and most values have left the range, or the second, as from percentages to shares.
FACTOR, FACTOR_WITHIN_RANGE = 2.0, 50.0
# Two factors are one if they differ by less than this, and a spread needs so many distinct values.
SAME_FACTOR = 1.35
MIN_VALUES = 10
MAX_SCREENED = 5000
# 0 is a code this many standard deviations below the mean of a positive column.
ZERO_DEVIATIONS = 4.0
# Further columns are only listed.
MAX_SENTENCES, MAX_OUTLIER_SENTENCES = 5, 8

# A variable, its least and greatest training value, and its new values, all encoded.
Column = tuple[Variable, tuple[float, float], np.ndarray]
# A sentence on some of a column's values, and flags of their rows.
Doubt = tuple[str, np.ndarray]


def warn_if_implausible(columns: Iterable[Column]) -> None:
    if text := implausible_text(implausible(columns)):
        warn(text)


def implausible(columns: Iterable[Column]) -> dict[str, list[Doubt]]:
    return {
        variable.name: doubts
        for variable, span, values in columns
        if variable.levels is None and (doubts := list(_doubts(variable, span, values)))
    }


def implausible_text(found: Mapping[str, list[Doubt]]) -> str:
    """One text for all the columns."""
    sentences = [text for doubts in list(found.values())[:MAX_SENTENCES] for text, _ in doubts]
    if rest := list(found)[MAX_SENTENCES:]:
        sentences.append(f"Values far from those of training are also in {quoted(rest, 30)}.")
    return f"{' '.join(sentences)} Those rows' predictions cannot be trusted." * bool(found)


@dataclass(frozen=True)
class _Seen:
    """A column in training, in the user's units."""

    low: float
    high: float
    mean: float
    deviation: float

    def gaps(self, values: np.ndarray) -> np.ndarray:
        """How many training ranges each value lies beyond the data."""
        gaps = np.maximum(self.low - values, values - self.high) / (self.high - self.low)
        if (small := (values > 0) & (values < self.low / SMALLER)).any():
            in_logs = np.log(self.low / values[small]) / math.log(self.high / self.low)
            gaps[small] = np.maximum(gaps[small], LOG_RANGE * in_logs)
        return gaps.clip(0)

    def factors(self, values: np.ndarray) -> tuple[float, float]:
        """By how much the mean and the spread have been multiplied."""
        return values.mean() / self.mean if self.mean else math.nan, values.std() / self.deviation


def _doubts(variable: Variable, span: tuple[float, float], encoded: np.ndarray) -> Iterator[Doubt]:
    (low, high), column = (_decoded(variable, np.array(part)) for part in (span, encoded))
    values = column[np.isfinite(encoded)]
    if variable.discrete:
        seen = _Seen(low, high, (low + high) / 2, (high - low) / 2)
    else:
        seen = _Seen(low, high, variable.center, variable.scale)
    training = f"where training had {_number(low, 4)} to {_number(high, 4)}"
    with np.errstate(over="ignore", invalid="ignore"):
        coded = np.isin(values, codes := _codes(seen, values))
        if codes:
            yield (
                f'"{variable.name}" is {" or ".join(f"{code:.10g}" for code in codes)} in '
                f"{coded.sum():,} of {len(values):,} rows, {training}. That may be a code for a "
                "missing value, but is used as a number. If it is one, make it missing.",
                np.isin(column, codes),
            )
        if len(far := _far(seen, values[~coded])):
            ends = dict.fromkeys(_number(end, 4) for end in (far.min(), far.max()))
            yield (
                f'"{variable.name}" is {" to ".join(ends)} in {len(far):,} of {len(values):,} '
                f"rows, {training}. {_explanation(seen, far, len(values))}",
                np.isin(column, far),
            )


def _decoded(variable: Variable, encoded: np.ndarray) -> np.ndarray:
    """Without the rounding errors of the encoding, which would hide a 0."""
    with np.errstate(over="ignore"):
        values = encoded * variable.scale + variable.center
    return np.where(np.abs(values) < 1e-12 * abs(variable.center), 0.0, values)


def _codes(seen: _Seen, values: np.ndarray) -> list[float]:
    """What the range alone suggests. A real 0 is too common for any fit to take it as missing."""
    codes = find_codes(values, Ordinary.between(seen.low, seen.high))
    zero_is_odd = seen.low > 0 and seen.mean > ZERO_DEVIATIONS * seen.deviation
    alone = not (np.abs(values[values != 0]) < seen.low / 2).any()
    return [*codes, *[0.0] * bool(zero_is_odd and alone and (values == 0).any())]


def _far(seen: _Seen, values: np.ndarray) -> np.ndarray:
    """All the values if the column has moved as a whole, and else those far out by themselves."""
    if not len(values):
        return values
    gaps, count = seen.gaps(values), len(np.unique(values))
    gap, (factor, spread) = np.median(gaps), seen.factors(values)
    moved = gap > COLUMN_GAP + (COVARIATE_GAP - COLUMN_GAP) / count**2
    if count >= MIN_VALUES and seen.mean > seen.deviation and _same(factor, spread):
        moved |= max(factor, 1 / factor) > (FACTOR if gap else FACTOR_WITHIN_RANGE)
    if moved:
        return values
    # The others that are well outside are likely to share the fault of the furthest.
    return values[gaps > (1 if gaps.max() > COVARIATE_GAP else math.inf)]


def _number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def _same(first: float, second: float) -> bool:
    return second / SAME_FACTOR < first < second * SAME_FACTOR


def _explanation(seen: _Seen, values: np.ndarray, n_rows: int) -> str:
    factor, spread = seen.factors(values)
    offset = values.mean() - seen.mean
    by_factor = f"a factor of about {_number(factor)}"
    by_offset = f"an offset of about {_number(offset)}"
    few = len(np.unique(values)) < MIN_VALUES
    if 2 * len(values) < n_rows and (few or not (_same(factor, spread) or _same(spread, 1))):
        return "That looks like an error."
    if few:
        change = f"{by_factor} or {by_offset}" if factor > 0 and seen.low >= 0 else by_offset
        return f"That looks like an error, or a change of unit by {change}."
    # What the spread's factor leaves of the change in the mean, beside the error of that factor.
    left = values.mean() - spread * seen.mean
    if _same(factor, spread) or (abs(left) < 1.5 * values.std() and not _same(spread, 1)):
        change = (
            by_factor
            if abs(seen.mean) > seen.deviation / 2
            else f"a factor of about {_number(spread)}"
        )
    elif _same(spread, 1):
        change = by_offset
    else:
        change = f"a factor of about {_number(spread)} and then an offset of about {_number(left)}"
    return f"That looks like a change of unit, by {change}."


def worth_checking(
    variables: Sequence[Variable], spans: np.ndarray, values: np.ndarray
) -> Iterable[int]:
    """The columns in which `implausible` could find anything. `spans` has a row for each end."""
    if MIN_VALUES <= len(values) <= MAX_SCREENED:
        return range(values.shape[1])
    worth = ((values < spans[0]) | (values > spans[1])).any(0)
    if len(values) > MAX_SCREENED:
        # Within its range a column can only have moved as a whole, which some of its rows show.
        some = values[:: len(values) // MAX_SCREENED].T
        moved = implausible(zip(variables, map(tuple, spans.T), some, strict=True))
        worth |= [variable.name in moved for variable in variables]
    return np.flatnonzero(worth).tolist()


def outlier_warnings(columns: Mapping[str, np.ndarray], target: str) -> list[str]:
    """A sentence for each training column that has gross outliers, the target's first."""
    found = {
        name: sentence
        for name in sorted(columns, key=lambda name: name != target)
        if (sentence := _outliers(name, columns[name], name == target))
    }
    sentences = list(found.values())[:MAX_OUTLIER_SENTENCES]
    if rest := list(found)[MAX_OUTLIER_SENTENCES:]:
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
