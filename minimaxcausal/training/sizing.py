"""The size of the trees, by the error in left-out environments.

For each set of inputs, the trees are doubled again if the last doubling paid, and a doubling that
does not pay is undone. It pays if it lowers the error of those learners' best blend by `MIN_GAIN`,
whichever fold is ignored. So the other folds alone would have chosen every doubling that is kept.

Whether to try a first doubling is asked of boosting alone, against the first half of its rounds.
That takes no fitting. The forests are left out of it, since they would hide what boosting gains.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.model.blend import Member
from minimaxcausal.model.learners import Learned
from minimaxcausal.model.validation import Candidate
from minimaxcausal.training.candidates import Recipe, fit_members, predict_each
from minimaxcausal.training.folds import Split
from minimaxcausal.training.learners import BOOSTED, LEARNERS, USUAL_SIZES
from minimaxcausal.training.stacking import Stacking
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded

# A smaller share of the error is not worth trees that take twice as long or more.
MIN_GAIN = 0.01
# This bounds the time of a fit, and the size of its file.
MAX_DOUBLINGS = 3

# A split's members, and their predictions for its left-out rows, as `fit_fold` gives them.
FoldFit = tuple[tuple[Member, ...], np.ndarray]


def size_trees(
    data: Dataset,
    splits: list[Split],
    recipe: Recipe,
    candidates: Sequence[Candidate],
    fits: list[FoldFit],
    runner: Runner,
) -> tuple[Recipe, list[FoldFit]]:
    """From the `fits` at the usual sizes, the recipe with the chosen ones, and its fits."""
    if data.follow_up is not None:
        return recipe, fits
    ours = {j: c for j, c in enumerate(candidates) if c.learner in LEARNERS}
    for inputs in dict.fromkeys(c.inputs for c in ours.values()):
        group = {j: c for j, c in ours.items() if c.inputs == inputs}
        boosted, sizes = [j for j, c in group.items() if c.learner in BOOSTED], USUAL_SIZES
        with single_threaded():
            halved = [
                with_half_the_rounds(split.held_values(data), boosted, fit)
                for split, fit in zip(splits, fits, strict=True)
            ]
            if not gains_enough(data, splits, boosted, halved, fits):
                continue
        for _ in range(MAX_DOUBLINGS):
            larger = replace(recipe, sizes={**recipe.sizes, inputs: (sizes := sizes.doubled())})
            calls = [
                partial(_refitted, data, split, larger, candidates, group, fit)
                for split, fit in zip(splits, fits, strict=True)
            ]
            trial = runner.each(calls, "Trying larger trees")
            with single_threaded():
                if not gains_enough(data, splits, list(group), fits, trial):
                    break
            recipe, fits = larger, trial
    return recipe, fits


def gains_enough(
    data: Dataset, splits: list[Split], among: list[int], old: list[FoldFit], new: list[FoldFit]
) -> bool:
    """Whether the best blend of the members in the places `among` gains, without any one fold."""
    places = [np.flatnonzero(one.held) for one in splits]
    fold = np.repeat([one.number for one in splits], list(map(len, places)))
    rows = np.concatenate(places)

    def errors(fits: list[FoldFit]) -> np.ndarray:
        fitted = np.concatenate([part[:, among] for _, part in fits]).clip(*data.limits)
        whole = Stacking(fitted, data.observed[rows], data.env[rows], data.row_weights[rows])
        parts = [whole.take(fold != k) for k in np.unique(fold) if (fold != k).any()]
        return np.array([one.error(one.stack(np.ones(len(among), bool))) for one in parts])

    gained = errors(new) < (1 - MIN_GAIN) * errors(old)
    return bool(gained.size and gained.all())


def with_half_the_rounds(values: np.ndarray, boosted: list[int], fit: FoldFit) -> FoldFit:
    """For the members in these places. Each output has its own run of trees."""
    members = {}
    for j in boosted:
        learned = fit[0][j].predictor
        assert isinstance(learned, Learned)
        assert learned.trees
        roots = learned.trees.roots.reshape(-1, USUAL_SIZES.rounds)[:, : USUAL_SIZES.rounds // 2]
        trees = replace(learned.trees, roots=roots.ravel())
        members[j] = replace(fit[0][j], predictor=replace(learned, trees=trees))
    return _with_members(fit, members, values)


def _refitted(
    data: Dataset,
    split: Split,
    recipe: Recipe,
    candidates: Sequence[Candidate],
    group: dict[int, Candidate],
    fit: FoldFit,
) -> FoldFit:
    members = fit_members(split.training(data), recipe, candidates, group.values())
    return _with_members(fit, dict(zip(group, members, strict=True)), split.held_values(data))


def _with_members(fit: FoldFit, members: dict[int, Member], values: np.ndarray) -> FoldFit:
    fitted = fit[1].copy()
    fitted[:, list(members)] = predict_each(list(members.values()), values).swapaxes(0, 1)
    return tuple(members.get(j, old) for j, old in enumerate(fit[0])), fitted
