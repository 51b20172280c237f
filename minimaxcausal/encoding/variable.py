"""A variable's encoding, and its choice from the training values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values, check_levels, is_missing
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.sizes import MAX_LEVELS
from minimaxcausal.errors import InputError
from minimaxcausal.outcome import Binary, Categorical, Numeric, Outcome

MISSING_LEVEL = "(missing)"
# A value of up to so many digits survives encoding.
N_DIGITS = 12


@dataclass(frozen=True)
class Variable:
    """One variable of the formula, and how its values are encoded.

    A numeric variable is stored as `(value - center) / scale`. If it is continuous,
    that is its z-score. If it has two values, they become 0 and 1, and `n_levels` is 2.
    Any other variable is stored as the position of its label in `levels`.
    """

    name: str
    n_levels: int = 0
    levels: tuple[str, ...] | None = None
    center: float = 0.0
    scale: float = 1.0

    @property
    def discrete(self) -> bool:
        return self.n_levels > 0

    @property
    def is_scored(self) -> bool:
        """Whether it has too many levels for indicators, not counting one for its gaps."""
        return self.n_levels - (MISSING_LEVEL in (self.levels or ())[-1:]) > MAX_LEVELS

    @property
    def outcome(self) -> Outcome:
        """The variable as the response of a regression, with no limits."""
        if not self.discrete:
            return Numeric()
        return (Categorical if self.n_levels > 2 else Binary)(self.levels or ("0", "1"))

    def encode(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers - self.center) / self.scale

    def decode(self, values: np.ndarray) -> np.ndarray | pd.Categorical:
        """Turn stored values back into the user's numbers or labels."""
        if self.levels is None or self.levels == ("0", "1"):
            return _without_round_off(values * self.scale, self.center)
        if self.levels == ("False", "True"):
            return values == 1
        return pd.Categorical.from_codes(values.astype(int), self.levels)


def _without_round_off(deviations: np.ndarray, center: float) -> np.ndarray:
    """Their sum, in which a 0 or a 0.1 that was encoded comes back as just that."""
    exact, size = deviations + center, np.abs(deviations) + abs(center) + 1e-200
    digits = 10.0 ** (N_DIGITS - np.ceil(np.log10(size)))
    near = np.rint(exact * digits) / digits + 0.0
    return np.where(np.abs(near - exact) <= 8 * np.spacing(size), near, exact)


def encode_covariate(name: str, values: Values) -> tuple[Variable, np.ndarray]:
    """Return the variable and the encoded column of a covariate that is not constant."""
    if isinstance(values, Labels):
        check_levels(name, len(values.levels), len(values.codes))
        return encode_labels(name, values)
    low, high = float(values.min()), float(values.max())
    if not np.isfinite(high - low):
        raise InputError(f'"{name}" spans more than a float can hold. Rescale it.')
    if ((values == low) | (values == high)).all():
        variable = Variable(name, n_levels=2, center=low, scale=high - low)
    else:
        center, scale = mean_and_deviation(values)
        variable = Variable(name, center=center, scale=scale)
    return variable, variable.encode(values)


def is_constant(values: Values) -> bool:
    """Whether the values that are present, if any, are all one finite value."""
    present = (values.codes if isinstance(values, Labels) else values)[~is_missing(values)]
    return bool((present == present[:1]).all() and np.isfinite(present[:1]).all())


def encode_labels(name: str, labels: Labels) -> tuple[Variable, np.ndarray]:
    variable = Variable(name, n_levels=len(labels.levels), levels=labels.levels)
    return variable, labels.codes.astype(np.float64)


def mean_and_deviation(values: np.ndarray, ddof: int = 0) -> tuple[float, float]:
    """Return the mean and standard deviation of finite values.

    Squares overflow near 1e200 and vanish near 1e-200, so the values are first brought
    near 1. That is done by a power of two, which loses none of a large offset's digits.
    """
    _, exponent = np.frexp(np.abs(values).max())
    near_one = np.ldexp(values, -exponent)
    mean, deviation = np.ldexp([near_one.mean(), near_one.std(ddof=ddof)], exponent)
    return float(mean), float(deviation)


def expanded(values: np.ndarray, columns: Sequence[int], n_levels: Sequence[int]) -> np.ndarray:
    """These columns, with indicators for a factor's levels after the first. Gaps stay NaN.

    `n_levels` has an entry for every variable.
    """
    parts = [
        np.where(np.isnan(x), np.nan, x == np.arange(1, n_levels[j])) if n_levels[j] > 2 else x
        for j in columns
        for x in [values[:, [j]]]
    ]
    return np.hstack([values[:, :0], *parts])
