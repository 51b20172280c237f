"""The candidates of the blend, and their predictions for environments that they have not seen."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.preparation import FoldScores
from minimaxcausal.model.arrays import one_hot
from minimaxcausal.model.blend import Member
from minimaxcausal.model.learners import Learned
from minimaxcausal.model.rows import Predictor, Rows, predict
from minimaxcausal.model.validation import ALL, MEAN, SAFE, SUBSET, Candidate
from minimaxcausal.outcome.base import Outcome
from minimaxcausal.regression.linear import fit_least_squares, fit_linear
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.training.external import UserLearner
from minimaxcausal.training.folds import Split
from minimaxcausal.training.guards import fit_fallback
from minimaxcausal.training.learners import (
    BOUNDED,
    LEARNERS,
    ORDINAL,
    USUAL_SIZES,
    Training,
    TreeSizes,
)
from minimaxcausal.training.subset import refit_subset
from minimaxcausal.training.survival import training_for
from minimaxcausal.utils.threads import checkpoint

# The subset's regression is the slowest to refit, and gains little from more rows than this.
MAX_SUBSET_ROWS = 3000


@dataclass(frozen=True)
class Recipe:
    """All that fitting a candidate takes, beside its rows. `learners` are the user's own."""

    structure: Structure
    options: RiskOptions
    learners: tuple[UserLearner, ...]
    scorer: FoldScores | None = None
    # For the sets of inputs whose trees are larger than usual.
    sizes: Mapping[tuple[str, ...], TreeSizes] = field(default_factory=dict)


def list_candidates(
    structure: Structure,
    inputs: tuple[str, ...],
    readable: Collection[str] | None,
    site_level: Collection[str],
    tested: Collection[str],
    stress: float,
    given: Sequence[UserLearner] = (),
    ordered: bool = False,
) -> list[Candidate]:
    """The class's own predictor, which reads `inputs`, comes first. For that class, the learners
    may read `readable`. If that is None, nothing may take its own predictor's place.

    Of the doubtful covariates, the widest learners read the `tested` ones.

    A site-level column without an edge is left out: to a learner, it names the environment.
    The `given` learners leave the chosen subset's predictor as it is, unless that is all there is.
    """
    graph = structure.graph()
    usable = tuple(n for n in structure.names[:-1] if graph.degree[n] or n not in site_level)
    safe = tuple(n for n in structure.roles.reliable if n in usable)
    wider = tuple(n for n in usable if n in safe or n in tested)
    own = tuple(n for n in safe if n in (readable or ()))
    # Where two sets are the same, the later scope names it.
    scopes = {wider: ALL, safe: SAFE, own: SUBSET}
    learned, ours = [], [*LEARNERS, *[ORDINAL] * ordered]
    for names, scope in reversed(scopes.items()):
        learned += [Candidate(learner, scope, names) for learner in ours if names]
        if names and (math.isinf(stress) or set(names) >= set(safe)):
            theirs = SAFE if scope == SUBSET and math.isfinite(stress) else scope
            learned += [Candidate(one.name, theirs, names) for one in given]
    mean = Candidate(MEAN, SAFE if readable is None else SUBSET, ())
    # The class allows for its shifting effects, but not for other doubtful covariates.
    unguarded = (
        set(inputs).intersection(structure.roles.others).difference(structure.roles.reliable)
    )
    first = Candidate(SUBSET, ALL if unguarded and math.isfinite(stress) else SUBSET, inputs)
    return [first, mean, *learned]


