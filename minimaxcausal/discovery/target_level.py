"""Whether a target that shifts differs in its level alone, or in its relation to its causes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.independence.features import (
    canonical_rows,
    columns_of,
    discrete_column,
)
from minimaxcausal.independence.projection import Projection, environment_terms

MAX_ROWS = 8000
# Slopes that differ by less than this share of the residual variance count as the same.
MIN_SLOPE_EFFECT = 0.01


@dataclass(frozen=True)
class TargetLevels:
    """Each environment's offset in encoded units, its sampling variance, and one of its rows."""

    kind: str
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

    kind = "noise"
    if chdtrc(means.shape[1], np.square(means.T @ residuals).sum() / (inflation * noise)) < alpha:
        kind = "level"
    if count := slopes.shape[1]:
        score = slopes.T @ left
        variance = inflation * (slopes.T * (left**2 / projection.kept + noise) / 2) @ slopes
        p_value = chdtrc(count, score @ np.linalg.solve(variance, score))
        effect = (score @ score - count * inflation * noise) / max(left @ left, 1e-12)
        kind = "relation" if p_value < alpha and effect >= MIN_SLOPE_EFFECT else kind
    offsets = np.linalg.lstsq(projection.residuals(env.position), residuals, rcond=1e-6)[0]
    variances = inflation * noise / env.position.sum(0)
    return TargetLevels(kind, offsets, variances, rows[env.position.argmax(0)])
