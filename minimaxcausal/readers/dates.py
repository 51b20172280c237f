"""The dates of SPSS, Stata and SAS that pyreadstat leaves as numbers."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

_STATA = re.compile(r"%-?(?:t([cCdwmqh])|d)")
_SPSS = re.compile(r"(?:[AEJS]?DATE|MOYR|QYR|WKYR|DATETIME|YMDHMS)\d")
_SAS_SECONDS = re.compile(r"DATETIME|DATEAMPM|DT[A-Z]+|MDYAMPM|NLDATM|[BE]8601D[NTXZ]|IS8601D[NTZ]")
_SAS_DAYS = re.compile(
    r"DATE|DAY|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|MONNAME|MONTH|YYMON|YYQ|QTR|YEAR|WEEKDA|WORDDAT|JULIAN|"
    r"DOWNAME|NLDATE|[BE]8601DA|IS8601DA"
)
# Stata counts these periods from 1960, and each has so many months. Its years have 52 weeks.
_MONTHS = {"m": 1, "q": 3, "h": 6}
_DAY = 86_400


def as_dates(column: pd.Series, kind: str, display: str) -> pd.Series:
    """`kind` is pyreadstat's name for the file's format, and `display` the column's own."""
    if column.dtype.kind not in "iuf":
        return column
    x = column.to_numpy(float, na_value=np.nan)
    if kind == "dta" and (found := _STATA.match(display)):
        return _stata(x, found[1] or "d").set_axis(column.index)
    if kind in ("sav", "por") and _SPSS.match(display):
        return _after("1582-10-14", x, "s").set_axis(column.index)
    if kind in ("sas7bdat", "xport") and (_SAS_SECONDS.match(display) or _SAS_DAYS.match(display)):
        seconds = x * (1 if _SAS_SECONDS.match(display) else _DAY)
        return _after("1960-01-01", seconds, "s").set_axis(column.index)
    return column


def _stata(x: np.ndarray, period: str) -> pd.Series:
    if period in _MONTHS:
        return _after("1960-01", x * _MONTHS[period], "M")
    if period == "w":
        return _after("1960", x // 52, "Y") + pd.to_timedelta(x % 52 * 7, "D")
    return _after("1960-01-01", x * (_DAY if period == "d" else 1e-3), "s")


def _after(origin: str, counts: np.ndarray, unit: str) -> pd.Series:
    steps = np.floor(counts).astype(f"timedelta64[{unit}]")
    return pd.Series((np.datetime64(origin) + steps).astype("datetime64[s]"))
