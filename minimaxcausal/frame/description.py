"""The training sample by environment: its rows, events, gaps and covariates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import NO_LABEL, Design
from minimaxcausal.encoding.variable import MISSING_LEVEL
from minimaxcausal.frame.preparation import Prepared


def describe(prepared: Prepared, design: Design) -> dict[str, pd.DataFrame]:
    frame, labels = prepared.frame, prepared.environments
    values = design.read_all(frame, range(len(design.names) - 1))[:, :-1]
    parts = design.parts(frame)
    assert parts is not None
    gaps, used = np.isnan(values), np.isin(np.arange(len(frame)), prepared.rows)
    environments, variables = [], list[tuple[object, ...]]()
    places = pd.Series(labels.codes % (len(labels.levels) + 1))
    for code, rows in sorted(places.groupby(places).indices.items()):
        env, kept = [*labels.levels, NO_LABEL][code], rows[used[rows]]
        counts = {"n": len(kept), "n_dropped": len(rows) - len(kept)}
        counts["n_incomplete"] = int(gaps[rows].any(1).sum())
        environments.append({"env": env, **counts, **design.outcome.tally(parts[kept])})
        variables += _variables(design, env, values[kept], gaps[rows])
    variables += _variables(design, "(pooled)", values[used], gaps)
    columns = ["env", "variable", "level", "mean", "sd", "count", "share", "n_missing"]
    table = pd.DataFrame(variables, columns=columns).astype({"count": "Int64", "share": float})
    return {"environments": pd.DataFrame(environments), "variables": table}


def _variables(
    design: Design, env: str, values: np.ndarray, gaps: np.ndarray
) -> Iterator[tuple[object, ...]]:
    """`values` are those of the rows that were used, and `gaps` those of all."""
    for variable, x, n_missing in zip(design.variables, values.T, gaps.sum(0), strict=False):
        x = x[np.isfinite(x)]
        if not variable.discrete:
            x = pd.Series(x * variable.scale + variable.center)
            yield (
                env,
                design.shown_name(variable.name),
                "",
                x.mean(),
                x.std(),
                None,
                None,
                n_missing,
            )
            continue
        levels = variable.levels or ("", f"{variable.center + variable.scale:g}")
        # Of two levels, the second says it all.
        for k, level in list(enumerate(levels))[len(levels) == 2 :]:
            if (count := int((x == k).sum())) or level != MISSING_LEVEL:
                share = count / len(x) if len(x) else np.nan
                yield env, variable.name, level, np.nan, np.nan, count, share, n_missing
