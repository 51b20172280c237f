"""Forward validation, for environments that are periods: each is predicted from those before it.

The blend keeps its weights. What is chosen here is whether to refit it with more weight on recent
periods, and how to forecast its level.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from minimaxcausal.encoding.periods import places_of
from minimaxcausal.errors import InputError
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.preparation import FoldScores
from minimaxcausal.model.blend import Blend, Member, Mixture
from minimaxcausal.model.drift import (
    DAMPING,
    LAST_LEVEL,
    POOLED_LEVEL,
    TREND,
    Drift,
    forecast,
)
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.validation import Candidate
from minimaxcausal.training.candidates import Recipe, fit_fold, fit_members
from minimaxcausal.training.drift import Levels, changing_slopes, supported
from minimaxcausal.training.folds import MAX_FOLD_ROWS, Split, as_held, without
from minimaxcausal.training.left_out import (
    LeftOut,
    environment_errors,
    environment_means,
    loss_of,
    revalidated,
    scored_rows,
)
from minimaxcausal.training.weights import Weighting
from minimaxcausal.utils.runner import Runner

# So many of the last periods are predicted.
MAX_ORIGINS = 6
# Where recent periods are favoured, each counts this share of the next, and none less than this.
DECAY, MIN_WEIGHT = 0.15, 1e-3
# Whether recent periods are favoured, and the level's rule.
CHOICES = tuple(itertools.product((False, True), (POOLED_LEVEL, LAST_LEVEL, TREND)))


@dataclass(frozen=True)
class Origin:
    """The fits to the periods before one. `fitted` has each candidate's predictions for that one.

    `pooled` and `recent` are the two blends, and `levels` has the forecast of each of `CHOICES`.
    """

    members: tuple[Member, ...]
    fitted: np.ndarray
    pooled: Mixture
    recent: Mixture
    levels: np.ndarray

    def mixture(self, choice: int, share: float) -> Mixture:
        return mixed(self.pooled, self.recent, share * CHOICES[choice][0])


def mixed(first: Mixture, second: Mixture, share: float) -> Mixture:
    weights = np.r_[(1 - share) * np.array(first.weights), share * np.array(second.weights)]
    return Mixture.of(first.members + second.members, weights, first.limits)


def forward_splits(
    data: Dataset, everything: Dataset, time: str, scorer: FoldScores | None = None
) -> list[Split]:
    """A period is predicted from two or more, unless that would leave only one to be scored."""
    data, everything = data.by(time), everything.by(time)
    count, known = len(data.env_labels), data.case_weights > 0
    return [
        split
        for k in range(max(min(2, count - 2), count - MAX_ORIGINS), count)
        for split in without(k, np.array(k), data, everything, scorer, everything.env < k)
        if (split.fitted_on & known).sum() > 1
    ]


def follow_periods(
    everything: Dataset,
    rows: Dataset,
    recipe: Recipe,
    blend: Blend,
    unordered: LeftOut,
    weighting: Weighting,
    time: str,
    runner: Runner,
) -> tuple[Blend, LeftOut]:
    """`rows` are those of `everything` that the final fit takes."""
    before, seed = replace(unordered.validation, by=time), recipe.options.seed
    data = everything.for_fitting(MAX_FOLD_ROWS, seed)
    data = as_held(data, splits := forward_splits(data, everything, time, recipe.scorer))
    if len({split.number for split in splits}) < 2:
        raise InputError(
            "ordered=True needs two periods that can each be predicted from earlier rows. Here too "
            "few rows have a known target, or lie in other clusters."
        )
    fit = partial(_origin, recipe, data.by(time), before.candidates, before.weights)
    origins = runner.each([partial(fit, split) for split in splits], "Validating forward")
    scored, fold = scored_rows(data, splits)

    def under(choice: int, share: float) -> LeftOut:
        mixtures = tuple(origin.mixture(choice, share) for origin in origins)
        levels = share * np.array([origin.levels[[choice]] for origin in origins])
        found = replace(unordered, data=scored, fold=fold, mixtures=mixtures, levels=levels)
        return replace(found, fitted=found.predict(scored.values))

    tried = [under(k, 1.0).fitted for k in range(len(CHOICES))]
    each = np.column_stack([environment_errors(one, scored.by(time)) for one in tried])
    # One period alone has neither recent rows nor a level of its own.
    choice, share = supported(each[int(splits[0].number < 2) :])
    found, fitted = under(choice, share), np.concatenate([origin.fitted for origin in origins])
    validation = revalidated(before, found, fitted, weighting.subset, weighting.free)
    safe = tuple(Mixture.of(origin.members, weighting.safe, data.limits) for origin in origins)
    found = replace(
        found, safe_mixtures=safe, validation=validation, splits=(data, splits), unordered=unordered
    )
    pooled_error = float(environment_errors(tried[0], scored).mean())
    return _final(recipe, rows.by(time), blend, found, (choice, share), pooled_error), found


def at_known_levels(left_out: LeftOut, time: str) -> LeftOut:
    """Folds of another column, each at the periods' levels that the other folds show."""
    data, periods = left_out.data, left_out.data.by(time)
    of_env = periods.env[np.unique(data.env, return_index=True)[1]]
    others = (left_out.fold != fold for fold in range(len(left_out.mixtures)))
    levels = np.array(
        [Levels.fit(periods, left_out.fitted, rows).levels[of_env] for rows in others]
    )
    found = replace(left_out, levels=levels, unordered=left_out)
    losses = squared_errors(fitted := found.predict(data.values), data.observed)
    errors, loss = environment_means(losses, data), loss_of(losses, data)
    validation = replace(left_out.validation, blend_errors=errors, loss=loss)
    return replace(found, fitted=fitted, validation=validation)


