"""Checks on the arguments that users pass."""

from __future__ import annotations

import math
import numbers
import secrets
from collections.abc import Collection, Iterable, Mapping, Set
from typing import Any

from minimaxcausal.errors import InputError, did_you_mean, quoted
from minimaxcausal.utils.spelling import matching_name


def number(argument: str, value: Any, low: float, high: float, *, ends: bool = True) -> float:
    """A real number between `low` and `high`, which are allowed if `ends` is true."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and (low <= value <= high if ends else low < value < high)):
        interval = f"[{low:g}, {high:g}]" if ends else f"({low:g}, {high:g})"
        raise InputError(f"{argument} must be a number in {interval}; got {value!r}.")
    return float(value)


def integer(argument: str, value: Any, low: int, high: float = math.inf) -> int:
    """A whole number. 5.0 will do for 5, since R sends doubles."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and value == int(value) and low <= value <= high):
        limits = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{argument} must be a whole number {limits}; got {value!r}.")
    return int(value)


def seed(argument: str, random_state: Any) -> int:
    """None asks for a fresh seed, which is drawn without touching any global generator."""
    if random_state is None:
        return secrets.randbelow(2**31)
    if type(random_state).__name__ in ("RandomState", "Generator") and hasattr(
        random_state, "bytes"
    ):
        return int.from_bytes(random_state.bytes(4), "little") // 2
    return integer(argument, random_state, 0, 2**63)


def workers(argument: str, value: Any) -> int:
    if (count := integer(argument, value, -1024, 1024)) == 0:
        raise InputError(
            f"{argument} must not be 0. Give a number of workers, or -1 for all cores."
        )
    return count


def switch(argument: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{argument} must be True, False or None; got {value!r}.")
    return bool(value)


def ends(argument: str, value: Any) -> tuple[float, float]:
    """A pair (low, high), in which None leaves that side open."""
    several = isinstance(value, Iterable) and not isinstance(value, (str, Mapping, Set))
    if len(pair := list(value) if several else []) != 2:
        raise InputError(
            f"{argument} must be a pair (low, high), such as (0, 30) or (0, None); got {value!r}."
        )
    low, high = (
        side if end is None else number(f"Each end of {argument}", end, -math.inf, math.inf)
        for end, side in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise InputError(f"{argument} must have low < high; got {value!r}.")
    return low, high


def choice(argument: str, value: Any, options: Collection[str]) -> str:
    if not (isinstance(value, str) and value in options):
        raise InputError(
            f"{argument} must be one of {quoted(options, 20)}; got {value!r}."
            + did_you_mean(value, options)
        )
    return value


def known_names(argument: str, given: Any, known: Collection[str]) -> list[str]:
    """One name or several, each of them a variable of the formula."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = [matching_name(str(name), known) for name in (given if several else [given])]
    for name in names:
        if name not in known:
            raise InputError(
                f'{argument} names "{name}", which is not a variable of the formula.'
                + did_you_mean(name, known)
            )
    return names
