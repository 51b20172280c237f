"""The limits of a numeric target: given, or inferred."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from minimaxcausal.errors import InputError
from minimaxcausal.outcome import Numeric

# Values pile up at an end if it has more rows than chance would give at this level, were it this
# many times as common as its neighbours, or held this share of the rows, as the top of a short
# scale does. An abrupt end alone is no pile: a study's least age can be lower elsewhere.
PILE_LEVEL = 0.001
PILE_RATIO = 1.2
PILE_SHARE = 0.05
N_NEIGHBOURS = 5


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
        elif side == 0 and end >= 0:
            found[side], reason = 0.0, f"{name} is never negative"
        else:
            continue
        sentences.append(f"{_limit(side, found[side])}, a limit inferred because {reason}.")
    sentences += ["limits= sets others."] * bool(sentences)
    return Numeric(*found), [" ".join(sentences)]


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
