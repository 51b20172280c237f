"""The one place that decides a target's kind."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy import special

from minimaxcausal.encoding.columns import Values, in_formula
from minimaxcausal.encoding.labels import Labels, read_labels
from minimaxcausal.encoding.sizes import MAX_TARGET_LEVELS
from minimaxcausal.encoding.terms import counts_days, fit_term
from minimaxcausal.encoding.variable import Variable, encode_covariate, encode_labels, is_constant
from minimaxcausal.errors import InputError, quiet, quoted
from minimaxcausal.frame.counts import read_count, read_grouped
from minimaxcausal.frame.events import binary_warning
from minimaxcausal.frame.response import EXPOSURE, GROUPED, OFFSET, PLAIN, SURVIVAL, Response
from minimaxcausal.frame.survival import read_survival
from minimaxcausal.frame.target_rows import Target, TargetRows
from minimaxcausal.outcome import Censored, Numeric, Ordinal, Outcome
from minimaxcausal.utils.spelling import open_ended_order

QUASIBINOMIAL = "quasibinomial"
_COUNTS, _BINOMIAL = ("poisson", "quasipoisson"), ("binomial", QUASIBINOMIAL)
# Errors are squared twice for their variance, which has to stay within double precision.
MAX_SPREAD = 1e60
# The values of `family` that each form of response can have.
_FAMILIES: dict[str, tuple[str | None, ...]] = {
    SURVIVAL: (None,),
    GROUPED: (None, *_BINOMIAL),
    EXPOSURE: (None, *_COUNTS),
    OFFSET: _COUNTS,
}
# Values pile up at an end if it has more rows than chance would give at this level, were it this
# many times as common as its neighbours, or held this share of the rows, as the top of a short
# scale does. An abrupt end alone is no pile: a study's least age can be lower elsewhere.
PILE_LEVEL = 0.001
PILE_RATIO = 1.2
PILE_SHARE = 0.05
N_NEIGHBOURS = 5
# The values show a floor at 0 if normal ones, of each environment's mean and spread, would have
# given this many rows below it. None does so by chance about once in a thousand tables.
MIN_ROWS_HELD = 7


def as_given(
    response: Response, frame: pd.DataFrame, horizon: float | timedelta | None, family: str | None
) -> tuple[Response, float | None, str]:
    """The response and the horizon, once the columns show shares or durations, and a note."""
    time, note = response.second_term, ""
    if response.form == PLAIN and family == QUASIBINOMIAL:
        with quiet():
            values = fit_term(response.target, frame)[1]
        if not isinstance(values, Labels) and ((values > 0) & (values < 1)).any():
            if (outside := (values < 0) | (values > 1)).any():
                raise InputError(
                    f'family="{family}" takes shares from 0 to 1, but "{response.target.name}" '
                    f"holds {values[outside][0]:g}."
                )
            # A share is the successes of one trial, whose failures are the rest.
            share = response.target
            rest = replace(share, name=f"1 - {share.name}", expression=f"1 - ({share.expression})")
            response = Response(GROUPED, share, rest)
    elif time and counts_days(time, frame):
        note = f'"{time.name}" is counted in days.'
        # Only an expression reads a duration.
        time = replace(time, expression="I(_0)") if time.plain else time
        response = replace(response, second_term=time)
    if not isinstance(horizon, timedelta):
        return response, horizon, note
    if time and not note:
        raise InputError(
            f'horizon is a duration, but "{time.name}" holds numbers of an unknown unit. Give '
            "horizon as a number in that unit."
        )
    return response, horizon / timedelta(days=1), note


def read_target(
    source: TargetRows,
    limits: tuple[float, float] | None,
    horizon: float | None,
    family: str | None,
    whole: Outcome | None,
) -> Target:
    """If the table is part of a larger one, `whole` is that one's outcome."""
    form = source.response.form
    _check_options(form, horizon, family)
    if form == SURVIVAL:
        target = read_survival(source, horizon, whole if isinstance(whole, Censored) else None)
    elif form == GROUPED:
        target = read_grouped(source, family == QUASIBINOMIAL)
    elif form != PLAIN or family in _COUNTS:
        target = read_count(source)
    else:
        target = _read_plain(source, limits, family)
    if not 1 / MAX_SPREAD < (scale := target.variable.scale) < MAX_SPREAD:
        raise InputError(
            f'The target "{source.name}" varies by about {scale:.0e}, so its squared errors are '
            f"too {'large' if scale > 1 else 'small'} to compute with. Give it in another unit."
        )
    if limits not in (None, target.outcome.limits) or (limits and target.outcome.output_names):
        levels = len(target.outcome.levels)
        kind = f"has {levels} levels, whose probabilities are predicted" if levels else "is a count"
        raise InputError(
            f'limits is for a numeric target, and "{source.name}" {kind}. Leave it out.'
        )
    return target


