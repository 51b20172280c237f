"""The blend at further horizons: the same candidates and weights, fitted again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.blend import Blend, Mixture
from minimaxcausal.training.candidates import Recipe, fit_fold, fit_members, with_fallbacks
from minimaxcausal.training.filling import refilled
from minimaxcausal.training.fit import MAX_ROWS
from minimaxcausal.training.folds import splits_of
from minimaxcausal.training.left_out import LeftOut, revalidated, scored_rows
from minimaxcausal.utils.runner import Runner


def blend_at(
    everything: Dataset, recipe: Recipe, blend: Blend, main: LeftOut, runner: Runner
) -> tuple[Blend, LeftOut]:
    """`everything` has the rows at that horizon. `blend` and `main` are at the main one."""
    before, seed = main.validation, recipe.options.seed
    everything = refilled(blend.filler, everything) if blend.filler else everything
    candidates = [before.candidates[0], *with_fallbacks(before.candidates, main.members)]
    places = [candidates.index(one) for one in main.members]
    weights = np.zeros((len(blend.weights), len(candidates)))
    weights[:, places] = blend.weights
    data, splits = splits_of(everything, seed, before.by, recipe.scorer)
    rows = everything.for_fitting(MAX_ROWS, seed)
    calls: list[Callable[[], Any]] = [
        partial(fit_members, rows, recipe, candidates, main.members),
        *(partial(fit_fold, data, split, recipe, candidates, {}) for split in splits),
    ]
    (first, *members), *fits = runner.each(calls, "Fitting another horizon")
    scored, fold = scored_rows(data, splits)
    mixtures, safe = (
        tuple(Mixture.of(one, row, data.limits) for one, _ in fits) for row in weights[:2]
    )
    found = replace(
        main, data=scored, fold=fold, mixtures=mixtures, safe_mixtures=safe, splits=(data, splits)
    )
    found = replace(found, fitted=found.predict(scored.values))
    validation = revalidated(
        replace(before, candidates=tuple(candidates), weights=weights[0], by_column={}),
        found,
        np.concatenate([fitted for _, fitted in fits]),
        weights[blend.subset_row],
        None,
    )
    return replace(blend, subset=first, members=tuple(members)), replace(
        found, validation=validation
    )
