"""Choose each variable's encoding from its complete training values."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame.columns import Values, check_levels, in_formula
from minimaxcausal.frame.dataset import Variable
from minimaxcausal.frame.labels import Labels, read_labels
from minimaxcausal.frame.scaling import mean_and_deviation
from minimaxcausal.frame.sizes import MAX_TARGET_LEVELS


def encode_covariate(name: str, values: Values) -> tuple[Variable, np.ndarray]:
    """Return the variable and the encoded column of a covariate that is not constant."""
    if isinstance(values, Labels):
        check_levels(name, len(values.levels), len(values.codes))
        return _encode_labels(name, values)
    low, high = float(values.min()), float(values.max())
    if not np.isfinite(high - low):
        raise InputError(f'"{name}" spans more than a float can hold. Rescale it.')
    if ((values == low) | (values == high)).all():
        variable = Variable(name, n_levels=2, center=low, scale=high - low)
    else:
        center, scale = mean_and_deviation(values)
        variable = Variable(name, center=center, scale=scale)
    return variable, variable.encode(values)


def encode_target(name: str, values: Values) -> tuple[Variable, np.ndarray]:
    """Return the variable and the encoded column of the target."""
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
    return _encode_labels(name, values)


def is_constant(values: Values) -> bool:
    """Whether the values that are present, if any, are all one finite value."""
    present = (
        values.codes[values.codes >= 0] if isinstance(values, Labels) else values[~np.isnan(values)]
    )
    return bool((present == present[:1]).all() and np.isfinite(present[:1]).all())


def _encode_labels(name: str, labels: Labels) -> tuple[Variable, np.ndarray]:
    variable = Variable(name, n_levels=len(labels.levels), levels=labels.levels)
    return variable, labels.codes.astype(np.float64)
