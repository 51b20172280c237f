"""A fit adjusted to a new site's first labelled rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from minimaxcausal.errors import warn
from minimaxcausal.frame import Dataset
from minimaxcausal.model.equation import EquationModel, adjusted, means_of
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import changed_at_each
from minimaxcausal.validation.recalibrating import site_adjustment

# A new site may differ by this much in its log odds, though no training site did.
MIN_VARIANCE = 0.1


def recalibrated(state: FitState, frame: pd.DataFrame) -> FitState:
    """Any earlier adjustment or localization is replaced."""
    if state.others is not None:
        return changed_at_each(state, partial(recalibrated, frame=frame))
    if state.blend.local:
        warn("Recalibrating starts from the original predictor. At a training site, do without it.")
    blend = replace(state.blend, adjustment=None, local=None, earlier=None, later=None)
    adjustment, _ = site_adjustment(state.with_blend(blend), frame)
    return state.with_blend(replace(blend, adjustment=adjustment))


def recalibrated_equation(state: EquationState, frame: pd.DataFrame) -> EquationState:
    original = state.original or state.equation
    adjustment, data = site_adjustment(replace(state, equation=original, original=None), frame)
    if state.record.design.outcome.ordered:
        found = _at_own_level(original, data)
    else:
        found = adjusted(original, adjustment, state.record.design, data.values)
    return replace(state, equation=found, original=original)


def _at_own_level(model: EquationModel, data: Dataset) -> EquationModel:
    """Proportional odds, with all its thresholds moved alike, as far as the sites differ."""
    assert model.relations is not None
    scores, spread = model.scores(data.values, data.variables), model.relations.tau[0, 0]

    def loss(level: float) -> float:
        chances = (means_of(scores + level, data.outcome) * data.observed).sum(1)
        return level**2 / (spread**2 + MIN_VARIANCE) / 2 - data.row_weights @ np.log(
            chances + 1e-12
        )

    moved = model.coefficients.copy()
    moved[0] = np.round(moved[0] + minimize_scalar(loss).x, 3)
    return replace(model, coefficients=moved, covariance=model.covariance * np.nan, relations=None)
