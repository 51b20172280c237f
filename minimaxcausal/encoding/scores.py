"""A factor of many levels, or a date, as one number: what it adds to the target's score.

`training/scores.py` fits the coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from minimaxcausal.encoding.sizes import MAX_LEVELS
from minimaxcausal.errors import quoted

YEAR = 365.2425
# A season needs about a year of dates. Its finer harmonics are shrunk apart from the first.
MIN_SEASON_DAYS = 350
HARMONICS = (1,), (2, 3), (4, 5, 6)
# The trend is a line, and may bend at the ends of so many equal spans.
N_SPANS = 8
# A day, or any other part of the calendar, has an effect of its own if it has so many rows. One
# with fewer would say little, and could point to a person.
MIN_GROUP_ROWS = 5


@dataclass(frozen=True)
class Block:
    """Features that are shrunk alike: row i has `weights[i]` in the `places[i]` of `size`."""

    places: np.ndarray
    weights: np.ndarray
    size: int

    @classmethod
    def dense(cls, x: np.ndarray) -> Block:
        return cls(np.broadcast_to(np.arange(x.shape[1]), x.shape), x, x.shape[1])

    @classmethod
    def groups(cls, codes: np.ndarray, size: int) -> Block:
        """A row whose code is negative is in none."""
        return cls(codes.clip(0)[:, None], (codes >= 0)[:, None], max(size, 1))


@dataclass(frozen=True)
class Score:
    """For a factor, `levels` has its labels. For a date, `span` has the first and the last in
    training, in days from 1970, and `groups` the keys that have an effect in each calendar group.
    """

    levels: tuple[str, ...] | None
    span: tuple[float, ...]
    groups: tuple[np.ndarray, ...]
    coefficients: np.ndarray

    @classmethod
    def of_levels(cls, levels: tuple[str, ...]) -> Score:
        return cls(levels, (), (), np.zeros(0))

    @classmethod
    def of_dates(cls, days: np.ndarray) -> Score:
        days = days[~np.isnan(days)]
        span, groups = (float(days.min()), float(days.max())), []
        for keys in _calendar(days):
            found, counts = np.unique(keys, return_counts=True)
            groups.append(found[(counts >= MIN_GROUP_ROWS) & (len(found) > 1)])
        # Hours only if it has any, and the days of the year only if they recur.
        kept = [True] * 3 + [span[1] - span[0] > YEAR] + [np.ptp(days % 1) > 0] * 3
        return cls(
            None, span, tuple(g[: len(g) * k] for g, k in zip(groups, kept, strict=True)), days[:0]
        )

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        """From places among the `levels`, or days. An unseen level is infinite, and adds 0."""
        total, start = np.zeros(len(raw)), 0
        for block in self.blocks(raw):
            total += (self.coefficients[start + block.places] * block.weights).sum(1)
            start += block.size
        return np.where(np.isnan(raw), np.nan, total)

    def is_new(self, raw: np.ndarray) -> np.ndarray:
        """Flags of unseen levels, or of dates that are over a day beyond training's."""
        if self.levels is not None:
            return np.isinf(raw)
        return (raw < self.span[0] - 1) | (raw > self.span[1] + 1)

    def blocks(self, raw: np.ndarray) -> list[Block]:
        known = np.isfinite(raw)
        if self.levels is not None:
            return [Block.groups(np.where(known, raw, -1).astype(int), len(self.levels))]
        (first, last), days = self.span, np.where(known, raw, self.span[0])
        # Beyond the training dates, the trend stays where it ended.
        share = ((days - first) / (last - first)).clip(0, 1)[:, None]
        knot = np.minimum(share * N_SPANS, N_SPANS - 1).astype(int)
        bends = 1 - np.abs(share * N_SPANS - knot - [0, 1])
        blocks = [Block.dense(2 * share - 1), Block(knot + np.arange(2), bends, N_SPANS + 1)]
        for orders in HARMONICS if last - first >= MIN_SEASON_DAYS else ():
            angles = np.outer(2 * np.pi * days / YEAR, orders)
            blocks.append(Block.dense(np.hstack([np.sin(angles), np.cos(angles)])))
        for keys, own in zip(_calendar(days), self.groups, strict=True):
            if len(own):
                places = np.searchsorted(own, keys).clip(max=len(own) - 1)
                blocks.append(Block.groups(np.where(own[places] == keys, places, -1), len(own)))
        return [Block(one.places, one.weights * known[:, None], one.size) for one in blocks]


def _calendar(days: np.ndarray) -> list[np.ndarray]:
    """Each row's weekday, week, day and day of the year; and its hour, by the kind of day and on
    that very day."""
    # To the second, so that round-off moves no midnight into the day before.
    hours = np.rint(days * 86_400).astype(np.int64) // 3600
    day, hour = np.divmod(hours, 24)
    week, weekday = np.divmod(day + 3, 7)
    month = day.astype("datetime64[D]").astype("datetime64[M]")
    of_year = month.astype(int) % 12 * 31 + day - month.astype("datetime64[D]").astype(int)
    return [weekday, week, day, of_year, hour, hour + 24 * (weekday > 4), hours]


def no_terms(scored: Sequence[str]) -> str:
    return (
        f"An equation has no term for {quoted(scored)}: a date, or a factor of over {MAX_LEVELS} "
        "levels, would need a table of its own. Give it a column such as the month, or a group of "
        "levels."
    )
