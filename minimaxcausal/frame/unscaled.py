"""Prepared rows with the user's own numbers, which decoding would give only to rounding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from minimaxcausal.frame.preparation import Prepared


def unscaled(prepared: Prepared) -> Prepared:
    data, design = prepared.dataset, prepared.design
    variables = tuple(replace(one, center=0.0, scale=1.0) for one in data.variables)
    fills = tuple(f * v.scale + v.center for f, v in zip(design.fills, data.variables, strict=True))
    design, table = (
        replace(design, variables=variables, fills=fills),
        prepared.frame.iloc[prepared.rows],
    )
    values = design.encode(table, data.covariates)
    values = values.repeat(np.diff(prepared.places, append=data.n_rows), axis=0)
    # Where a gap has become a level, only the dataset knows which.
    coded = [variable.levels is not None for variable in variables]
    values = np.where(coded, data.values, np.where(np.isnan(values), fills, values))
    if not coded[-1]:
        found = design.observe(table, np.zeros(len(table)), np.ones(len(table)))
        assert found is not None
        values[:, -1] = found.values
    dataset = replace(data, variables=variables, values=values)
    return replace(prepared, dataset=dataset, design=design)
