"""Covariates that repeat another variable, that others determine, or that give the target away.

Neither could move with the other held fixed, so the method keeps one variable, and learns its
curve.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.sizes import MAX_LEVELS
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError
from minimaxcausal.frame.dataset import Dataset

# In standard deviations. A copy that went through float32 is off by about 1e-7 of its size.
TOLERANCE = 1e-6
# The most that rounding under a large offset may excuse, so that real differences count.
MAX_ROUNDING = 1e-3
# Ten rows for each covariate at the limit: ample to rule out a chance fit, and instant.
SAMPLE_ROWS = 2_000


def find_copies(variables: Sequence[Variable], columns: Sequence[np.ndarray]) -> dict[str, str]:
    """Map each covariate that copies an earlier one to it. The target comes last."""
    probe = np.random.default_rng(0).standard_normal(len(columns[0]))
    probe /= np.abs(probe).sum()
    *covariates, target = (_Profile(*pair, probe) for pair in zip(variables, columns, strict=True))
    kept: list[_Profile] = []
    copies = {}
    for covariate in covariates:
        name = covariate.variable.name
        if covariate.copies(target):
            raise InputError(
                f'"{name}" is a copy of the target "{target.variable.name}", up to units or '
                "labels, so it leaks the answer. Leave it out of the formula."
            )
        original = next((other for other in kept if covariate.copies(other)), None)
        if original is None:
            kept.append(covariate)
        else:
            copies[name] = original.variable.name
    return copies


def same_groups(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns split the rows alike, whatever they call the groups."""
    return all(
        np.array_equal(pd.factorize(first[rows])[0], pd.factorize(second[rows])[0])
        for rows in (slice(SAMPLE_ROWS), slice(None))
    )


def is_nested(factor: Labels, groups: Labels) -> bool:
    """Whether each level of the factor occurs in one group only."""
    present, home = factor.codes >= 0, np.zeros(len(factor.levels), dtype=int)
    home[factor.codes[present]] = groups.codes[present]
    return bool((home[factor.codes[present]] == groups.codes[present]).all())


def parts_of_target(dataset: Dataset) -> list[str]:
    """The covariates of which the target is an exact linear function, as of its parts."""
    numeric = [i for i, variable in enumerate(dataset.variables[:-1]) if variable.levels is None]
    if not dataset.outcome.has_noise or len(numeric) < 2:
        return []
    # A filled part would hide the sum.
    rows = dataset.complete_rows([dataset.names[i] for i in numeric])
    rows = rows if len(rows) > 2 * len(numeric) else np.arange(dataset.n_rows)
    if len(rows := rows[:: -(-len(rows) // SAMPLE_ROWS)]) <= 2 * len(numeric):
        return []
    sample = dataset.values[rows] - dataset.values[rows].mean(axis=0)
    parts, total = sample[:, numeric], sample[:, -1]
    weights = np.linalg.lstsq(parts, total, rcond=None)[0]
    if np.abs(total - parts @ weights).max() >= TOLERANCE * total.std():
        return []
    return [dataset.names[numeric[i]] for i in np.flatnonzero(np.abs(weights) > TOLERANCE)]


class _Profile:
    """Summaries of a column that settle nearly every comparison without reading it again."""

    def __init__(self, variable: Variable, column: np.ndarray, probe: np.ndarray) -> None:
        self.variable, self.column = variable, column
        self.projection = abs(float(column @ probe))
        rounding = 4 * np.spacing(abs(variable.center)) / variable.scale
        self.tolerance = TOLERANCE + min(rounding, MAX_ROUNDING)
        self.groups: bytes | None = None
        if variable.discrete or len(pd.unique(column[:SAMPLE_ROWS])) <= MAX_LEVELS:
            # Codes are given in order of appearance, so a relabelling has the same ones.
            self.groups = hashlib.sha256(pd.factorize(column)[0].tobytes()).digest()

    def copies(self, other: _Profile) -> bool:
        if self.variable.discrete or other.variable.discrete:
            return self.groups == other.groups
        tolerance = self.tolerance + other.tolerance
        # The probe's weights sum to 1 in size, so copies' projections are this close too.
        if abs(self.projection - other.projection) > tolerance:
            return False
        return any(np.abs(self.column - sign * other.column).max() <= tolerance for sign in (1, -1))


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
