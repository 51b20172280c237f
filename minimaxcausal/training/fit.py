"""Fitting the blend: leave out environments, choose the weights, and refit on all the rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.model.blend import Blend, Member, Mixture
from minimaxcausal.model.filling import Filler
from minimaxcausal.model.rows import Predictor, squared_errors
from minimaxcausal.model.validation import SUBSET, Candidate, Validation
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.selection import Selection
from minimaxcausal.training.candidates import (
    Recipe,
    as_members,
    fit_candidates,
    fit_fold,
    list_candidates,
    with_fallbacks,
)
from minimaxcausal.training.filling import fit_filler, refilled
from minimaxcausal.training.folds import HeadStart, Split, splits_of
from minimaxcausal.training.forward import at_known_levels, follow_periods
from minimaxcausal.training.left_out import LeftOut, environment_means, loss_of
from minimaxcausal.training.options import BlendOptions
from minimaxcausal.training.sizing import size_trees
from minimaxcausal.training.stacking import Stacking
from minimaxcausal.training.subset import class_predictor, readable
from minimaxcausal.training.survival import least_shrinkage
from minimaxcausal.training.trust import StressTest, stress_blend, stress_line
from minimaxcausal.training.weights import Weighting
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded

# Rows for the final fit. Small environments are kept whole.
MAX_ROWS = 100_000


def fit_blend(
    selection: Selection, options: BlendOptions, ready: HeadStart, runner: Runner
) -> tuple[Blend, LeftOut]:
    model, filler = _filled(selection.model, options)
    everything, structure, seed = model.data, model.structure, model.options.seed
    assert everything is not None
    inputs = selection.inputs
    allowed = readable(structure, inputs, model.options)
    line = StressTest()
    if math.isfinite(options.stress):
        with single_threaded():
            line = stress_line(everything, structure, options.stress)
    candidates = list_candidates(
        structure,
        inputs,
        allowed,
        everything.site_level,
        line.names,
        options.stress,
        options.learners,
        everything.outcome.ordered,
    )
    if math.isinf(options.stress):
        candidates = [candidate for candidate in candidates if candidate.scope == SUBSET]
    recipe = Recipe(structure, model.options, options.learners, options.scorer)
    recipe, trials = _trials(everything, recipe, candidates, options, line, ready, runner)
    weighting, left_out = max(trials, key=lambda trial: _error(trial[1]))
    alone = np.eye(len(candidates))[0]
    weights = np.array([left_out.validation.weights, weighting.safe, weighting.subset, alone])
    used = np.flatnonzero(weights.any(0))
    own = partial(class_predictor, model, selection.chosen, selection.refine)
    rows, kept = everything.for_fitting(MAX_ROWS, seed), [candidates[i] for i in used[1:]]
    first, *members = _refit(rows, recipe, own, candidates, kept, runner)
    blend = Blend(first, tuple(members), weights[:, used], len(weights) - 2, rows.limits, filler)
    left_out = replace(left_out, members=tuple(candidates[i] for i in used))
    each = [replace(trial[1], members=left_out.members) for trial in trials]
    if options.ordered:
        with single_threaded():
            how = recipe, blend, left_out, weighting, options.time, runner
            blend, forward = follow_periods(everything, rows, *how)
            left_out, each = _with_forward(forward, left_out, each, blend, options.time)
    errors = {one.validation.by: _error(one) for one in each if one.validation.by}
    return blend, replace(left_out, validation=replace(left_out.validation, by_column=errors))


def _trials(
    everything: Dataset,
    recipe: Recipe,
    candidates: list[Candidate],
    options: BlendOptions,
    line: StressTest,
    ready: HeadStart,
    runner: Runner,
) -> tuple[Recipe, list[tuple[Weighting, LeftOut]]]:
    """A validation for each column that is left out. The first sizes the recipe's trees."""
    trials: list[tuple[Weighting, LeftOut]] = []
    for by in options.left_out_columns(everything):
        with single_threaded():
            data, splits = splits_of(everything, recipe.options.seed, by, recipe.scorer)
        calls = [
            partial(fit_fold, data, split, recipe, candidates, ready.get(number, {}))
            for number, split in enumerate(splits)
        ]
        fits, ready = runner.each(calls, "Leaving out environments"), {}
        if not trials:
            recipe, fits = size_trees(data, splits, recipe, candidates, fits, runner)
        with single_threaded():
            test = options.stress, recipe.structure, line
            trials.append(_validate(data, splits, fits, candidates, *test, by))
    return recipe, trials


def _with_forward(
    forward: LeftOut, chosen: LeftOut, each: list[LeftOut], blend: Blend, time: str
) -> tuple[LeftOut, list[LeftOut]]:
    """The validation that stands for the blend, and all of them, once periods are followed."""
    each = [one for one in each if one.validation.by]
    if blend.drift and blend.drift.follows_level:
        each = [at_known_levels(one, time) for one in each]
    # Only the folds that chose the weights can stand for the blend.
    same = [one for one in each if one.validation.by == chosen.validation.by]
    return max([forward, *same], key=_error), [forward, *each]


