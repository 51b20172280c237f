"""Columns that are constant within each environment, and so have only those as their sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.discovery.target_level import TargetLevels, target_levels
from minimaxcausal.frame import Dataset

RULE = "constant in each environment"
# Environments that a regression on such a column must have to spare.
MIN_FREEDOM = 4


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
            if levels.kind == "level" and left_p_value > alpha:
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
