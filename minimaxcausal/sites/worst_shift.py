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

    It is at most the chosen predictor's worst left-out error, and at least what makes its class's
    worst case cover that. The second is not asked under `bounds=`, beyond which those rows may lie,
    nor of a given graph with a stable target, which is taken at its word.
    """
    model, furthest = selection.model, 0.0
    errors, loss = left_out.validation.subset_errors, left_out.subset_loss
    if model.structure.target_shifts and departures.differing():
        furthest = float(min(departures.errors.max() - departures.errors.mean(), errors.max()))
    if model.options.bounds or not (model.structure.learned or model.structure.target_shifts):
        return furthest
    if not model.structure.target_shifts:
        sizes = np.bincount(left_out.data.env) * loss.n_rows / left_out.data.n_rows
        errors = errors - CHANCE * np.sqrt(max(loss.square - loss.mean**2, 0) / sizes)
    uncovered = errors.max() - selection.scores[selection.chosen].worst.mean
    return max(furthest, float(uncovered))
