"""Recognising the numbers that stand for a missing value, in training rows and in new ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_RUNS = [
    float(f"{run}{decimals}")
    for length in range(1, 10)
    for run in (*("9" * length + last for last in "6789"), "7" * (length + 1), "8" * (length + 1))
    for decimals in ("", ".9", ".99", ".999")
]
# Small negative numbers, 9, and runs such as 99, 998, -999, 777 and 9999.9.
USUAL_CODES = np.array([*range(-9, 0), 9, *_RUNS, *(-run for run in _RUNS)], dtype=float)
_USUAL = frozenset(USUAL_CODES.tolist())
# Surveys use these for "refused" and "don't know", but only together with 9.
BESIDE_9 = 7, 8
# At most so many distinct values at each end are codes.
MAX_CODES = 5
# A value lies apart if its gap to the others exceeds this share of their range, and so many of
# the mean steps between them.
APART_SHARE, APART_STEPS = 0.5, 2.5
# A negative code need not lie apart, if the other values are this many and none is negative.
MIN_OTHER_VALUES = 8
# A scale that runs on below 0 for more steps than this is taken to be real.
MAX_ADJOINING = 2
# The tail is judged from so many rows at its end.
TAIL_ROWS = 10
# A real tail thins out, so that each row at its last value is at most this likely.
THINNING = 0.4
# A code is less likely than this as a real value.
MAX_CHANCE = 1e-3


@dataclass(frozen=True)
class Ordinary:
    """A column's real values, of which `n_values` are distinct, and `step` is the resolution.

    `tails` says how far the rows at the low and the high end spread, as Hill's sum of logarithms.
    `whole` is the share of rows that hold a whole number.
    """

    low: float
    high: float
    median: float
    tails: tuple[float, float]
    step: float
    n_values: int
    whole: float

    @classmethod
    def of(cls, values: np.ndarray) -> Ordinary:
        """`values` are sorted, finite, and not all equal."""
        steps, median = np.diff(values), float(values[len(values) // 2])
        whole = (np.count_nonzero(values == np.rint(values)) + 1) / (len(values) + 1)
        step = 1.0 if whole > 0.5 else min(float(steps[steps > 0].min()), 1.0)
        count = min(TAIL_ROWS + 1, len(values) // 2)
        ends = (np.log(np.abs(end[:count] - median) + step) for end in (values, values[::-1]))
        low_tail, high_tail = (float((end - end[-1]).sum()) for end in ends)
        low, high, n_values = float(values[0]), float(values[-1]), int(np.count_nonzero(steps)) + 1
        return cls(low, high, median, (low_tail, high_tail), step, n_values, float(whole))

    @classmethod
    def between(cls, low: float, high: float) -> Ordinary:
        """Where only the range is known: whole steps, and no tail."""
        return cls(low, high, (low + high) / 2, (0.0, 0.0), 1.0, 2 * TAIL_ROWS, 1.0)

    def chance(self, value: float, edge: float) -> float:
        """That a real value lies this far beyond `edge`, and is exactly one of the usual codes."""
        near, far = abs(edge - self.median) + self.step, abs(value - self.median)
        tail = self.tails[value > edge] + math.log1p(self.step / near)
        reach = (1 + math.log(max(far / near, 1)) / (tail + 1e-300)) ** -TAIL_ROWS
        # Of the numbers of two digits about one in fifteen is a code, and so on.
        return THINNING * reach * self.whole * (1 if abs(value) < 10 else 6 / abs(value))


def find_codes(values: np.ndarray, trained: Ordinary | None = None) -> list[float]:
    """The codes among these values, judged by the others and by what training showed, if given."""
    values, codes = np.sort(values[np.isfinite(values)]), list[float]()
    for side in (-1, 1):
        codes += _codes_at_end(values[~np.isin(values, codes)] if codes else values, side, trained)
    return sorted(codes)


@lru_cache(maxsize=256)
def codes_alone(trained: Ordinary) -> tuple[float, ...]:
    """The usual codes that would be recognised in a table of one row."""
    return tuple(code for code in USUAL_CODES if find_codes(np.array([code]), trained))


def _codes_at_end(values: np.ndarray, side: int, trained: Ordinary | None) -> list[float]:
    """`side` is -1 for the low end of the sorted values, and 1 for the high one."""
    inwards = values[::-side]
    reach = max(side * trained.low, side * trained.high) if trained else -math.inf
    if not (len(values) and inwards[0] in _USUAL and side * inwards[0] > reach):
        return []
    distinct, counts = (part[::-side] for part in np.unique(values, return_counts=True))
    ends = distinct[:MAX_CODES].tolist()
    usual = [(x in _USUAL or (x in BESIDE_9 and 9 in ends)) and side * x > reach for x in ends]
    run = distinct[: [*usual, False].index(False)]
    negative = _negative_run(run, distinct, trained) if side < 0 else []
    for size in range(min(len(run), len(distinct) - 2 * (trained is None)), 0, -1):
        rest = inwards[counts[:size].sum() :][::-side]
        ordinary = trained or Ordinary.of(rest)
        known = np.append(rest, [ordinary.low, ordinary.high])
        edge, value = float(side * (side * known).max()), float(run[size - 1])
        apart = _is_apart(value, edge, known, ordinary.n_values)
        unlikely = ordinary.chance(value, edge) ** counts[:size].min() < MAX_CHANCE
        if unlikely and (apart or size <= len(negative)):
            return max(run[:size].tolist(), negative, key=len)
    return []


def _is_apart(value: float, edge: float, known: np.ndarray, n_values: int) -> bool:
    # Among values that are all negative, such as logarithms, -6 is a floor and no code.
    if abs(value) < 10 and known.max() < 0:
        return False
    # A large code at the other end would stretch the range.
    span = np.ptp(np.append(known[(np.abs(known) < 10) | ~np.isin(known, USUAL_CODES)], edge))
    return bool(abs(value - edge) > span * max(APART_SHARE, APART_STEPS / (n_values - 1)) > 0)


def _negative_run(run: np.ndarray, distinct: np.ndarray, trained: Ordinary | None) -> list[float]:
    """The negative values, if all of them are in the run of usual codes. They stand or fall
    together."""
    negative, others = distinct[distinct < 0], distinct[distinct >= 0]
    if trained:
        others = np.append(others, trained.low)
    n_others = trained.n_values if trained else len(others)
    if not 0 < len(negative) <= len(run) or n_others < MIN_OTHER_VALUES or others.min() < 0:
        return []
    adjoining = others.min() - negative[0] <= len(negative)
    return [] if adjoining and len(negative) > MAX_ADJOINING else negative.tolist()