def fit_candidates(
    data: Dataset,
    candidates: Collection[Candidate],
    recipe: Recipe,
    ready: Mapping[str, Learned],
) -> list[Predictor]:
    """Any but the class's own. The `ready` learners read every covariate."""
    seed, given = recipe.options.seed, {one.name: one for one in recipe.learners}

    @cache
    def training(inputs: tuple[str, ...]) -> Training:
        sizes = recipe.sizes.get(inputs, USUAL_SIZES)
        return training_for(data, list(map(data.names.index, inputs)), seed, sizes)

    def fit(candidate: Candidate) -> Predictor:
        checkpoint()
        if candidate.learner == MEAN:
            return fit_least_squares(data, ())
        if theirs := given.get(candidate.learner):
            return theirs.fit(data, list(map(data.names.index, candidate.inputs)), seed)
        if candidate.learner == ORDINAL:
            return training(candidate.inputs).proportional_odds()
        if ready and candidate.inputs == data.covariates:
            return ready[candidate.learner]
        return LEARNERS[candidate.learner](training(candidate.inputs))

    return [fit(candidate) for candidate in candidates]


def as_members(
    data: Dataset, candidates: Sequence[Candidate], predictors: Sequence[Predictor]
) -> list[Member]:
    """The bounded learner gives the others on the same inputs their fallback."""
    pairs = list(zip(candidates, predictors, strict=True))
    fallbacks = {
        c.inputs: fit_fallback(predictor, data)
        for c, predictor in pairs
        if c.learner == BOUNDED and isinstance(predictor, Learned)
    }
    return [
        Member(predictor, c.inputs, None if c.learner == BOUNDED else fallbacks.get(c.inputs))
        for c, predictor in pairs
    ]


def with_fallbacks(candidates: Sequence[Candidate], kept: Collection[Candidate]) -> list[Candidate]:
    """The `kept` ones but the class's own, and the bounded learner that their fallbacks need."""
    read = {candidate.inputs for candidate in candidates[1:] if candidate in kept}
    return [c for c in candidates[1:] if c in kept or (c.learner == BOUNDED and c.inputs in read)]


def fit_members(
    data: Dataset,
    recipe: Recipe,
    candidates: Sequence[Candidate],
    kept: Collection[Candidate],
    ready: Mapping[str, Learned] | None = None,
) -> tuple[Member, ...]:
    """The `kept` candidates. The class's own is refitted as a regression."""
    needed, own = with_fallbacks(candidates, kept), candidates[0]
    fits = as_members(data, needed, fit_candidates(data, needed, recipe, ready or {}))
    members = tuple(member for c, member in zip(needed, fits, strict=True) if c in kept)
    if own not in kept:
        return members
    few = data.thinned(MAX_SUBSET_ROWS, recipe.options.seed)
    first = refit_subset(few, recipe.structure, own.inputs, recipe.options)
    return Member(first, own.inputs), *members


def fit_fold(
    data: Dataset,
    split: Split,
    recipe: Recipe,
    candidates: Sequence[Candidate],
    ready: Mapping[str, Learned],
) -> tuple[tuple[Member, ...], np.ndarray]:
    """The candidates fitted without the rows held out, and their predictions there.

    Those are shaped (rows, predictors, outputs). The last predictor is the outcome's reference
    model.
    """
    training, values = split.training(data), split.held_values(data)
    members = fit_members(training, recipe, candidates, candidates, ready)
    fitted = [*predict_each(members, values), _reference_model(training, values)]
    return members, np.stack(fitted, axis=1)


def _reference_model(data: Dataset, values: np.ndarray) -> np.ndarray:
    if data.outcome.reference_model == Outcome.reference_model:
        return predict(fit_least_squares(data, range(len(data.covariates))), values)
    n_levels = [variable.n_levels for variable in data.variables[:-1]]
    x, new = (one_hot(one[:, :-1], n_levels) for one in (data.values, values))
    line = fit_linear(x, data.observed, data.row_weights, data.outcome.link, 0.0)
    return data.outcome.mean(line(new))


def predict_each(members: Sequence[Member], values: np.ndarray) -> np.ndarray:
    """Every member's own predictions, shaped (members, rows, outputs). A fallback runs once."""
    rows = Rows(values)
    fitted = np.array([one.predictor.predict(rows) for one in members])
    for fallback in {id(one.fallback): one.fallback for one in members}.values():
        if fallback:
            places = [place for place, one in enumerate(members) if one.fallback is fallback]
            fitted[places] = fallback(rows, fitted[places])
    return fitted
