"""What the target's own shift adds to a worst case, in which the simulated target is stable."""

from __future__ import annotations

import numpy as np

from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.selection import Selection
from minimaxcausal.sites.departures import Departures
from minimaxcausal.training.left_out import LeftOut

# If the target is stable, a left-out environment's error counts less so many standard errors.
CHANCE = 2.0


def worst_shift(selection: Selection, left_out: LeftOut, departures: Departures) -> float:
    """A mean squared error: that of the furthest site's departure, beyond the usual one.

    It is at most the worst left-out error, and at least what makes the chosen class's worst case
    cover that.
    """
    model, errors, furthest = selection.model, left_out.validation.subset_errors, 0.0
    if model.structure.target_shifts and departures.differing():
        furthest = float(min(departures.errors.max() - departures.errors.mean(), errors.max()))
    least = error_to_cover(model, left_out, errors)
    return max(furthest, least - selection.scores[selection.chosen].worst.mean)


def error_to_cover(model: RiskModel, left_out: LeftOut, errors: np.ndarray) -> float:
    """The least that a worst case can be, for a predictor with these left-out `errors`.

    Nothing is asked under `bounds=`, beyond which those rows may lie, nor of a given graph with a
    stable target, which is taken at its word.
    """
    structure, loss = model.structure, left_out.subset_loss
    if model.options.bounds or not (structure.learned or structure.target_shifts):
        return 0.0
    if not structure.target_shifts:
        sizes = np.bincount(left_out.data.env) * loss.n_rows / left_out.data.n_rows
        spread = np.sqrt(max(loss.square - loss.mean**2, 0) / sizes) / (loss.mean or 1)
        errors = errors - CHANCE * spread * errors.mean()
    return float(errors.max())
