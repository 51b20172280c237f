"""Columns that are constant within each environment, and so have only those as their sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.independence.features import (
    canonical_rows,
    columns_of,
    discrete_column,
)
from minimaxcausal.independence.projection import Projection, environment_terms

RULE = "constant in each environment"
# Environments that a regression on such a column must have to spare.
MIN_FREEDOM = 4
MAX_ROWS = 8000
# Slopes that differ by less than this share of the residual variance count as the same.
MIN_SLOPE_EFFECT = 0.01


@dataclass(frozen=True)
class TargetLevels:
    """Each environment's offset in encoded units, its sampling variance, and one of its rows.

    `alone` says whether those differ while the slopes do not.
    """

    alone: bool
    offsets: np.ndarray
    variances: np.ndarray
    example_rows: np.ndarray

    def p_value_of(self, differences: np.ndarray, freedom: float) -> float:
        return float(chdtrc(freedom, (differences**2 / self.variances).sum()))


def target_levels(data: Dataset, parents: Sequence[str], alpha: float) -> TargetLevels | None:
    """Regress the target on its parents and one level for each environment, and test the slopes.

    None if the rows that have the parents lie in one environment, or the target has many outputs.
    """
    data = data.select(parents)
    rows = data.complete_rows(parents)
    rows = rows[canonical_rows(data.take(rows), MAX_ROWS)]
    env, columns = discrete_column(data.env[rows]), columns_of(data, rows)
    if not env.linear.size or data.outcome.n_outputs > 1:
        return None
    given = [columns[name] for name in parents]
    projection = Projection.onto(given, len(rows))
    means, slopes = environment_terms(projection, env, given)
    residuals = projection.residuals(data.values[rows, -1])
    left = residuals - means @ (means.T @ residuals)
    noise = left @ left / max(projection.freedom - means.shape[1], 1) + 1e-12
    cluster = None if data.cluster is None else data.cluster[rows]
    inflation = (
        len(rows) / effective_rows(left, cluster, np.ones(len(rows))) if cluster is not None else 1
    )

    alone = (
        chdtrc(means.shape[1], np.square(means.T @ residuals).sum() / (inflation * noise)) < alpha
    )
    if count := slopes.shape[1]:
        score = slopes.T @ left
        variance = inflation * (slopes.T * (left**2 / projection.kept + noise) / 2) @ slopes
        p_value = chdtrc(count, score @ np.linalg.solve(variance, score))
        effect = (score @ score - count * inflation * noise) / max(left @ left, 1e-12)
        alone &= p_value >= alpha or effect < MIN_SLOPE_EFFECT
    offsets = np.linalg.lstsq(projection.residuals(env.position), residuals, rcond=1e-6)[0]
    variances = inflation * noise / env.position.sum(0)
    return TargetLevels(bool(alone), offsets, variances, rows[env.position.argmax(0)])


def attach_site_level(
    structure: Structure, data: Dataset, knowledge: Knowledge, alpha: float
) -> Structure:
    """Add them as mutable variables. The one that best explains the target's levels, if any does,
    becomes its cause."""
    env, target = structure.shifts[0].cause, structure.target
    names = [name for name in data.names if name not in structure.names]
    shifts = {shift.effect: shift for shift in structure.shifts}
    shifts |= {name: Finding(env, name, True, RULE) for name in names}
    links = [Finding(name, target, False, RULE) for name in names]
    parents = sorted(structure.graph().pred[target])
    if structure.target_shifts and (levels := target_levels(data, parents, alpha)):
        allowed = sorted(
            name for name in names if knowledge.may_cause(structure.graph(), name, target)
        )
        tried = [(*_explains(levels, data, name), name) for name in allowed]
        p_value, left_p_value, name = min(tried, default=(1.0, 0.0, ""))
        if p_value < alpha / len(names):
            links[names.index(name)] = Finding(name, target, True, RULE, True, p_value)
            if levels.alone and left_p_value > alpha:
                shifts[target] = Finding(
                    env, target, False, RULE, True, left_p_value, given=(name,)
                )
    ordered = tuple(shifts[name] for name in data.names)
    return replace(structure, shifts=ordered, links=(*structure.links, *links))


def _explains(levels: TargetLevels, data: Dataset, name: str) -> tuple[float, float]:
    """The p-value of the column's effect on the levels, and that of the differences left."""
    from statsmodels.regression.linear_model import OLS  # slow to load

    j = data.names.index(name)
    values = data.values[levels.example_rows, j]
    x = values[:, None] == np.unique(values)[1:] if data.variables[j].n_levels > 2 else values
    x = np.column_stack([np.ones(len(x)), x])
    if len(x) - x.shape[1] < MIN_FREEDOM:
        return 1.0, 0.0
    fit = OLS(levels.offsets, x).fit()
    return float(np.nan_to_num(fit.f_pvalue, nan=1.0)), levels.p_value_of(fit.resid, fit.df_resid)