def _check_options(form: str, horizon: float | None, family: str | None) -> None:
    if horizon is not None and form != SURVIVAL:
        raise InputError("horizon is for a censored target, written as Surv(time, event) ~ ...")
    if family in _FAMILIES.get(form, (family,)):
        return
    if form in (EXPOSURE, OFFSET):
        raise InputError(
            'offset() is for a count: write offset(log(exposure)), or pass family="poisson". For '
            "another target, subtract it, as in I(y - x) ~ z."
        )
    raise InputError(f'family="{family}" cannot go with {form}. Leave it out.')


def _read_plain(
    source: TargetRows, limits: tuple[float, float] | None, family: str | None
) -> Target:
    name, values = source.name, source.values(0)
    variable, column = _encode(name, values)
    outcome, notes = variable.outcome, list[str]()
    if family and variable.n_levels != (2 if family in _BINOMIAL else 0):
        raise InputError(
            f'family="{family}" does not suit "{name}", which has {len(np.unique(column)):,} '
            "values. Leave it out. For shares of trials, write cbind(successes, failures) ~ ..., "
            'or pass family="quasibinomial".'
        )
    if not (isinstance(values, Labels) or variable.discrete):
        outcome, notes = limited(name, values, source.groups.codes, limits)
    if outcome.output_names and _is_ordered(source.column, outcome.levels):
        outcome = Ordinal(outcome.levels)
    warnings = (binary_warning(source, outcome.levels),)
    return Target(variable, column, outcome, np.arange(len(column)), notes, warnings)


def _is_ordered(column: pd.Series | None, levels: tuple[str, ...]) -> bool:
    """By its type, or as answers such as 0, 1, 2 and 3+ are."""
    stated = column is not None and getattr(column.dtype, "ordered", False)
    return bool(stated) or open_ended_order(levels) == levels


def _encode(name: str, values: Values) -> tuple[Variable, np.ndarray]:
    if is_constant(values):
        raise InputError(
            f'The target "{name}" has one value in all complete rows: there is nothing to predict.'
        )
    if not isinstance(values, Labels):
        variable, column = encode_covariate(name, values)
        if not variable.discrete:
            return variable, column
        values = read_labels(pd.Series(values))
    if (count := len(values.levels)) > max(min(MAX_TARGET_LEVELS, len(values.codes) // 2), 2):
        raise InputError(
            f'The target "{name}" has {count:,} categories ({quoted(values.levels, most=5)}). The '
            f"limit is {MAX_TARGET_LEVELS}, with two rows for each on average. Convert it to "
            "numbers, merge the rare ones, or predict one: "
            f'I({in_formula(name)} == "{values.levels[0]}").'
        )
    return encode_labels(name, values)


def limited(
    name: str, values: np.ndarray, env: np.ndarray, limits: tuple[float, float] | None
) -> tuple[Numeric, list[str]]:
    """The outcome with its limits, and the summary's sentences on those."""
    if limits is not None:
        _check_within(name, values, *limits)
        sentences = [
            _limit(side, end) + "." for side, end in enumerate(limits) if math.isfinite(end)
        ]
        return Numeric(*limits), sentences
    found, sentences = [-math.inf, math.inf], []
    for side, end in enumerate((float(values.min()), float(values.max()))):
        if count := _pile(values if side else -values, env):
            found[side], reason = end, f"{count:,} of the {len(values):,} rows pile up there"
        elif side == 0 and end >= 0 and _expected_below_zero(values, env) >= MIN_ROWS_HELD:
            found[side], reason = 0.0, f"{name} crowds against it, and is never negative"
        else:
            continue
        sentences.append(f"{_limit(side, found[side])}, a limit inferred because {reason}.")
    sentences += ["limits= sets others."] * bool(sentences)
    return Numeric(*found), [" ".join(sentences)]


def _limit(side: int, end: float) -> str:
    return f"No prediction or interval goes {'above' if side else 'below'} {end:.10g}"


def _expected_below_zero(values: np.ndarray, env: np.ndarray) -> float:
    each = pd.Series(values / values.max()).groupby(env).agg(["size", "mean", "std"])
    return float((each["size"] * special.ndtr(-each["mean"] / each["std"])).sum())


def _pile(values: np.ndarray, env: np.ndarray) -> int:
    """The rows at the greatest value, if they pile up there in more than one environment."""
    distinct, counts = np.unique(values, return_counts=True)
    neighbours = counts[-1 - N_NEIGHBOURS : -1].mean()
    usual = min(PILE_RATIO * neighbours, max(PILE_SHARE * len(values), 1))
    piled = special.pdtrc(counts[-1] - 1, usual) < PILE_LEVEL
    return int(counts[-1]) if piled and np.ptp(env[values == distinct[-1]]) else 0


def _check_within(name: str, values: np.ndarray, low: float, high: float) -> None:
    if beyond := int(((values < low) | (values > high)).sum()):
        raise InputError(
            f'limits are {low:.10g} to {high:.10g}, but "{name}" lies beyond them in {beyond:,} of '
            f"{len(values):,} rows, and runs from {values.min():.10g} to {values.max():.10g}. Give "
            "the limits on the formula's scale, or correct those rows."
        )
