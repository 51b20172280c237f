"""Durations and differences of dates, which count in days, and follow-up in another unit."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from minimaxcausal.errors import quoted

DAY = pd.Timedelta(days=1)
# Weeks and months, the nearest of the usual units, differ by a factor of 4.3.
MIN_FACTOR = 3.0
# In standard errors.
MARGIN = 2.0
_ISO_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:.*)?"


def is_duration(column: pd.Series) -> bool:
    return column.dtype.kind == "m" or (
        column.dtype == object and infer_dtype(column, skipna=True) == "timedelta"
    )


def in_days(durations: pd.Series) -> np.ndarray:
    return (pd.to_timedelta(durations) / DAY).to_numpy(float, na_value=np.nan)


def days_between(start: pd.Series, stop: pd.Series) -> np.ndarray | None:
    """None unless both hold dates. Text counts if it is in ISO form, which has one reading."""
    if (first := _dates(start)) is None or (last := _dates(stop)) is None:
        return None
    return in_days(last - first)


def _dates(column: pd.Series) -> pd.Series | None:
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).reset_index(drop=True)
    if (
        column.dtype.kind in "biuf"
        or not column.dropna().astype(str).str.fullmatch(_ISO_DATE).all()
    ):
        return None
    dates = pd.to_datetime(column.astype(object), format="ISO8601", utc=True, errors="coerce")
    return dates.reset_index(drop=True) if dates.count() == column.count() else None


def usual_follow_up(events: np.ndarray, time: np.ndarray, env: np.ndarray) -> tuple[float, ...]:
    """The median environment's mean time, rate of events and longest time, if any has events."""
    sites = _by_site(events, time, env)
    return tuple(np.exp(sites[["time", "rate", "longest"]].median()).tolist()) if len(sites) else ()


def other_unit(
    name: str, events: np.ndarray, time: np.ndarray, env: np.ndarray, usual: tuple[float, ...]
) -> str:
    """A sentence if some environment's times are far longer and its rate as far lower, or the
    reverse. A shorter study leaves the rate as it is, and sicker patients the longest time."""
    if not usual:
        return ""
    sites = _by_site(events, time, env)
    longer, rarer = sites["time"] - math.log(usual[0]), math.log(usual[1]) - sites["rate"]
    least = math.log(MIN_FACTOR) + MARGIN / np.sqrt(sites[["rows", "events"]])
    side, further = np.sign(longer), sites["longest"] - math.log(usual[2])
    scaled = np.minimum(longer.abs(), side * further) > least["rows"]
    odd = longer[scaled & (side * rarer > least["events"])]
    if odd.empty:
        return ""
    factor, (length, pace) = odd.iloc[0], ("longer", "lower")
    if factor < 0:
        length, pace = "shorter", "higher"
    where = f' in "{odd.index[0]}"' * bool(odd.index[0])
    also = f" So may it in {quoted(odd.index[1:], 5)}." * (len(odd) > 1)
    return (
        f'"{name}" may be in another unit{where}: it is about {math.exp(abs(factor)):.3g} times '
        f"{length} than in most training environments, and the rate of events "
        f"{math.exp(abs(rarer[odd.index[0]])):.3g} times {pace}.{also} If so, convert it."
    )


def _by_site(events: np.ndarray, time: np.ndarray, env: np.ndarray) -> pd.DataFrame:
    """The times and the rate are logarithms."""
    groups = pd.DataFrame({"rows": 1, "events": events, "time": time}).groupby(env, sort=False)
    sums = groups.sum().assign(longest=groups["time"].max())
    sums = sums[(sums > 0).all(axis=1)]
    time, rate = sums["time"] / sums["rows"], sums["events"] / sums["time"]
    return sums.assign(time=np.log(time), rate=np.log(rate), longest=np.log(sums["longest"]))
