"""The blend's weights: a step from the class's own predictor, and one to doubtful covariates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.validation import ALL, SAFE, SUBSET, Candidate
from minimaxcausal.training.learners import LINE_WEIGHTS, ORDINAL, USUAL_WEIGHTS
from minimaxcausal.training.stacking import LINE_SHRINKAGE, Stacking

# Standard errors by which the learners must add to the class's own predictor, to change it.
EVIDENCE = 2.0
# Errors closer than this share are a tie, which goes to the learners: only they have a fallback.
TIE = 1e-3
# A smaller weight is not worth storing and running its candidate.
MIN_WEIGHT = 0.01


@dataclass(frozen=True)
class Weighting:
    """The blends of the candidates that the chosen class may use, of the safe ones, and of all."""

    subset: np.ndarray
    safe: np.ndarray
    free: np.ndarray

    @classmethod
    def fit(cls, stacking: Stacking, candidates: Sequence[Candidate], stress: float) -> Weighting:
        """The first candidate is the class's own predictor."""
        subset = _blend(stacking, candidates, (SUBSET,), for_worst_case=True)
        if math.isinf(stress):
            return cls(subset, subset, subset)
        safe = _blend(stacking, candidates, (SUBSET, SAFE))
        if all(candidate.safe for candidate in candidates):
            return cls(subset, safe, safe)
        return cls(subset, safe, _blend(stacking, candidates, (SUBSET, SAFE, ALL)))

    def trusting(self, share: float) -> np.ndarray:
        return pruned(self.safe + share * (self.free - self.safe))


def _blend(
    stacking: Stacking,
    candidates: Sequence[Candidate],
    scopes: Sequence[str],
    for_worst_case: bool = False,
) -> np.ndarray:
    """From the class's own predictor towards the stack of the others, while the error is no worse.

    The doubt goes to the stack, the more so the fewer the environments, since those also chose the
    class. For the worst case it goes to the class's own predictor, which alone is made for that.
    """
    own = np.eye(len(candidates))[0]
    among = np.array([candidate.scope in scopes for candidate in candidates]) & (own == 0)
    if not among.any():
        return own
    widest = candidates[np.flatnonzero(among)[-1]].inputs
    plain = {ORDINAL: 1.0} if any(c.learner == ORDINAL for c in candidates) else LINE_WEIGHTS
    line, usual = (
        np.array([named.get(c.learner, 0) * (c.inputs == widest) for c in candidates])
        for named in (plain, USUAL_WEIGHTS)
    )
    shrinkage = stacking.shrinkage(among, usual)
    stacked = stacking.stack(among, (line, LINE_SHRINKAGE), (usual, shrinkage))
    if not (for_worst_case or candidates[0].scope in scopes):
        return pruned(stacked)

    errors, weights = (stacking.error(own), stacking.error(stacked)), stacking.row_weights
    added = stacking.blended(stacked - own)
    apart = np.square(added).sum(1)
    if for_worst_case:
        # A do-predictor that reads more than the learners may is another function, and so has to
        # be beaten: a mixture that does as well here can do worse in the worst case.
        if errors[0] <= errors[1] and not set(candidates[0].inputs) <= set(widest):
            return own
        products = ((stacking.observed - stacking.blended(own)) * added).sum(1)
        variance = min(errors) * (weights**2 @ apart) * stacking.design_effect(products)
        margin = -EVIDENCE * 2 * math.sqrt(variance)
    else:
        margin = min(errors) * max(shrinkage / max(stacking.env.max(), 1), TIE)
    step = 1 + (errors[0] - errors[1] + margin) / (weights @ apart + 1e-300)
    return pruned(own + np.clip(step, 0, 1) * (stacked - own))


def pruned(weights: np.ndarray) -> np.ndarray:
    kept = np.where(weights >= MIN_WEIGHT, weights, 0.0)
    return kept / kept.sum()
