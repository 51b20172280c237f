"""A fit adjusted to a new site's first labelled rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import pandas as pd

from minimaxcausal.errors import warn
from minimaxcausal.model.equation import adjusted
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import changed_at_each
from minimaxcausal.validation.recalibrating import site_adjustment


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
    adjustment, values = site_adjustment(replace(state, equation=original, original=None), frame)
    found = adjusted(original, adjustment, state.record.design, values)
    return replace(state, equation=found, original=original)