def _origin(
    recipe: Recipe,
    data: Dataset,
    candidates: Sequence[Candidate],
    weights: np.ndarray,
    split: Split,
) -> Origin:
    members, fitted = fit_fold(data, split, recipe, candidates, {})
    data, rows, places = split.inside(data), split.fitted_on, places_of(data.env_labels)
    pooled = Mixture.of(members, weights, data.limits)
    recent = _recent(recipe, split.training(data), candidates, weights)
    levels = [Levels.fit(data, predict(one, data.values), rows) for one in (pooled, recent)]
    steps = places[split.number] - places[levels[0].periods[-1:]]
    ahead = [forecast(*levels[k].line(rule, places), steps, DAMPING)[0] for k, rule in CHOICES]
    return Origin(members, fitted, pooled, recent, np.array(ahead))


def _recent(
    recipe: Recipe, data: Dataset, candidates: Sequence[Candidate], weights: np.ndarray
) -> Mixture:
    factors = np.maximum(DECAY ** (data.env.max() - data.env), MIN_WEIGHT)
    data = replace(data, weights=data.sampling_weights * factors)
    kept = [candidate for candidate, weight in zip(candidates, weights, strict=True) if weight]
    members = fit_members(data, recipe, candidates, kept)
    return Mixture(members, tuple(weights[weights > 0].tolist()), data.limits)


def _final(
    recipe: Recipe,
    data: Dataset,
    blend: Blend,
    left_out: LeftOut,
    chosen: tuple[int, float],
    pooled_error: float,
) -> Blend:
    """The blend with the recent members in its first mixture, and with its levels."""
    (favours_recent, rule), share = CHOICES[chosen[0]], chosen[1]
    pooled = own = predict(blend.predictor, data.values)
    changing: tuple[str, ...] = ()
    if recency := share * favours_recent:
        recent = _recent(recipe, data, left_out.validation.candidates, left_out.validation.weights)
        own = predict(recent, data.values)
        changing = changing_slopes(data, pooled, blend.predictor.inputs)
        weights = np.pad(blend.weights, ((0, 0), (0, len(recent.members))))
        weights[0] = np.r_[(1 - recency) * blend.weights[0], recency * np.array(recent.weights)]
        blend = replace(blend, members=blend.members + recent.members, weights=weights)
    every, fitted = np.ones(data.n_rows, bool), pooled + recency * (own - pooled)
    places, seen = places_of(data.env_labels), Levels.fit(data, fitted, every)
    start, slope = Levels.fit(data, own, every).line(rule, places)
    how = data.outcome, data.env_labels, rule, recency, changing, seen.levels, seen.std_errors
    ahead = share * start, share * slope, DAMPING
    drift = Drift(*how, *ahead, pooled_error, left_out.validation.by, places)
    return replace(blend, drift=drift)
