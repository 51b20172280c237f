"""The later results: those that need the training rows, but that not every user needs.

Each is computed when it is first asked for, and a file stores it under its name.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from minimaxcausal.adaptation.profile import Profile
from minimaxcausal.adaptation.rehearsal import Rehearsals
from minimaxcausal.analysis.effects import estimate_effects
from minimaxcausal.analysis.importance import importances, omission_costs
from minimaxcausal.analysis.intervals import fit_count_intervals, fit_intervals
from minimaxcausal.analysis.recalibration import SitePrior
from minimaxcausal.equation.fit import fit_equation
from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.validation import Validation
from minimaxcausal.results.residuals import diagnose_training, left_out_performance
from minimaxcausal.results.state import FitState
from minimaxcausal.risk.selection import Selection
from minimaxcausal.risk.worst_case import attack_blend
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.utils.threads import single_threaded


@dataclass(frozen=True, eq=False)
class Trained:
    """The source of a new fit's parts."""

    selection: Selection
    left_out: LeftOut
    rows: pd.DataFrame | None

    @property
    def validation(self) -> Validation:
        return self.left_out.validation

    @property
    def results(self) -> Collection[str]:
        return RESULTS

    def get(self, name: str, state: FitState) -> Any:
        if name not in RESULTS:
            return getattr(self, name)
        with single_threaded():
            return RESULTS[name](state, self.left_out)


def _seed(state: FitState) -> int:
    return state.risk_model.options.seed


def _read(state: FitState) -> list[str]:
    return [name for name in state.design.names if name in state.blend.predictor.inputs]


def _intervals(state: FitState, left_out: LeftOut) -> Intervals | CountIntervals | None:
    if state.design.outcome.counted:
        return fit_count_intervals(state.blend, left_out)
    has_noise = state.design.outcome.has_noise
    return fit_intervals(state.blend, left_out, _seed(state)) if has_noise else None


# Each describes the original predictor, in encoded units. `FitState` has an attribute for each.
RESULTS: dict[str, Callable[[FitState, LeftOut], Any]] = {
    # The worst cases of least squares on every covariate, and of the blend.
    "least_squares": lambda fit, _: fit.risk_model.score_least_squares(),
    "predictor_score": lambda fit, out: attack_blend(fit.selection, fit.blend, out.validation.loss),
    "performance": lambda fit, out: left_out_performance(fit.design, out),
    "diagnosis": diagnose_training,
    "effects": lambda fit, out: estimate_effects(fit.blend.predictor, out.everywhere, _seed(fit)),
    "intervals": _intervals,
    # What `recalibrate` needs, and what `adapt` does.
    "site_prior": lambda _, out: SitePrior.fit(out),
    "profile": lambda fit, _: Profile.fit(fit.risk_model, fit.blend),
    "rehearsals": lambda fit, out: Rehearsals.fit(fit.profile, fit.risk_model, fit.blend, out),
    "equation": lambda fit, out: fit_equation(fit.risk_model, out, fit.design.fills),
    # For each covariate that the predictor does not read, and for each that it does.
    "costs": lambda fit, out: omission_costs(out.everywhere, _read(fit)),
    "importance": lambda fit, out: importances(out.everywhere, _read(fit), _seed(fit)),
}
