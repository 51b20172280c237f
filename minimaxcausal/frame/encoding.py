"""Choose a variable's encoding from its complete training values."""

from __future__ import annotations

import numpy as np

from minimaxcausal.errors import InputError
from minimaxcausal.frame.columns import Values, check_levels
from minimaxcausal.frame.dataset import Variable
from minimaxcausal.frame.labels import Labels
from minimaxcausal.frame.scaling import mean_and_deviation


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
    present = (
        values.codes[values.codes >= 0] if isinstance(values, Labels) else values[~np.isnan(values)]
    )
    return bool((present == present[:1]).all() and np.isfinite(present[:1]).all())


def encode_labels(name: str, labels: Labels) -> tuple[Variable, np.ndarray]:
    variable = Variable(name, n_levels=len(labels.levels), levels=labels.levels)
    return variable, labels.codes.astype(np.float64)
