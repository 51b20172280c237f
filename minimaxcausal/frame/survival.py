"""Reading a censored target and its horizon."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from minimaxcausal.encoding.labels import Labels, read_labels
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame.censoring_checks import censoring_covariates
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.events import calls, refuse_reversed, status_codes
from minimaxcausal.frame.target_rows import Target, TargetRows
from minimaxcausal.outcome import Censored
from minimaxcausal.outcome.base import Observations
from minimaxcausal.outcome.censored import CENSORED, EVENT, tied

# By default, three environments in four still follow a fifth of their rows at the horizon.
ENDED_SHARE, SHORT_SHARE = 0.8, 0.25
ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


def read_survival(source: TargetRows, horizon: float | None, whole: Censored | None) -> Target:
    """`whole` has the codes and the horizon of a table that these rows are part of."""
    time, values = source.amounts(1, "The time", whole=False), source.values(0)
    labels = values if isinstance(values, Labels) else read_labels(pd.Series(values))
    codes, warning = (whole.codes, "") if whole else status_codes(source, labels)
    status, warnings = labels.positions_in(codes), [warning]
    compared = bool(re.search("[<>=]=|[<>]|!=|%in%", source.name))
    if not (whole or compared or source.is_ordered):
        refuse_reversed(source, codes, status, time)
    event = source.name if compared else f"{source.name} = {codes[EVENT]}"
    if not (status == EVENT).any():
        hint = (
            f" If another value is the event, name it, as in {calls(source.name, labels.levels)}."
        ) * bool(status.any())
        raise InputError(f"There are no events: no complete row has {event}.{hint}")
    if (horizon := whole.horizon if whole else horizon) is None:
        horizon = _usual_horizon(time, source.groups.codes, time[status == EVENT].min())
        warnings.append(
            f"No horizon was given, so the event is predicted by time {horizon:g}, which most "
            "environments reach. horizon= sets another."
        )
    time = tied(time, horizon)
    outcome, parts = Censored(horizon=horizon, codes=codes), np.column_stack([status, time])
    found = source.observe(outcome, parts)
    _check_horizon(outcome, parts, source.groups.codes, found, event)
    parts, variable = parts[found.origin], Variable(source.name, 2, outcome.levels)
    notes, warnings = [_tally(event, outcome, parts)], [*warnings, found.warning]
    return Target(
        variable,
        found.values,
        outcome,
        found.origin,
        notes,
        tuple(warnings),
        found.case_weight,
        parts,
    )


def _usual_horizon(time: np.ndarray, env: np.ndarray, first_event: float) -> float:
    ends = pd.Series(time).groupby(env).quantile(ENDED_SHARE, interpolation="lower")
    latest = float(ends.quantile(SHORT_SHARE, interpolation="lower")) or float(time.max()) or 1.0
    power = math.floor(math.log10(latest))
    rounded = max(t for n in ROUND_NUMBERS if (t := float(f"{n}e{power}")) <= latest or n == 1)
    return max(rounded, float(first_event))


def _tally(event: str, outcome: Censored, parts: np.ndarray) -> str:
    (status, time), horizon = parts.T, outcome.horizon
    events, censored, competing = status == EVENT, status == CENSORED, status > EVENT
    others = (
        f" Competing events ({', '.join(outcome.codes[2:])}): {competing.sum():,}. A row that has "
        "one never has the event."
    )
    return (
        f"The event is {event}. Events: {events.sum():,}, of which "
        f"{(events & (time <= horizon)).sum():,} by time {horizon:g}. Censored: "
        f"{censored.sum():,}, of which "
        f"{(censored & (time < horizon)).sum():,} before then.{others * bool(competing.any())}"
    )


def _check_horizon(
    outcome: Censored, parts: np.ndarray, env: np.ndarray, found: Observations, event: str
) -> None:
    (status, time), horizon = parts.T, outcome.horizon
    reaching = len(np.unique(env[found.origin]))
    if horizon > time.max() or reaching < min(env.max() + 1, 2):
        ends = np.sort(pd.Series(time).groupby(env).max())
        raise InputError(
            f"horizon={horizon:g} is past the follow-up. Two environments must reach it, and the "
            f"longest are followed until {' and '.join(f'{end:g}' for end in ends[:-3:-1])}."
        )
    if not np.ptp(known := found.values[found.case_weight > 0]):
        raise InputError(
            f"{'Every row that is followed has' if known[0] else 'No row has'} the event by "
            f"horizon={horizon:g}: there is nothing to predict. Events ({event}) occur from time "
            f"{time[status == EVENT].min():g} to {time[status == EVENT].max():g}."
        )


def at_horizon(data: Dataset, horizon: float) -> Dataset:
    """The rows at this horizon, weighted for whatever censoring depends on until then."""
    assert isinstance(data.outcome, Censored) and data.follow_up is not None
    censored_by = censoring_covariates(data, horizon)
    outcome = replace(data.outcome, horizon=horizon, censored_by=censored_by)
    if outcome != data.outcome:
        found = data.observe(outcome)
        _check_horizon(outcome, data.follow_up, data.env, found, data.target.name)
        if found.warning:
            warn(found.warning)
    return data.for_outcome(outcome)


def censoring_note(data: Dataset) -> str:
    if data.follow_up is None or not data.outcome.censored_by:
        return ""
    known = ~np.isnan(data.outcome.row_values(data.follow_up))
    known &= data.follow_up[:, 1] != data.outcome.settings["horizon"]
    unweighted = int((known & (data.case_weights == 0)).sum())
    return (
        f"Censoring before the horizon depends on {quoted(data.outcome.censored_by)}, and the "
        "weights allow for that."
    ) + (
        f" {unweighted:,} rows with a known outcome count in no error, since hardly any like them "
        "are followed to the horizon."
    ) * bool(unweighted)


def other_horizons(
    data: Dataset, unscored: Dataset, horizons: Sequence[float | timedelta]
) -> list[Dataset]:
    """The rows at each horizon but their own. Censoring follows a date, and not its score."""
    days = (one / timedelta(days=1) if isinstance(one, timedelta) else one for one in horizons)
    each = (at_horizon(unscored, one) for one in days if one != data.outcome.settings["horizon"])
    return [
        replace(
            one,
            variables=data.variables,
            values=np.column_stack([data.values[one.origins, :-1], one.values[:, -1]]),
        )
        for one in each
    ]
