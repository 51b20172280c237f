"""How a training column was written, so that new rows are read in the same way.

Each form turns a column into numbers, dates or two categories before any term sees it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.encoding import dates
from minimaxcausal.encoding.columns import distinct_texts, in_formula, ordered_answers
from minimaxcausal.encoding.labels import is_categorical, lookup, read_labels
from minimaxcausal.encoding.numerals import Numerals, unit_key
from minimaxcausal.encoding.table import with_columns
from minimaxcausal.errors import InputError, quoted

BLANK = "(blank)"
# Other ways in which new rows may say that a box is ticked, or is not.
_TICKED, _UNTICKED = ("1", "yes", "checked"), (BLANK, "", "0", "no", "unchecked")
# So many distinct values show whether a column is worth reading in full.
N_PROBED = 200


@dataclass(frozen=True)
class NumberForm:
    """Numbers as text, with their decimal `mark` and their `unit`. Either may be empty."""

    mark: str
    unit: str

    def read(self, column: pd.Series) -> pd.Series:
        if column.dtype.kind in "biuf":
            return column
        codes, texts, _ = distinct_texts(column)
        found = Numerals.of(texts)
        others = [unit for unit in found.distinct_units if unit_key(unit) != unit_key(self.unit)]
        if self.unit and others:
            raise InputError(
                f'"{column.name}" was in "{self.unit}" in training, and here has {quoted(others)}. '
                "Convert those values."
            )
        numbers = lookup(found.values(found.mark or self.mark), codes, np.nan)
        return _with_strays(pd.Series(numbers, column.index), column, codes)


@dataclass(frozen=True)
class DateForm:
    """`day_first` is None unless training's text showed it. `zone` names any time zone."""

    day_first: bool | None
    zone: str

    def read(self, column: pd.Series) -> pd.Series:
        if dates.is_typed(column):
            return dates.from_typed(column, self.zone)
        codes, texts, _ = distinct_texts(column)
        cells, written = pd.Series(texts, dtype=object), dates.look_like_dates(texts)
        numbers = pd.to_numeric(cells[~written], errors="coerce").reindex(cells.index)
        found = dates.from_eight_digits(numbers.to_numpy(float)).astype("datetime64[us]")
        if written.any():
            first = dates.is_day_first(cells[written], str(column.name), self.day_first)
            found[written] = dates.from_text(cells[written], first, self.zone)
        if len(texts) and found.isna().all() and numbers.notna().all():
            raise InputError(
                f'"{column.name}" held dates in training, and here has numbers such as '
                f"{texts[0]}. Write dates, as in 2021-12-28."
            )
        read = pd.Series(lookup(found.to_numpy(), codes, "NaT"), column.index)
        return _with_strays(read, column, codes)


@dataclass(frozen=True)
class BoxForm:
    """A box that holds its `label` or is blank."""

    label: str

    @property
    def spellings(self) -> tuple[tuple[str, ...], ...]:
        """Of blank, and of ticked. Its own label comes last, and so prevails."""
        return _UNTICKED, (*_TICKED, self.label)

    def read(self, column: pd.Series) -> pd.Series:
        labels = read_labels(column)
        known = {word: k for k, words in enumerate(self.spellings) for word in words}
        places = labels.positions_in(list(known))
        meant = np.array([BLANK, self.label], object)[list(known.values())]
        own = lookup(np.array(labels.levels, object), labels.codes, BLANK)
        cells = np.where(places >= 0, meant[places.clip(0)], own)
        others = sorted(set(cells) - {BLANK, self.label})
        return pd.Series(pd.Categorical(cells, [BLANK, self.label, *others]), column.index)


Form = NumberForm | DateForm | BoxForm


def in_forms(
    frame: pd.DataFrame, forms: Mapping[str, Form], columns: Collection[str]
) -> pd.DataFrame:
    read = (name for name in forms if name in columns and name in frame)
    return with_columns(frame, {name: forms[name].read(frame[name]) for name in read})


def form_of(column: pd.Series, may_be_date: bool, may_be_box: bool) -> Form | None:
    """None for a training column that needs none."""
    if dates.is_typed(column):
        return DateForm(None, dates.zone_of(column))
    if may_be_box and (box := _box(column)):
        return box
    if column.dtype.kind in "iuf":
        return DateForm(None, "") if may_be_date and _has_eight_digits(column) else None
    if column.dtype.kind not in "OU" or is_categorical(column) or ordered_answers(column):
        return None
    _, texts, counts = distinct_texts(column)
    if dates.look_like_dates(texts[:N_PROBED]).any() and (form := _dated(column, texts, counts)):
        return form
    if not Numerals.of(texts[:N_PROBED]).fits.all():
        return None
    found = Numerals.of(texts)
    if not (found.fits.all() and found.are_numbers(counts)) or found.are_choices:
        return None
    if may_be_date and _has_eight_digits(pd.Series(found.values("."))):
        return DateForm(None, "")
    if len(units := found.distinct_units) > 1:
        raise InputError(
            f'"{column.name}" has numbers in several units: {quoted(units, 5)}. Convert them to '
            f"one, or write C({in_formula(str(column.name))}) if the values are categories."
        )
    return NumberForm(found.mark, "".join(units)) if found.units else None


def _box(column: pd.Series) -> BoxForm | None:
    """A number other than 1 is a constant with gaps."""
    start = column.iloc[:N_PROBED].dropna()
    if column.dtype.kind in "mM" or (column.dtype.kind in "iuf" and (start != 1).any()):
        return None
    if start.map(repr).nunique() > 2:
        return None
    labels = read_labels(column).take(np.arange(len(column)))
    ticks = [level for level in labels.levels if level.strip()]
    if len(ticks) != 1 or (labels.positions_in(ticks) >= 0).all():
        return None
    (label,) = ticks
    is_tick = label in ("1", "True") or not Numerals.of([label]).fits[0]
    return BoxForm(label) if is_tick and label != "False" else None


def _has_eight_digits(column: pd.Series) -> bool:
    low, high = dates.EIGHT_DIGITS
    if not (column.count() and low <= column.min() and column.max() <= high):
        return False
    return bool(dates.from_eight_digits(column.dropna().unique().astype(float)).notna().all())


def _dated(column: pd.Series, texts: list[str], counts: np.ndarray) -> DateForm | None:
    """Text that is mostly dates must be all dates."""
    cells, written = pd.Series(texts, dtype=object), dates.look_like_dates(texts)
    if 2 * (counts @ written) <= counts.sum():
        return None
    # Codes such as 10-20-30 have the shape alone.
    either = (dates.from_text(cells[written][:N_PROBED], first) for first in (False, True))
    if max(one.notna().mean() for one in either) <= 0.5:
        return None
    day_first = dates.is_day_first(cells[written], str(column.name))
    read = dates.from_text(cells[written], day_first).reindex(cells.index)
    if read.notna().all():
        return DateForm(day_first, "")
    raise InputError(
        f'"{column.name}" is mostly dates, but also holds {quoted(cells[read.isna()], 3)}. Correct '
        "that or make it missing (--na on the command line)."
    )


def _with_strays(read: pd.Series, column: pd.Series, codes: np.ndarray) -> pd.Series:
    """A cell that could not be read stays as it was, so that a warning can name it."""
    strays = read.isna().to_numpy() & (codes >= 0)
    return read.astype(object).mask(strays, column.astype(object)) if strays.any() else read
