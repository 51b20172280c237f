"""For each variable, whether a site is like the training environments, and if not, how."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from minimaxcausal.adaptation.checks import LEVEL, NOISE, SLOPE, Basis, Check

# The chance that sampling error alone names some variable of a site.
FALSE_ALARMS = 0.05
# A mechanism has changed once it lies beyond all the training environments' by this many of their
# standard deviations, and by this many of its noise's.
BEYOND_SPREAD, MIN_CHANGE = 1.5, 0.3


@dataclass(frozen=True)
class Finding:
    """One check at a site, in the variable's column that departs most.

    `estimate` and `error` have the level, slope and noise of `Check.departure`. `outside` is the
    largest of their distances from the training environments' range, over what chance allows.
    `excesses` has each distance over what the next environment's own variation allows too.
    """

    check: Check
    place: int
    estimate: np.ndarray
    error: np.ndarray
    outside: float
    excesses: np.ndarray

    @property
    def excess(self) -> float:
        return float(self.excesses.max())

    @property
    def slope(self) -> float:
        """What multiplies the effect of its causes, if they have one that can be seen."""
        noise, signal = self.check.noise[self.place], self.check.signal[self.place]
        return 1 + self.estimate[SLOPE] * noise / signal if signal > 0.1 * noise else math.nan

    @property
    def is_reversed(self) -> bool:
        return bool(self.excesses[SLOPE] > 1 and self.slope < 0)

    @property
    def is_offset(self) -> bool:
        """Whether only its level is unlike training's."""
        return self.outside > 1 and self.excesses.argmax() == LEVEL and self.excesses[1:].max() <= 1


@dataclass(frozen=True)
class Shift:
    """A variable's own distribution, and its mechanism. Each is None if it could not be tested.

    The mechanism is under the graph's parents, unless turning a guessed arrow explains its change.
    """

    own: Finding | None
    mechanism: Finding | None
    stuck: bool

    @property
    def moved(self) -> bool:
        return self.own is not None and self.own.excess > 1

    @property
    def changed(self) -> bool:
        return self.mechanism is not None and self.mechanism.excess > 1


def find_shifts(
    checks: tuple[tuple[Check, ...], ...],
    basis: Basis,
    values: np.ndarray,
    expected: np.ndarray,
    efficiency: float,
) -> list[Shift]:
    n_tests = 3 * sum(len(some[0].noise) for some in checks if some)
    critical = stats.norm.isf(FALSE_ALARMS / 2 / max(n_tests, 1))

    def judge(check: Check) -> Finding | None:
        if (found := check.departure(basis, values, expected, efficiency)) is None:
            return None
        estimate, error = found
        gap = np.maximum(check.low - estimate, estimate - check.high).clip(0)
        gap[~np.isfinite(error)] = 0
        chance = np.maximum(critical * np.hypot(error, check.std_error), MIN_CHANGE)
        excess = gap / np.hypot(chance, BEYOND_SPREAD * check.spread)
        place, outside = int(excess.max(0).argmax()), float((gap / chance).max())
        return Finding(check, place, estimate[:, place], error[:, place], outside, excess[:, place])

    shifts = []
    for j, some in enumerate(checks):
        own, least = (judge(check) for check in some[:2]) if len(some) > 1 else (None, None)
        narrow = own is not None and own.excesses[NOISE] > 1
        if stuck := bool(narrow and np.nanmin(values[:, j]) == np.nanmax(values[:, j])):
            least = own
        elif least and least.outside > 1:
            others = [one for one in map(judge, some[2:]) if one and one.excess <= 1]
            # The graph's own parents describe a change best.
            least = min(others, key=lambda one: one.outside, default=least)
        shifts.append(Shift(own, least, stuck))
    return shifts
