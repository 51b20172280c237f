"""The folds of environments that the blend leaves out, and the work on them that needs no graph."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums, leave_out
from minimaxcausal.frame.preparation import FoldScores
from minimaxcausal.model.learners import Learned
from minimaxcausal.training.learners import LEARNERS
from minimaxcausal.training.options import BlendOptions
from minimaxcausal.training.survival import training_for
from minimaxcausal.utils.threads import checkpoint

# Environments are left out in this many groups.
N_FOLDS = 4
# Small environments are kept whole.
MAX_FOLD_ROWS = 12_000

# For some of the splits by number: each learner on every covariate.
HeadStart = dict[int, dict[str, Learned]]


@dataclass(frozen=True)
class Split:
    """A fold's number, and flags of the rows to score and of those to fit on.

    Clusters that span environments can give a fold two. `scores` has the columns of the scored
    variables, as the rows to fit on give them.
    """

    number: int
    held: np.ndarray
    fitted_on: np.ndarray
    scores: dict[int, np.ndarray]

    def inside(self, data: Dataset) -> Dataset:
        """Every row, with this split's scores."""
        values = data.values.copy() if self.scores else data.values
        for j, own in self.scores.items():
            values[:, j] = own
        return replace(data, values=values)

    def training(self, data: Dataset) -> Dataset:
        return self.inside(data).take(np.flatnonzero(self.fitted_on))

    def held_values(self, data: Dataset) -> np.ndarray:
        return self.inside(data).values[self.held]


def splits_of(
    everything: Dataset,
    seed: int,
    by: str,
    scorer: FoldScores | None = None,
    n_folds: int = N_FOLDS,
) -> tuple[Dataset, list[Split]]:
    """The rows that take part, and their splits, which keep each level of the column `by` whole."""
    data = everything.for_fitting(MAX_FOLD_ROWS, seed)
    # With the scorer's own groups as the folds, most of its fits serve twice.
    fold = (
        scorer.groups[data.origins]
        if scorer and not by
        else environment_folds(data.by(by), n_folds)
    )
    splits = [
        split
        for k in np.unique(fold).tolist()
        for split in without(k, data.env[fold == k], data, everything, scorer)
    ]
    return as_held(data, splits), splits


def without(
    number: int,
    environments: np.ndarray,
    data: Dataset,
    everything: Dataset,
    scorer: FoldScores | None,
    allowed: np.ndarray | bool = True,
) -> Iterator[Split]:
    """`leave_out` for the rows of `data`. A cluster counts as left out if any of its rows is.

    Of `everything`, only the `allowed` rows are fitted on.
    """
    places = np.searchsorted(everything.origins, data.origins)
    for held, fitted_on in leave_out(np.isin(everything.env, environments), everything.cluster):
        # A row whose target is unknown can be learned from, but not scored.
        held, fitted_on, scores = held[places] & (data.case_weights > 0), fitted_on & allowed, {}
        if not held.any():
            continue
        if scorer:
            flags = np.isin(np.arange(len(scorer.groups)), everything.origins[fitted_on])
            for j, own in scorer.within(flags).items():
                own = data.variables[j].encode(own[data.origins])
                scores[j] = np.where(np.isnan(data.with_gaps()[:, j]), data.values[:, j], own)
        yield Split(number, held, fitted_on[places], scores)


def as_held(data: Dataset, splits: list[Split]) -> Dataset:
    """Each row has the scores of the split that holds it out."""
    values = data.values.copy()
    for split in splits:
        values[split.held] = split.held_values(data)
    return replace(data, values=values)


def environment_folds(data: Dataset, count: int = N_FOLDS) -> np.ndarray:
    """Each row's fold. Environments are dealt out by size, back and forth, to balance the rows.

    Their columns' sums settle ties, so that neither their labels nor the rows' order matter.
    """
    env, sums = data.env, group_sums(data.values, data.env).round(6)
    order = np.lexsort((*sums.T[::-1], -np.bincount(env)))
    lap, place = np.divmod(np.argsort(order), count)
    return np.where(lap % 2, count - 1 - place, place)[env]


def head_start(everything: Dataset, options: BlendOptions, seed: int) -> HeadStart:
    """What a spare core can fit during discovery. The blend is the same with it and without.

    There is nothing if the graph may decide which columns are read, or how their gaps are filled.
    """
    if everything.gaps is not None or math.isinf(options.stress) or everything.site_level:
        return {}
    by = options.left_out_columns(everything)[0]
    (data, splits), ready = splits_of(everything, seed, by, options.scorer), HeadStart()
    for number, split in enumerate(splits):
        rows = split.training(data)
        training, ready[number] = training_for(rows, range(len(rows.covariates)), seed), {}
        for name, learner in LEARNERS.items():
            checkpoint()
            ready[number][name] = learner(training)
    return ready


def split_of(everything: Dataset, data: Dataset, splits: list[Split]) -> np.ndarray:
    """For every row, also those that `data` lacks, the split that has not seen it, or else -1."""
    found, origins = np.full(everything.n_rows, -1), everything.origins
    for number, split in enumerate(splits):
        unseen = found < 0
        if (cluster := everything.cluster) is not None:
            unseen |= ~np.isin(cluster, cluster[np.isin(origins, data.origins[split.fitted_on])])
        found[np.isin(everything.env, data.env[split.held]) & unseen] = number
    for number, split in enumerate(splits):
        found[np.isin(origins, data.origins[split.held])] = number
    return found
