"""Terms that other terms determine, as `age` does `I(age^2)`.

Neither could move with the other held fixed, so the method keeps one variable, and learns its
curve.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from minimaxcausal.encoding.columns import Values
from minimaxcausal.encoding.labels import Labels


def derived_terms(
    values: Mapping[str, Values], sources: Mapping[str, Sequence[str]]
) -> dict[str, tuple[str, ...]]:
    """Each such term, with those that determine it. `sources` has every term's columns."""
    standing = {}
    for column in {one for name in values for one in sources[name]}:
        own = [name for name in values if tuple(sources[name]) == (column,)]
        several = sum(column in sources[name] for name in values) > 1
        if column in own:
            standing[column] = column
        elif several and own and (name := _determining({name: values[name] for name in own})):
            standing[column] = name
    return {
        name: tuple(standing[column] for column in sources[name])
        for name in values
        if sources[name] and name not in standing.values() and set(sources[name]) <= set(standing)
    }


def _determining(terms: Mapping[str, Values]) -> str | None:
    """The transform of which the others are the smoothest functions, if there is one."""
    table = np.column_stack([x.codes if isinstance(x, Labels) else x for x in terms.values()])
    table = table[np.isfinite(table).all(1)]
    roughness = {}
    for name, x in zip(terms, table.T, strict=True):
        order = np.argsort(x)
        steps = np.abs(np.diff(table[order], axis=0)) / (table.std(0) + 1e-300)
        # An indicator, or a transform of few values, cannot stand for its column.
        if len(np.unique(x)) > 2 and not (steps[np.diff(x[order]) == 0] > 1e-9).any():
            roughness[name] = round(float(steps.sum()), 6)
    return min(roughness, key=roughness.__getitem__, default=None)
