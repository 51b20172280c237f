"""A time to an event, taken as whether the event has come by a horizon.

A row that is censored before then tells neither. Its weight goes to the rows of its environment
that were followed for longer, so that their mean is the Kaplan-Meier or Aalen-Johansen estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.errors import quoted
from minimaxcausal.outcome.base import Observations, Outcome
from minimaxcausal.outcome.binary import Binary

# A row's status. Any higher one is a competing event.
CENSORED, EVENT = 0, 1
# An environment with no row left at the horizon still tells the risk there, if events and not
# censoring emptied it: that is, if its chance of escaping censoring is at least this.
MIN_UNCENSORED = 0.5
# The curve of fewer rows often ends early by chance, and leaving those out would bias every risk.
MIN_OWN_ROWS = 30
# Far above the error of a few operations on doubles, and far below a second in a century.
ROUND_OFF = 1e-12


@dataclass(frozen=True, kw_only=True)
class Censored(Binary):
    """The parts are a status and a time. `codes` has the user's label for each status."""

    horizon: float
    codes: tuple[str, ...]

    # The learners read every row's follow-up, so none is reweighted.
    usual_methods, rare_rows = ("cox",), Outcome.rare_rows

    @property
    def column_labels(self) -> tuple[str, ...]:
        return self.codes

    @property
    def settings(self) -> dict[str, float]:
        return {"horizon": self.horizon}

    def row_values(self, parts: np.ndarray) -> np.ndarray:
        status, time = parts[:, 0], tied(parts[:, 1], self.horizon)
        unknown = np.isnan(status) | ~(time >= 0) | ((status == CENSORED) & (time < self.horizon))
        return np.where(unknown, np.nan, (status == EVENT) & (time <= self.horizon))

    def observe(self, parts: np.ndarray, env: np.ndarray, weights: np.ndarray) -> Observations:
        usable = np.flatnonzero(parts[:, 1] >= 0)
        (status, time), (codes, labels) = parts[usable].T, pd.factorize(env[usable])
        own = weights_by_site(
            tied(time, self.horizon), status, codes, weights[usable], self.horizon
        )
        case_weight, short = (
            np.full(len(parts), np.nan),
            labels[np.unique(codes[np.isnan(own)])].tolist(),
        )
        case_weight[usable] = own
        origin = np.flatnonzero(~np.isnan(case_weight))
        where = f"In {quoted(short)}, follow-up" if any(short) else "Follow-up"
        warning = (
            f"{where} ends before the horizon, {self.horizon:g}, so the risk by then is unknown. "
            f"Those {len(usable) - len(origin):,} rows are left out."
        )
        values = np.nan_to_num(self.row_values(parts[origin]))
        return Observations(origin, values, case_weight[origin], warning * bool(short))

    def time_at_risk(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 1.0 * (parts[:, 0] != CENSORED), parts[:, 1]

    def tally(self, parts: np.ndarray) -> dict[str, float]:
        """The first three are by the horizon."""
        (status, time), values = parts.T, self.row_values(parts)
        competing = {"competing": int(((status > EVENT) & (time <= self.horizon)).sum())}
        return {
            "events": int(np.nansum(values)),
            "censored": int(np.isnan(values).sum()),
            **(competing if len(self.codes) > 2 else {}),
            "events_ever": int((status == EVENT).sum()),
            "median_time": pd.Series(time).median(),
        }

    def restatable(self, parts: np.ndarray, name: str, second: str) -> dict[str, np.ndarray]:
        own = {f'the status "{name}"': parts[:, 0], f'the time "{second}"': parts[:, 1]}
        return own | {"whether the event came by the horizon": self.row_values(parts)}

    def describe(self, name: str) -> list[str]:
        return [
            f"Predictions are the probability of the event by time {self.horizon:g}. A squared "
            "error is the Brier score at that time, weighted for each environment's censoring."
        ]

    def gloss(self, error: float) -> str:
        return f" (the Brier score for the event by time {self.horizon:g})"

    def equation_label(self, name: str) -> str:
        return f"P(event by time {self.horizon:g})"

    def axis_label(self, name: str) -> str:
        return f"risk by time {self.horizon:g}"


def tied(time: np.ndarray, horizon: float) -> np.ndarray:
    """Times that differ only by round-off become one, and the horizon if it is among them."""
    values, place = np.unique(np.append(time, horizon), return_inverse=True)
    with np.errstate(invalid="ignore"):
        starts = ~(np.diff(values, prepend=-np.inf) <= ROUND_OFF * np.abs(values)) | np.isinf(
            values
        )
    group = starts.cumsum()[place] - 1
    return np.where(group == group[-1], horizon, values[starts][group])[:-1]


def cause_flags(status: np.ndarray) -> np.ndarray:
    """A row of flags for the event, and one for the competing events if there are any."""
    return np.array([status == EVENT, status > EVENT][: 1 + (status > EVENT).any()])


def weights_by_site(
    time: np.ndarray, status: np.ndarray, env: np.ndarray, weights: np.ndarray, horizon: float
) -> np.ndarray:
    """From each environment's own curve. The small ones share theirs, or else take the table's."""
    case_weight, small = np.zeros(len(env)), np.bincount(env)[env] < MIN_OWN_ROWS

    def among(rows: np.ndarray) -> np.ndarray:
        return censoring_weights(time[rows], status[rows] == CENSORED, weights[rows], horizon)

    for rows in pd.Series(env).groupby(env).indices.values():
        if not small[rows[0]]:
            case_weight[rows] = among(rows)
    if small.any():
        shared = small if small.sum() >= MIN_OWN_ROWS else np.ones_like(small)
        case_weight[small] = among(shared)[small[shared]]
    return np.where(np.bincount(env, case_weight)[env] > 0, case_weight, np.nan)


def censoring_weights(
    time: np.ndarray, censored: np.ndarray, weights: np.ndarray, horizon: float
) -> np.ndarray:
    """One over each row's Kaplan-Meier chance of being uncensored until its outcome was known.

    An event comes before a censoring at the same time. Rows that are censored at the horizon itself
    pass their weight on like any others, unless they outnumber those followed beyond it, as when a
    study ends there. All weights are NaN if the rows do not reach the horizon.
    """
    at_end = censored & (time == horizon)
    study_ends = weights @ at_end > weights @ (time > horizon)
    lost = censored & ((time < horizon) | (at_end & ~study_ends))
    place = np.unique(time, return_inverse=True)[1]
    leaving, losses = np.bincount(place, weights), np.bincount(place, weights * lost)
    later = np.append(leaving[:0:-1].cumsum()[::-1], 0)
    # An event's own time does not count against it, so each entry is the chance before that time.
    staying = np.divide(later, later + losses, out=np.ones_like(later), where=losses > 0)
    uncensored = np.append(1, staying.cumprod())
    if time.max() < horizon and uncensored[-1] < MIN_UNCENSORED:
        return np.full(len(time), np.nan)
    return np.divide(1, uncensored[place], out=np.zeros(len(time)), where=~lost)
