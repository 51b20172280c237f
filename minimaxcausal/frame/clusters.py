"""Sums, standard errors and splits that respect clusters of rows."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

# Where leaving out whole clusters would cost more than this share of the training rows, each
# half of the clusters is left out in turn.
MAX_LOST_SHARE = 0.5
# Fewer groups of trials than this cannot show their own variance.
MIN_TRIAL_GROUPS = 30


def trial_groups(covariates: np.ndarray, env: np.ndarray) -> np.ndarray | None:
    """Numbers for the rows that have the same covariates, unless chance could explain those.

    Independent rows that agree by chance do so across environments too, as in a table of counts by
    sex and stage. Trials of one batch agree with each other alone.
    """
    pattern = (
        pd.util.hash_pandas_object(pd.DataFrame(covariates), index=False)
        if covariates.size
        else env
    )
    pattern = np.unique(pattern, return_inverse=True)[1]
    cells, cell = np.unique(pattern * (env.max() + 1) + env, return_inverse=True)
    shared = pd.Series(cells // (env.max() + 1)).duplicated(keep=False).mean()
    return cell if MIN_TRIAL_GROUPS <= len(cells) <= len(env) / 2 and shared < 0.5 else None


def group_sums(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sums of the rows of each group, in the order of the groups' numbers."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups))))) @ values


def effective_rows(values: np.ndarray, cluster: np.ndarray | None, weights: np.ndarray) -> float:
    """How many independent rows of equal weight would give the mean of `values` as precisely."""
    deviations = values - np.average(values, weights=weights)
    sums = weights * deviations / weights.sum()
    sums = sums if cluster is None else np.bincount(cluster, sums)
    variance = np.average(deviations**2, weights=weights)
    return float(np.clip(variance / (sums @ sums), 1, len(values))) if sums.any() else len(values)


def leave_out(held: np.ndarray, cluster: np.ndarray | None) -> list[tuple[np.ndarray, np.ndarray]]:
    """Flags of rows to score and rows to fit on, which share no cluster and cover `held`."""
    if cluster is None:
        return [(held, ~held)]

    def apart(scored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return scored, ~held & ~np.isin(cluster, cluster[scored])

    if apart(held)[1].sum() >= (1 - MAX_LOST_SHARE) * (~held).sum():
        return [apart(held)]
    first = np.isin(cluster, np.unique(cluster[held])[::2])
    return [apart(held & half) for half in (first, ~first) if (held & half).any()]


def group_means(values: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's group's weighted mean of each column."""
    totals = np.bincount(groups, weights)[:, None] + 1e-300
    return (group_sums(weights[:, None] * values, groups) / totals)[groups]
