"""The folds of environments that the blend leaves out, and the work on them that needs no graph."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums, leave_out
from minimaxcausal.model.learners import Learned
from minimaxcausal.training.learners import LEARNERS
from minimaxcausal.training.options import BlendOptions
from minimaxcausal.training.survival import training_for
from minimaxcausal.utils.threads import checkpoint

# Environments are left out in this many groups.
N_FOLDS = 4
# Small environments are kept whole.
MAX_FOLD_ROWS = 12_000

# A fold's number, and flags of the rows to score and of those to fit on. Clusters that span
# environments can give a fold two.
Split = tuple[int, np.ndarray, np.ndarray]
# For some of the splits by number: each learner on every covariate.
HeadStart = dict[int, dict[str, Learned]]


def splits_of(everything: Dataset, seed: int, by: str) -> tuple[Dataset, list[Split]]:
    """The rows that take part, and their splits, which keep each level of the column `by` whole."""
    data = everything.for_fitting(MAX_FOLD_ROWS, seed)
    # A row whose target is unknown can be learned from, but not scored.
    fold, known = environment_folds(data.by(by)), data.case_weights > 0
    return data, [
        (int(k), held & known, fitted_on)
        for k in np.unique(fold)
        for held, fitted_on in without(data.env[fold == k], data, everything)
        if (held & known).any()
    ]


def without(
    environments: np.ndarray, data: Dataset, everything: Dataset
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`leave_out` for the rows of `data`. A cluster counts as left out if any of its rows is."""
    places = np.searchsorted(everything.origins, data.origins)
    for held, fitted_on in leave_out(np.isin(everything.env, environments), everything.cluster):
        yield held[places], fitted_on[places]


def environment_folds(data: Dataset) -> np.ndarray:
    """Each row's fold. Environments are dealt out by size, back and forth, to balance the rows.

    Their columns' sums settle ties, so that neither their labels nor the rows' order matter.
    """
    env, sums = data.env, group_sums(data.values, data.env).round(6)
    order = np.lexsort((*sums.T[::-1], -np.bincount(env)))
    lap, place = np.divmod(np.argsort(order), N_FOLDS)
    return np.where(lap % 2, N_FOLDS - 1 - place, place)[env]


def head_start(everything: Dataset, options: BlendOptions, seed: int) -> HeadStart:
    """What a spare core can fit during discovery. The blend is the same with it and without.

    There is nothing if the graph may decide which columns are read, or how their gaps are filled.
    """
    if everything.gaps is not None or math.isinf(options.stress) or everything.site_level:
        return {}
    by = options.left_out_columns(everything)[0]
    (data, splits), ready = splits_of(everything, seed, by), HeadStart()
    for number, (*_, fitted_on) in enumerate(splits):
        rows = data.take(np.flatnonzero(fitted_on))
        training, ready[number] = training_for(rows, range(len(rows.covariates)), seed), {}
        for name, learner in LEARNERS.items():
            checkpoint()
            ready[number][name] = learner(training)
    return ready


def split_of(everything: Dataset, data: Dataset, splits: list[Split]) -> np.ndarray:
    """For every row, also those that `data` lacks, the split that has not seen it, or else -1."""
    found, origins = np.full(everything.n_rows, -1), everything.origins
    for number, (_, held, fitted_on) in enumerate(splits):
        unseen = found < 0
        if (cluster := everything.cluster) is not None:
            unseen |= ~np.isin(cluster, cluster[np.isin(origins, data.origins[fitted_on])])
        found[np.isin(everything.env, data.env[held]) & unseen] = number
    for number, (_, held, _) in enumerate(splits):
        found[np.isin(origins, data.origins[held])] = number
    return found
