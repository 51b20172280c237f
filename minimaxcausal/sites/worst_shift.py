"""What the target's own shift adds to a worst case, in which the simulated target is stable."""

from __future__ import annotations

import numpy as np

from minimaxcausal.risk.selection import Selection
from minimaxcausal.sites.departures import Departures
from minimaxcausal.training.left_out import LeftOut

# If the target is stable, a left-out environment's error counts less so many standard errors.
CHANCE = 2.0


def worst_shift(selection: Selection, left_out: LeftOut, departures: Departures) -> float:
    """A mean squared error: that of the furthest site's departure, beyond the usual one.

    It is at least what makes the chosen class's worst case cover its predictor's worst left-out
    error. That is not asked under `bounds=`, beyond which those rows may lie, nor of a given graph
    with a stable target, which is taken at its word.
    """
    model, furthest = selection.model, 0.0
    if model.structure.target_shifts and departures.differing():
        furthest = float(departures.errors.max() - departures.errors.mean())
    if model.options.bounds or not (model.structure.learned or model.structure.target_shifts):
        return furthest
    errors, loss = left_out.validation.subset_errors, left_out.subset_loss
    if not model.structure.target_shifts:
        sizes = np.bincount(left_out.data.env) * loss.n_rows / left_out.data.n_rows
        errors = errors - CHANCE * np.sqrt(max(loss.square - loss.mean**2, 0) / sizes)
    uncovered = errors.max() - selection.scores[selection.chosen].worst.mean
    return max(furthest, float(uncovered))
