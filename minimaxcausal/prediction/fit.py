"""Fitting the blend: leave out environments, choose the weights, and refit on all the rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.prediction.blend import Blend, Member, Mixture
from minimaxcausal.prediction.candidates import (
    SUBSET,
    Candidate,
    FoldFit,
    added_inputs,
    as_members,
    fit_candidates,
    fit_fold,
    list_candidates,
)
from minimaxcausal.prediction.filling import Filler
from minimaxcausal.prediction.folds import Folds, HeadStart
from minimaxcausal.prediction.learners import BOUNDED
from minimaxcausal.prediction.options import BlendOptions
from minimaxcausal.prediction.stacking import HeldOut
from minimaxcausal.prediction.subset import class_predictor, readable
from minimaxcausal.prediction.survival import least_pull
from minimaxcausal.prediction.trust import trust
from minimaxcausal.prediction.validation import (
    Validation,
    environment_means,
    squared_errors,
)
from minimaxcausal.prediction.weights import Weighting
from minimaxcausal.risk.engine import Loss
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.predictors import Predictor, predict
from minimaxcausal.risk.selection import Selection
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded

# Rows for the final fit. Small environments are kept whole.
MAX_ROWS = 100_000
# Unsafe inputs are judged on at least this share of the rows.
FULLEST_SHARE = 0.2


@dataclass(frozen=True)
class LeftOut:
    """The rows of the folds, each one's fold, and the blend that was fitted without that fold."""

    data: Dataset
    fold: np.ndarray
    mixtures: tuple[Mixture, ...]
    fitted: np.ndarray
    # Of the chosen subset's predictor.
    subset_loss: Loss
    # The covariates that a safe candidate read.
    safe: tuple[str, ...]
    # Each fold's blend of the candidates that read no mutable child without an intervention.
    safe_mixtures: tuple[Mixture, ...]

    def predict(
        self, values: np.ndarray, rows: np.ndarray | slice = slice(None), safe: bool = False
    ) -> np.ndarray:
        """`values` stands for these `rows`. Each goes to the blend that has not seen its fold."""
        folds, mixtures = self.fold[rows], self.safe_mixtures if safe else self.mixtures
        fitted = np.zeros((len(values), self.fitted.shape[1]))
        for fold in np.unique(folds):
            fitted[folds == fold] = predict(mixtures[fold], values[folds == fold])
        return fitted


@dataclass(frozen=True)
class Prediction:
    """A file keeps no `left_out`, and one of format 1 has no `validation` either."""

    blend: Blend
    validation: Validation | None
    left_out: LeftOut | None

    @property
    def share_effective(self) -> float:
        """What a row is worth beside an independent one, once clusters and weights count."""
        assert self.validation is not None
        assert self.left_out is not None
        return self.validation.loss.n_rows / self.left_out.data.n_rows


def fit_blend(
    selection: Selection, options: BlendOptions, ready: HeadStart, runner: Runner
) -> Prediction:
    model, filler = _filled(selection.model, options)
    everything, structure, seed = model.data, model.structure, model.options.seed
    assert everything is not None
    inputs = selection.inputs
    allowed = readable(structure, inputs, model.options)
    candidates = list_candidates(
        structure,
        inputs,
        allowed,
        everything.site_level,
        options.stress,
    )
    if math.isinf(options.stress):
        candidates = [candidate for candidate in candidates if candidate.scope == SUBSET]
    plan = Folds.of(everything, seed)
    data, fold, known = plan.data, plan.fold, plan.data.row_worth > 0
    calls = [
        partial(fit_fold, data, *split, structure, candidates, model.options, ready.get(number, {}))
        for number, split in enumerate(plan.splits)
    ]
    folds = runner.each(calls, "Leaving out environments")
    folds = [replace(part, rows=(known.cumsum() - 1)[part.rows]) for part in folds]
    with single_threaded():
        validation, weighting, left_out = _validate(
            data.known(), fold[known], folds, candidates, options.stress, structure
        )

    alone = np.eye(len(candidates))[0]
    weights = np.array([validation.weights, weighting.safe, weighting.subset, alone])
    used = np.flatnonzero(weights.any(0))
    own = partial(class_predictor, model, selection.chosen, selection.refine)
    first, *members = _refit(model, own, candidates, [candidates[i] for i in used[1:]], runner)
    blend = Blend(first, tuple(members), weights[:, used], len(weights) - 2, data.limits, filler)
    return Prediction(blend, validation, left_out)


def _filled(model: RiskModel, options: BlendOptions) -> tuple[RiskModel, Filler | None]:
    """The model with the gaps in its rows filled."""
    if not options.keeps_gaps:
        return model, None
    assert model.data is not None
    with single_threaded():
        filler = Filler.fit(model.data, model.structure.roles.unexposed, model.options.seed)
        return replace(model, data=filler.refill(model.data)), filler


