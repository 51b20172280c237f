"""The ways in which people write a number: its separators, its sign, and a unit or a currency."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from minimaxcausal.utils.spelling import MAX_ANSWERS

# From here on, floats cannot tell all whole numbers apart.
MAX_EXACT = 2**53
MARKS = ".", ","
_SPACES = " '\u00a0\u202f\u2009\u2019"
_SIGNS = "$\u20ac\u00a3\u00a5\u20b9%"
_CURRENCY = rf"[A-Z]{{0,2}}[{_SIGNS[:-1]}]|(?:USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR)"
_PARTS = re.compile(
    rf"([-+]?)({_CURRENCY})?\s?([-+]?[\d.,][\d.,{_SPACES}]*?(?:[eE][-+]?\d+)?|[-+]?inf(?:inity)?)"
    rf"\s?([{_SIGNS}]|(?:[^\W\d_]|\u00b0)[^\s\d]{{0,11}}(?:(?<=/m)2)?)?",
    re.IGNORECASE,
)
# Full-width forms, and the true minus sign.
_PLAIN_DIGITS = {ord(c) + 0xFEE0: c for c in "0123456789.,+-"} | {0x2212: "-"}
_ACCOUNTING = re.compile(r"\((.+)\)|([\d.,]+)-")
_STYLES = [
    re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|\d{{1,2}}(?:[{group}]\d\d)+"
        rf"[{group}]\d{{3}}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?|[-+]?inf(?:inity)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (MARKS, MARKS[::-1])
]
_DROPPED = str.maketrans("", "", "," + _SPACES), str.maketrans(",", ".", "." + _SPACES)
# These search all the cells at once, with a line for each.
_NOT_PLAIN = re.compile(r"[^-+.\deE\n]", re.ASCII)
_SURE_POINT = re.compile(r"\.(?!\d{3}\n)|\d{4}\.|[-+\n]0?\.")
# Postcodes and the like, since no one writes a quantity as 00501; and IDs too long for a float.
_CODE = re.compile(r"\n(0\d+|\d{16,})(?=\n)")
_CHOICES = re.compile(r"\d(, ?\d)*")


@dataclass(frozen=True)
class Numerals:
    """A column's distinct `cells`, none of them blank.

    `under` has a row for each of `MARKS`, with the cells' values if that is the decimal mark, or
    NaN. `units` has each cell's, or is empty if none has one.
    """

    cells: Sequence[str]
    under: np.ndarray
    units: Sequence[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> Numerals:
        text = "\n".join(["", *cells, ""])
        if not _NOT_PLAIN.search(text) and ("." not in text or _SURE_POINT.search(text)):
            with suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(cells))
                other = values * (np.nan if "." in text else 1)
                return cls(cells, np.array([values, other]), ())
        read = [_read(cell) for cell in cells]
        return cls(
            cells, np.reshape([one[:2] for one in read], (-1, 2)).T, [one[2] for one in read]
        )

    @property
    def fits(self) -> np.ndarray:
        return ~np.isnan(self.under).all(0)

    @property
    def ambiguous(self) -> np.ndarray:
        """Flags of the cells that are another number under each mark."""
        return (self.under[0] != self.under[1]) & ~np.isnan(self.under).any(0)

    @property
    def mark(self) -> str:
        """The decimal mark that the cells require, if they agree on one."""
        alone = (np.isnan(self.under) & self.fits).any(1)[::-1]
        return MARKS[alone.argmax()] if alone.sum() == 1 else ""

    @property
    def distinct_units(self) -> list[str]:
        return list({unit_key(unit): unit for unit in self.units if unit}.values())

    @property
    def are_choices(self) -> bool:
        """Whether each could be the answers ticked, as in "1,3": digits that rise."""
        if not all(map(_CHOICES.fullmatch, self.cells)):
            return False
        ticked = [re.findall(r"\d", cell) for cell in self.cells]
        several = [one for one in ticked if one[1:]]
        # Half points are a measurement.
        rising = all(one == sorted(set(one)) for one in several)
        return rising and any(one[1:] != ["5"] for one in several)

    def are_numbers(self, counts: np.ndarray) -> bool:
        """Whether a column that has each cell so often is one of numbers, perhaps with strays."""
        codes = _CODE.findall("\n".join(["", *self.cells, ""]))
        if any(not 0 < int(code[0]) <= float(code) < MAX_EXACT for code in codes):
            return False
        # A few labels, such as "1st" and "2nd", or "5 mg" and "placebo", are categories.
        is_clean = self.fits.all() and len(self.distinct_units) < 2
        if self.distinct_units and not is_clean and len(self.cells) <= MAX_ANSWERS:
            return False
        return bool(2 * (counts @ self.fits) > counts.sum())

    def values(self, mark: str) -> np.ndarray:
        """`mark` settles the cells that either would fit."""
        first = self.under[int(mark == ",")]
        return np.where(np.isnan(first), self.under[int(mark != ",")], first)


def unit_key(unit: str) -> str:
    """One for "kg", "KG" and "kgs"."""
    unit = unit.casefold().rstrip(".")
    return unit.removesuffix("s") if len(unit) > 2 else unit


def _read(cell: str) -> tuple[float, float, str]:
    """Its value under each mark, and its unit."""
    cell = cell.translate(_PLAIN_DIGITS).strip()
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    if not (parts := _PARTS.fullmatch(cell)):
        return np.nan, np.nan, ""
    digits = parts[1] + parts[3].strip()
    point, comma = (
        float(digits.translate(dropped)) if style.fullmatch(digits) else np.nan
        for style, dropped in zip(_STYLES, _DROPPED, strict=True)
    )
    unit = (parts[2] or "") + (parts[4] or "")
    return point, comma, "" if np.isnan([point, comma]).all() else unit
