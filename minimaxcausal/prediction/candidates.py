"""The candidates of the blend, and their predictions for environments that they have not seen."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph import unaffected
from minimaxcausal.prediction.blend import Member, predict_each
from minimaxcausal.prediction.fallback import Fallback
from minimaxcausal.prediction.learners import BOUNDED, LEARNERS, Learned, Training
from minimaxcausal.prediction.subset import refit_subset
from minimaxcausal.prediction.survival import training_for
from minimaxcausal.risk.direct import fit_least_squares
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.predictors import Predictor, predict
from minimaxcausal.utils.threads import checkpoint

SUBSET, MEAN = "subset", "mean"
SAFE, ALL = "safe", "all"
# The subset's regression is the slowest to refit, and gains little from more rows than this.
MAX_SUBSET_ROWS = 3000


@dataclass(frozen=True)
class Candidate:
    """`scope` is `ALL` if the inputs include a mutable child of the target, or one's descendant,
    without the intervention that makes it safe. It is `SUBSET` if the chosen class may use it."""

    learner: str
    scope: str
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class FoldFit:
    """The candidates fitted without some `rows`, and their predictions there.

    `fitted` is shaped (rows, predictors, outputs). Its last predictor is for comparison: least
    squares on every covariate.
    """

    rows: np.ndarray
    members: tuple[Member, ...]
    fitted: np.ndarray


def list_candidates(
    structure: Structure,
    inputs: tuple[str, ...],
    readable: Collection[str] | None,
    site_level: Collection[str],
) -> list[Candidate]:
    """The class's own predictor, which reads `inputs`, comes first. For that class, the learners
    may read `readable`. If that is None, nothing may take its own predictor's place.

    A site-level column without an edge is left out: to a learner, it names the environment.
    """
    graph = structure.graph()
    usable = tuple(n for n in structure.names[:-1] if graph.degree[n] or n not in site_level)
    safe = tuple(n for n in unaffected(graph, structure.target, structure.mutable) if n in usable)
    # Where two sets are the same, the narrower scope names it.
    scopes = {usable: ALL, safe: SAFE, tuple(n for n in safe if n in (readable or ())): SUBSET}
    learned = [
        Candidate(learner, scope, names)
        for names, scope in reversed(scopes.items())
        for learner in (LEARNERS if names else ())
    ]
    mean = Candidate(MEAN, SAFE if readable is None else SUBSET, ())
    return [Candidate(SUBSET, SUBSET, inputs), mean, *learned]


def fit_candidates(
    data: Dataset,
    structure: Structure,
    candidates: Collection[Candidate],
    seed: int,
    ready: Mapping[str, Learned],
) -> list[Predictor]:
    """Any but the class's own. The `ready` learners read every covariate, and lack only a guard."""
    effects = set(map(data.names.index, structure.downstream))

    @cache
    def training(inputs: tuple[str, ...]) -> Training:
        return training_for(data, list(map(data.names.index, inputs)), effects, seed)

    def fit(candidate: Candidate) -> Predictor:
        checkpoint()
        if candidate.learner == MEAN:
            return fit_least_squares(data, ())
        if ready and candidate.inputs == data.covariates:
            return replace(ready[candidate.learner], guard=training(candidate.inputs).guard)
        return LEARNERS[candidate.learner](training(candidate.inputs))

    return [fit(candidate) for candidate in candidates]


def as_members(
    data: Dataset, candidates: Sequence[Candidate], predictors: Sequence[Predictor]
) -> list[Member]:
    """The bounded learner gives the others on the same inputs their fallback."""
    pairs = list(zip(candidates, predictors, strict=True))
    fallbacks = {
        c.inputs: Fallback.fit(predictor, data)
        for c, predictor in pairs
        if c.learner == BOUNDED and isinstance(predictor, Learned)
    }
    return [
        Member(predictor, c.inputs, None if c.learner == BOUNDED else fallbacks.get(c.inputs))
        for c, predictor in pairs
    ]


def fit_fold(
    data: Dataset,
    held_out: np.ndarray,
    fitted_on: np.ndarray,
    structure: Structure,
    candidates: Sequence[Candidate],
    options: RiskOptions,
    ready: Mapping[str, Learned],
) -> FoldFit:
    training = data.take(np.flatnonzero(fitted_on))
    few = training.thinned(MAX_SUBSET_ROWS, options.seed)
    own, others = candidates[0], candidates[1:]
    members = (
        Member(refit_subset(few, structure, own.inputs, options), own.inputs),
        *as_members(
            training, others, fit_candidates(training, structure, others, options.seed, ready)
        ),
    )
    rows = np.flatnonzero(held_out)
    least_squares = fit_least_squares(training, range(len(data.covariates)))
    fitted = [*predict_each(members, data.values[rows]), predict(least_squares, data.values[rows])]
    return FoldFit(rows, members, np.stack(fitted, axis=1))
