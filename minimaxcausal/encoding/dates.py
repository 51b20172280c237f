"""Columns of dates, typed or as text, on the local clock."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from minimaxcausal.errors import InputError

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )?"
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/. ])\d\d?\2(?:\d\d){{1,2}}"
    rf"|{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?:\d\d){{1,2}}|{_MONTH}[- ]{_DAY},?[- ]\d{{4}})"
    r"(?:,?[ T:]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
_DAY_AND_MONTH = r"^(\d\d?)([-/. ])(\d\d?)\2"
_OFFSET = r"(?<=:\d\d)(?:\.\d+)? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)$"
# Whole numbers between these, if all of them are days of the calendar, are dates.
EIGHT_DIGITS = 19000101, 20991231


def is_typed(column: pd.Series) -> bool:
    kind = column.dtype.kind
    return kind == "M" or (kind == "O" and infer_dtype(column) in ("date", "datetime", "period"))


def look_like_dates(texts: Sequence[str]) -> np.ndarray:
    return np.array([bool(_DATE.fullmatch(text)) for text in texts], bool)


def zone_of(column: pd.Series) -> str:
    """The name of its time zone, if it has one."""
    zone = getattr(_from_arrow(column).dtype, "tz", None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC" * (str(zone) == "UTC")


def from_typed(column: pd.Series, zone: str = "") -> pd.Series:
    """Times that know their zone are brought to this one. A period counts from its start."""
    if infer_dtype(column := _from_arrow(column)) == "period":
        return pd.Series(pd.PeriodIndex(column).start_time, column.index)
    if column.dtype == object:
        aware = zone and column.map(lambda one: getattr(one, "tzinfo", None)).notna().any()
        local = column.map(lambda one: pd.Timestamp(one).tz_localize(None), na_action="ignore")
        column = pd.to_datetime(column, utc=True) if aware else pd.to_datetime(local)
    if column.dt.tz is not None:
        column = (column.dt.tz_convert(zone) if zone else column).dt.tz_localize(None)
    return column.astype("datetime64[us]")


def _from_arrow(column: pd.Series) -> pd.Series:
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    return column.array.__arrow_array__().to_pandas(date_as_object=False).set_axis(column.index)


def from_eight_digits(numbers: np.ndarray) -> pd.Series:
    """NaT for any that is no date such as 20211228."""
    valid = (numbers >= EIGHT_DIGITS[0]) & (numbers <= EIGHT_DIGITS[1]) & (numbers % 1 == 0)
    whole = pd.Series(np.where(valid, numbers, 0).astype(np.int64))
    return pd.to_datetime(whole.astype(str), format="%Y%m%d", errors="coerce")


def is_day_first(texts: pd.Series, name: str, trained: bool | None = None) -> bool | None:
    """What these dates show, or else what training did. None if it makes no difference."""
    parts = texts.str.extract(_DAY_AND_MONTH).dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if (first > 12).any() != (second > 12).any():
        return bool((first > 12).any())
    if (first == second).all() or (trained is not None and (first <= 12).all()):
        return trained
    # Only those who put the day first write it with points.
    if (parts[1] == ".").all():
        return True
    raise InputError(
        f'In "{name}", dates such as "{texts[(first != second).idxmax()]}" could have the day or '
        "the month first. Write them with the year first, as in 2021-12-28."
    )


def from_text(texts: pd.Series, day_first: bool | None, zone: str = "") -> pd.Series:
    """NaT for any that is no date. An offset counts only to bring a time to the `zone`."""
    has_offset = texts.str.contains(_OFFSET)
    if not (in_zone := bool(zone) and has_offset.all()):
        texts = texts.mask(has_offset, texts[has_offset].str.replace(_OFFSET, "", regex=True))
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    # One format for all is quick, and what it leaves is read date by date.
    for form in (None, "mixed"):
        if (left := dates.isna()).any():
            rest = texts[left].str.replace(r"(?<=\d{4}):(?=\d\d:)", " ", regex=True)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                for year_first, part in rest.groupby(rest.str.match(r"\d{4}")):
                    first = bool(day_first) and not year_first
                    found = pd.to_datetime(part, "coerce", first, format=form, utc=True)
                    dates[part.index] = found.dt.as_unit("us")
    return from_typed(dates, zone if in_zone else "")


def in_days_since_1970(column: pd.Series) -> np.ndarray:
    """NaN for any cell that holds no date."""
    if column.dtype.kind != "M":
        column = pd.to_datetime(column.where(column.map(lambda one: hasattr(one, "year"))))
    return (from_typed(column).to_numpy() - np.datetime64(0, "D")) / np.timedelta64(1, "D")
