"""The best prediction for the training sites: learners that know the site, stacked within them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from minimaxcausal.analysis.intervals import fit_intervals
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.blend import Blend, Localization, Member, Mixture
from minimaxcausal.model.local import with_sites
from minimaxcausal.model.rows import Rows, squared_errors
from minimaxcausal.sites.local_learners import fit_site_learners
from minimaxcausal.training.fit import MAX_ROWS
from minimaxcausal.training.folds import MAX_FOLD_ROWS, N_FOLDS
from minimaxcausal.training.left_out import CrossValidated, environment_means
from minimaxcausal.training.stacking import Stacking
from minimaxcausal.training.weights import pruned
from minimaxcausal.utils.runner import Runner

# The weights are drawn towards equal ones by this share of the least error.
SHRINKAGE = 0.02


def fit_localization(
    everything: Dataset, blend: Blend, held_out: np.ndarray, seed: int, runner: Runner
) -> Localization:
    """`held_out` has the common predictor's predictions for the user's rows, from other sites."""
    known, labels = everything.known(), everything.known().env_labels
    data = known.for_fitting(MAX_FOLD_ROWS, seed)
    fold, inputs = _folds(data, seed), data.covariates
    sets = [data.take(np.flatnonzero(fold != k)) for k in range(fold.max() + 1)]
    calls = [
        partial(fit_site_learners, one, labels, seed)
        for one in (known.for_fitting(MAX_ROWS, seed), *sets)
    ]
    final, *fits = (
        [Member(one, inputs) for one in fit] for fit in runner.each(calls, "Localizing")
    )
    values = with_sites(
        data.values, np.array([labels.index(one) for one in data.env_labels])[data.env]
    )
    each = np.zeros((data.n_rows, len(final) + 1, data.outcome.n_outputs))
    for k, members in enumerate(fits):
        rows = Rows(values[fold == k])
        each[fold == k, :-1] = np.stack([one.predictor.predict(rows) for one in members], 1)
    # Under forward validation the first periods have no such prediction, and it takes no part.
    each[:, -1] = held_out[data.origins]
    among = np.asarray(np.isfinite(each).all((0, 2)))
    stacking = Stacking(
        np.nan_to_num(each).clip(*data.limits), data.observed, data.env, data.row_weights
    )

    def stacked(rows: np.ndarray) -> np.ndarray:
        return pruned(stacking.take(rows).stack(among, (among / among.sum(), SHRINKAGE)))

    weights, fitted = stacked(fold >= 0), np.zeros(data.observed.shape)
    for k in range(len(fits)):
        fitted[fold == k] = stacking.blended(stacked(fold != k))[fold == k]
    # As for the blend, the error stated is midway between those with and without a row's own fold.
    losses = [squared_errors(one, data.observed) for one in (fitted, stacking.blended(weights))]
    own = pruned(weights[:-1] + 1e-9)
    mixture, *mixtures = (Mixture.of(members, own, data.limits) for members in (final, *fits))
    found = CrossValidated(_by_fold(data, values, fold), fold, fitted, tuple(mixtures))
    return Localization(
        labels,
        mixture.members,
        mixture.weights,
        float(weights[-1]),
        environment_means(np.mean(losses, 0), data),
        group_sums(np.isnan(known.with_gaps()), known.env) / np.bincount(known.env)[:, None],
        fit_intervals(mixture, blend.filler, found, (), seed),
    )


def _folds(data: Dataset, seed: int) -> np.ndarray:
    """Each site's rows are dealt out at random. A cluster, or a row's trials, stay together."""
    units = np.unique(data.origins if data.cluster is None else data.cluster, return_inverse=True)[
        1
    ]
    # Sorted first, so that the table's order does not matter.
    rows = np.lexsort((*data.values.T, data.env))
    first = rows[np.sort(np.unique(units[rows], return_index=True)[1])]
    chance = np.random.default_rng(seed).random(len(first))
    order = first[
        np.lexsort((chance, data.outcome.rare_rows(data.values[first, -1]), data.env[first]))
    ]
    fold = np.empty(len(first), int)
    fold[units[order]] = np.arange(len(first)) % N_FOLDS
    return fold[units]


def _by_fold(data: Dataset, values: np.ndarray, fold: np.ndarray) -> Dataset:
    """With the site as a covariate and the folds as environments, so that widths differ by site."""
    gaps = None if data.gaps is None else with_sites(data.gaps, np.zeros(data.n_rows, bool))
    variables = (*data.variables[:-1], Variable(data.env_name), data.target)
    labels = tuple(map(str, range(fold.max() + 1)))
    return replace(data, variables=variables, values=values, gaps=gaps, env=fold, env_labels=labels)
