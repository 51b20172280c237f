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
from minimaxcausal.outcome.censoring import weights_by_site

# A row's status. Any higher one is a competing event.
CENSORED, EVENT = 0, 1
# Far above the error of a few operations on doubles, and far below a second in a century.
ROUND_OFF = 1e-12


@dataclass(frozen=True, kw_only=True)
class Censored(Binary):
    """The parts are a status and a time. `codes` has the user's label for each status."""

    horizon: float
    codes: tuple[str, ...]
    censored_by: tuple[str, ...] = ()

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

    def observe(
        self, parts: np.ndarray, env: np.ndarray, weights: np.ndarray, covariates: np.ndarray
    ) -> Observations:
        usable = np.flatnonzero(parts[:, 1] >= 0)
        (status, time), (codes, labels) = parts[usable].T, pd.factorize(env[usable])
        time, censored = tied(time, self.horizon), status == CENSORED
        own = weights_by_site(
            time, censored, codes, weights[usable], self.horizon, covariates[usable]
        )
        case_weight = np.full(len(parts), np.nan)
        short = labels[np.unique(codes[np.isnan(own)])].tolist()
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
