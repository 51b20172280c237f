"""Reading a censored target: which code is the event, and the horizon."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame.columns import Values, in_formula
from minimaxcausal.frame.dataset import Variable
from minimaxcausal.frame.labels import Labels, read_labels
from minimaxcausal.frame.target_rows import Target, TargetRows
from minimaxcausal.outcome import Censored
from minimaxcausal.outcome.censored import CENSORED, EVENT, tied

MAX_CODES = 20
# By default, three environments in four still follow a fifth of their rows at the horizon.
ENDED_SHARE, SHORT_SHARE = 0.8, 0.25
ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_NO_EVENT = re.compile(r"\d?\W*(cens\w*|alive|living|no|none|false|no.event|\w+.free)\W*", re.I)
# CDISC's flag, and its like, are 1 for a row that is censored.
_CENSORING_FLAG = re.compile(r"(\w+_)?(cnsr|censored|is_censored)", re.I)


def read_survival(source: TargetRows, horizon: float | None, whole: Censored | None) -> Target:
    """`whole` has the codes and the horizon of a table that these rows are part of."""
    time, labels = source.amounts(1, "The time", whole=False), _as_labels(source.values(0))
    codes, doubt = (whole.codes, "") if whole else _codes(source, labels)
    status, doubts = labels.positions_in(codes), [doubt, _flag_doubt(source, codes)]
    compared = bool(re.search("[<>=]=|[<>]|!=", source.name))
    event = source.name if compared else f"{source.name} = {codes[EVENT]}"
    if not (status == EVENT).any():
        hint = (
            f" If another value is the event, name it, as in {_calls(source.name, labels.levels)}."
        ) * bool(status.any())
        raise InputError(f"There are no events: no complete row has {event}.{hint}")
    if (horizon := whole.horizon if whole else horizon) is None:
        horizon = _usual_horizon(time, source.groups.codes, time[status == EVENT].min())
        doubts.append(
            f"No horizon was given, so the event is predicted by time {horizon:g}, which most "
            "environments reach. horizon= sets another."
        )
    time = tied(time, horizon)
    outcome, parts = Censored(horizon=horizon, codes=codes), np.column_stack([status, time])
    found = source.observe(outcome, parts)
    reaching = len(np.unique(source.groups.codes[found.origin]))
    if horizon > time.max() or reaching < min(len(source.groups.levels), 2):
        ends = np.sort(pd.Series(time).groupby(source.groups.codes).max())
        raise InputError(
            f"horizon={horizon:g} is past the follow-up. Two environments must reach it, and the "
            f"longest are followed until {' and '.join(f'{end:g}' for end in ends[:-3:-1])}."
        )
    if not np.ptp(known := found.values[found.worth > 0]):
        raise InputError(
            f"{'Every row that is followed has' if known[0] else 'No row has'} the event by "
            f"horizon={horizon:g}: there is nothing to predict. Events ({event}) occur from time "
            f"{time[status == EVENT].min():g} to {time[status == EVENT].max():g}."
        )
    parts, variable = parts[found.origin], Variable(source.name, 2, outcome.levels)
    notes, doubts = [_tally(event, outcome, parts)], [*doubts, found.doubt]
    return Target(
        variable, found.values, outcome, found.origin, notes, tuple(doubts), found.worth, parts
    )


def _as_labels(values: Values) -> Labels:
    return values if isinstance(values, Labels) else read_labels(pd.Series(values))


def _codes(source: TargetRows, labels: Labels) -> tuple[tuple[str, ...], str]:
    """The labels of censoring, of the event and of any competing ones, and any doubt of them."""
    name, column = source.name, source.columns[0]
    if set(labels.levels) <= {"False", "True"}:
        return ("False", "True"), ""
    if isinstance(column, Labels) and not set(column.levels) <= {"0", "1"}:
        return _factor_codes(name, column.levels, source.is_factor), ""
    if len(labels.levels) > MAX_CODES or not all(map(str.isdecimal, labels.levels)):
        odd = [level for level in labels.levels if not level.isdecimal()] or labels.levels
        raise InputError(
            f'The event "{name}" must hold a few codes, such as 0 for censored and 1 for the '
            f"event, but it has {len(labels.levels):,} values, among them {quoted(odd, 3)}. The "
            "time comes first, as in Surv(time, status)."
        )
    if set(labels.levels) in ({"1", "2"}, {"2"}):
        return ("1", "2"), ""
    competing = tuple(level for level in labels.levels if level not in ("0", "1"))
    doubt = (
        f'"{name}" is never 0, so no row is taken as censored, and its codes above 1 as competing '
        f"events. If 1 means censored, write Surv(time, {in_formula(name)} - 1)."
    )
    return ("0", "1", *competing), doubt * bool(competing and "0" not in labels.levels)


def _factor_codes(name: str, levels: tuple[str, ...], ordered: bool) -> tuple[str, ...]:
    """As in R, a factor's first level is censoring, unless another one says that it is."""
    said = [level for level in levels if _NO_EVENT.fullmatch(level.strip())]
    if len(levels) > MAX_CODES or len(said) > 1 or not (ordered or (said and len(levels) == 2)):
        raise InputError(
            f'"{name}" holds {quoted(levels, 5)}, and it is not clear which is the event. Name it, '
            f"as in {_calls(name, levels)}. For competing events, give a "
            "factor whose levels are censoring, the event, and then the others."
        )
    if len(levels) < 2:
        raise InputError(f'There are no events: "{name}" has the one level {quoted(levels)}.')
    censored = (*said, *levels)[0]
    return censored, *(level for level in levels if level != censored)


def _flag_doubt(source: TargetRows, codes: tuple[str, ...]) -> str:
    if codes[EVENT] not in ("1", "True") or not _CENSORING_FLAG.fullmatch(source.name):
        return ""
    time, flag = (term.name for term in reversed(source.response.terms))
    return (
        f'"{flag}" is named like a flag of censoring, but {codes[EVENT]} is taken as the event. If '
        f"it means censored, write Surv({time}, {flag} == 0)."
    )


def _calls(name: str, levels: tuple[str, ...]) -> str:
    """A call for each level that could be the event. Their order says nothing of which it is."""
    likely = [level for level in levels if not _NO_EVENT.fullmatch(level.strip()) and level != "0"]
    return " or ".join(
        f"Surv(time, {_comparison(name, level)})" for level in (likely or levels)[:3]
    )


def _comparison(name: str, label: str) -> str:
    column = in_formula(name) if name.isidentifier() else "status"
    return f"{column} == {label}" if label.isdecimal() else f'{column} == "{label}"'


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
