"""The target's kind, and the limits of a numeric one: given, or inferred."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame.columns import Values, in_formula
from minimaxcausal.frame.dataset import Variable
from minimaxcausal.frame.encoding import encode_covariate, encode_labels, is_constant
from minimaxcausal.frame.labels import Labels, read_labels
from minimaxcausal.frame.sizes import MAX_TARGET_LEVELS
from minimaxcausal.outcome import Numeric, Outcome

# Values pile up at an end if it has more rows than chance would give at this level, were it this
# many times as common as its neighbours, or held this share of the rows, as the top of a short
# scale does. An abrupt end alone is no pile: a study's least age can be lower elsewhere.
PILE_LEVEL = 0.001
PILE_RATIO = 1.2
PILE_SHARE = 0.05
N_NEIGHBOURS = 5


@dataclass(frozen=True)
class Target:
    """`notes` are the summary's sentences on it."""

    variable: Variable
    column: np.ndarray
    outcome: Outcome
    notes: list[str]


def read_target(
    name: str, values: Values, env: np.ndarray, limits: tuple[float, float] | None
) -> Target:
    """The one place that decides a target's kind."""
    variable, column = _encode(name, values)
    return Target(variable, column, *_outcome(variable, values, env, limits))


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


def _outcome(
    target: Variable, values: Values, env: np.ndarray, limits: tuple[float, float] | None
) -> tuple[Outcome, list[str]]:
    """The target's kind with its limits, and the summary's sentences on those."""
    outcome, name = target.outcome, target.name
    if isinstance(values, Labels) or not isinstance(outcome, Numeric):
        if limits is None or (len(outcome.levels) == 2 and limits == outcome.limits):
            return outcome, []
        raise InputError(
            f'limits is for a numeric target, and "{name}" has {len(outcome.levels)} levels, '
            "whose probabilities are predicted. Leave it out."
        )
    if limits is not None:
        _check_within(name, values, *limits)
        sentences = [
            _limit(side, end) + "." for side, end in enumerate(limits) if math.isfinite(end)
        ]
        return replace(outcome, low=limits[0], high=limits[1]), sentences
    found, sentences = [-math.inf, math.inf], []
    for side, end in enumerate((float(values.min()), float(values.max()))):
        if count := _pile(values if side else -values, env):
            found[side], reason = end, f"{count:,} of the {len(values):,} rows pile up there"
        elif side == 0 and end >= 0:
            found[side], reason = 0.0, f"{name} is never negative"
        else:
            continue
        sentences.append(f"{_limit(side, found[side])}, a limit inferred because {reason}.")
    sentences += ["limits= sets others."] * bool(sentences)
    return replace(outcome, low=found[0], high=found[1]), [" ".join(sentences)]


def _limit(side: int, end: float) -> str:
    return f"No prediction or interval goes {'above' if side else 'below'} {end:.10g}"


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