def _error(left_out: LeftOut) -> float:
    return float(left_out.validation.blend_errors.mean())


def _filled(model: RiskModel, options: BlendOptions) -> tuple[RiskModel, Filler | None]:
    """The model with the gaps in its rows filled."""
    if not options.keeps_gaps:
        return model, None
    assert model.data is not None
    with single_threaded():
        filler = fit_filler(model.data, model.structure.roles.others, model.options.seed)
        return replace(model, data=refilled(filler, model.data)), filler


def _refit(
    rows: Dataset,
    recipe: Recipe,
    own: Callable[[], Predictor],
    candidates: list[Candidate],
    kept: list[Candidate],
    runner: Runner,
) -> tuple[Member, ...]:
    """The class's `own` predictor and the `kept` candidates, on all the rows."""
    needed = with_fallbacks(candidates, kept)
    calls = [partial(fit_candidates, rows, [c], recipe, {}) for c in needed]
    first, *fits = runner.each([own, *calls], "Fitting the blend")
    with single_threaded():
        members = zip(needed, as_members(rows, needed, [fit[0] for fit in fits]), strict=True)
    return Member(first, candidates[0].inputs), *(member for c, member in members if c in kept)


def _validate(
    data: Dataset,
    splits: list[Split],
    fits: list[tuple[tuple[Member, ...], np.ndarray]],
    candidates: list[Candidate],
    stress: float,
    structure: Structure,
    line: StressTest,
    by: str,
) -> tuple[Weighting, LeftOut]:
    places = [np.flatnonzero(one.held) for one in splits]
    order, taking_part, data = np.argsort(np.concatenate(places)), data, data.known()
    split = np.repeat(np.arange(len(splits)), list(map(len, places)))[order]
    fold = np.array([one.number for one in splits])[split]
    fitted = np.concatenate([part for _, part in fits])[order]
    fitted[:, :-1], observed = fitted[:, :-1].clip(*data.limits), data.observed
    # The reference model, the last, knows no stated limits.
    fitted[:, -1] = fitted[:, -1].clip(*data.target.outcome.limits)
    stacking = Stacking(
        fitted[:, :-1], observed, data.env, data.row_weights, data.cluster, least_shrinkage(data)
    )
    weighting = Weighting.fit(stacking, candidates, stress)
    test = line
    if line.names:
        narrow, wide = stacking.blended(weighting.safe), stacking.blended(weighting.free)
        test = stress_blend(line, data, narrow, wide, structure, stress)
    # Plain stacking would read every doubtful covariate.
    knows_free = math.isfinite(stress) and len(line.names) == len(structure.roles.doubtful)

    def blends(of: Weighting) -> list[np.ndarray]:
        return [of.trusting(test.trust), of.subset, of.free]

    # The weights flatter the rows that chose them. Weights from the other folds alone err the
    # other way, as do candidates fitted to fewer environments. The error stated is the midpoint.
    apart, mixtures, safe_mixtures = np.zeros((3, *observed.shape)), [], []
    for number, (members, _) in enumerate(fits):
        others = Weighting.fit(stacking.take(fold != splits[number].number), candidates, stress)
        apart[:, split == number] = [stacking.blended(w)[split == number] for w in blends(others)]
        mixtures.append(Mixture.of(members, others.trusting(test.trust), data.limits))
        safe_mixtures.append(Mixture.of(members, others.safe, data.limits))
    blend, subset, free = (
        (squared_errors(one, observed) + squared_errors(stacking.blended(weights), observed)) / 2
        for one, weights in zip(apart, blends(weighting), strict=True)
    )
    *each, reference_model = (
        environment_means(squared_errors(one, observed), data) for one in fitted.swapaxes(0, 1)
    )
    validation = Validation(
        stress=stress,
        candidates=tuple(candidates),
        weights=weighting.trusting(test.trust),
        candidate_errors=np.array(each),
        blend_errors=environment_means(blend, data),
        subset_errors=environment_means(subset, data),
        free_errors=environment_means(free, data) if knows_free else None,
        reference_errors=reference_model,
        loss=loss_of(blend, data),
        reference_model=data.outcome.reference_model,
        by=by,
        share_lost=test.share_lost,
    )
    safe = max((c.inputs for c in candidates[1:] if c.safe), key=len, default=())
    each_fold = tuple(mixtures), tuple(safe_mixtures)
    return weighting, LeftOut(
        data,
        split,
        apart[0],
        *each_fold,
        safe,
        loss_of(subset, data),
        validation,
        (taking_part, splits),
    )