def _refit(
    model: RiskModel,
    own: Callable[[], Predictor],
    candidates: list[Candidate],
    kept: list[Candidate],
    runner: Runner,
) -> tuple[Member, ...]:
    """The class's `own` predictor and the `kept` candidates, on all the rows.

    Their fallbacks need the bounded learner too.
    """
    assert model.data is not None
    rows, seed = model.data.for_fitting(MAX_ROWS, model.options.seed), model.options.seed
    read = {candidate.inputs for candidate in kept}
    needed = [c for c in candidates if c in kept or (c.learner == BOUNDED and c.inputs in read)]
    calls = [partial(fit_candidates, rows, [c], seed, {}) for c in needed]
    first, *fits = runner.each([own, *calls], "Fitting the blend")
    with single_threaded():
        members = zip(needed, as_members(rows, needed, [fit[0] for fit in fits]), strict=True)
    return Member(first, candidates[0].inputs), *(member for c, member in members if c in kept)


def _validate(
    data: Dataset,
    fold: np.ndarray,
    folds: list[FoldFit],
    candidates: list[Candidate],
    stress: float,
    structure: Structure,
) -> tuple[Validation, Weighting, LeftOut]:
    order = np.argsort(np.concatenate([part.rows for part in folds]))
    fitted = np.concatenate([part.fitted for part in folds])[order]
    fitted[:, :-1], observed = fitted[:, :-1].clip(*data.limits), data.observed
    # The yardstick, the last, knows no stated limits.
    fitted[:, -1] = fitted[:, -1].clip(*data.target.outcome.limits)
    held_out = HeldOut(
        fitted[:, :-1], observed, data.env, data.row_weights, data.cluster, least_pull(data)
    )
    weighting = Weighting.fit(held_out, candidates, stress)
    judged = held_out.take(_fullest(data))
    curved = not data.outcome.link.linear
    shares: list[float] = []
    for wider, added in zip(weighting.wider, added_inputs(candidates), strict=True):
        before, roles = weighting.trusting(shares), [structure.roles[name] for name in added]
        shares.append(trust(judged, before, wider, stress, structure.target_shifts, curved, roles))

    def blends(of: Weighting) -> list[np.ndarray]:
        return [of.trusting(shares), of.subset, of.free]

    # The weights flatter the rows that chose them. Weights from the other folds alone err the
    # other way, as do candidates fitted to fewer environments. The error stated is the midpoint.
    apart, split = np.zeros((3, *observed.shape)), np.zeros_like(fold)
    mixtures, safe_mixtures = [], []
    for number, part in enumerate(folds):
        others = Weighting.fit(held_out.take(fold != fold[part.rows[0]]), candidates, stress)
        apart[:, part.rows] = [held_out.blended(w)[part.rows] for w in blends(others)]
        split[part.rows] = number
        mixtures.append(Mixture.of(part.members, others.trusting(shares), data.limits))
        safe_mixtures.append(Mixture.of(part.members, others.safe, data.limits))
    blend, subset, free = (
        (squared_errors(one, observed) + squared_errors(held_out.blended(weights), observed)) / 2
        for one, weights in zip(apart, blends(weighting), strict=True)
    )
    *each, yardstick = (
        environment_means(squared_errors(one, observed), data) for one in fitted.swapaxes(0, 1)
    )
    validation = Validation(
        stress=stress,
        candidates=tuple(candidates),
        weights=weighting.trusting(shares),
        candidate_errors=np.array(each),
        blend_errors=environment_means(blend, data),
        subset_errors=environment_means(subset, data),
        free_errors=None if math.isinf(stress) else environment_means(free, data),
        yardstick_errors=yardstick,
        loss=_loss(blend, data),
        yardstick="logistic regression" if data.outcome.levels else "least squares",
    )
    safe = max((c.inputs for c in candidates[1:] if c.safe), key=len, default=())
    left_out = LeftOut(
        data, split, tuple(mixtures), apart[0], _loss(subset, data), safe, tuple(safe_mixtures)
    )
    return validation, weighting, left_out


def _loss(losses: np.ndarray, data: Dataset) -> Loss:
    independent = data.cluster is None and not data.weighted
    worth = data.n_rows if independent else effective_rows(losses, data.cluster, data.row_weights)
    mean, square = (float(np.mean(data.row_weights * losses**k)) for k in (1, 2))
    return Loss(mean, square, round(worth))


def _fullest(data: Dataset) -> np.ndarray:
    """Flags of each environment's rows with the fewest gaps. A filled value hides its shift."""
    n_gaps = pd.Series(np.isnan(data.with_gaps()).sum(1))
    return (n_gaps <= n_gaps.groupby(data.env).transform("quantile", FULLEST_SHARE)).to_numpy()
