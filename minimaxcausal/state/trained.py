"""The later results: those that need the training rows, but that not every user needs.

Each is computed when it is first asked for, and a file stores it under its name.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.cross_validation import CrossValidations
from minimaxcausal.adaptation.profile import Profile
from minimaxcausal.analysis.background import simulated_background
from minimaxcausal.analysis.effects import Effect, estimate_effects
from minimaxcausal.analysis.importance import importances, omission_costs
from minimaxcausal.analysis.intervals import fit_intervals
from minimaxcausal.analysis.risk_intervals import fit_risk_intervals
from minimaxcausal.discovery import Structure
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.description import describe
from minimaxcausal.frame.preparation import Prepared
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.validation import Validation
from minimaxcausal.risk.engine import Score
from minimaxcausal.risk.selection import Selection
from minimaxcausal.risk.worst_case import attack_blend
from minimaxcausal.sites.departures import Departures, fit_departures
from minimaxcausal.sites.excess import with_usual_errors
from minimaxcausal.sites.prior import SitePrior, row_worth
from minimaxcausal.state.checking import filled_rows, left_out_rows, training_diagnosis
from minimaxcausal.state.equation_fitting import checks_of, fitted_equation
from minimaxcausal.state.fit import FitState
from minimaxcausal.training.class_errors import class_errors
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.utils.progress import as_asked
from minimaxcausal.utils.runner import SERIAL, Runner
from minimaxcausal.utils.threads import in_task, single_threaded
from minimaxcausal.validation.performance import performance_table

ADAPTING = "profile", "cross_validations"


@dataclass(frozen=True, eq=False)
class Trained:
    """The source of a new fit's parts.

    `prepared` has only the columns that the fit uses. `whole` is the user's table, which `augment`
    and subgroups can draw on, and which no copy or pickle of the fit holds.
    """

    selection: Selection
    left_out: LeftOut
    prepared: Prepared
    data: Dataset
    whole: pd.DataFrame | None
    n_jobs: int | None
    progress: bool | None
    # At a further horizon, the fit at the main one.
    main: FitState | None = None

    @classmethod
    def of(
        cls, selection: Selection, left_out: LeftOut, prepared: Prepared, runner: Runner
    ) -> Trained:
        design, whole = prepared.design, prepared.frame
        # The clusters are numbered already, and an ID that the user never named may be a name.
        used = design.columns - {design.cluster_column * prepared.found_cluster}
        frame = whole[[name for name in whole.columns if name in used]]
        return cls(
            selection,
            left_out,
            replace(prepared, frame=frame, scorer=None),
            prepared.dataset,
            whole,
            runner.n_jobs,
            runner.progress,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"whole": None}

    @property
    def rows(self) -> pd.DataFrame:
        return self.prepared.frame.iloc[self.prepared.rows]

    @property
    def whole_rows(self) -> pd.DataFrame | None:
        return None if self.whole is None else self.whole.iloc[self.prepared.rows]

    @property
    def validation(self) -> Validation:
        return self.left_out.validation

    @property
    def results(self) -> Collection[str]:
        is_main = self.data.outcome == self.prepared.dataset.outcome
        return [name for name in (*RESULTS, "sample") if is_main or name not in ADAPTING]

    @property
    def runner(self) -> Runner:
        return Runner(self.n_jobs, self.progress).for_rows(self.data.n_rows)

    def prepare(self, names: Sequence[str], state: FitState) -> None:
        """Side by side, and with a progress bar. A failure is met again where it matters."""

        def compute(name: str) -> None:
            with suppress(Exception):
                getattr(state, name)

        if waiting := [name for name in names if state.has(name) and name not in state.cache]:
            self.runner.each(
                [partial(compute, name) for name in waiting], "Validating", shared=True
            )

    def get(self, name: str, state: FitState) -> Any:
        if name == "sample":
            return describe(self.prepared, state.design)
        if name not in RESULTS:
            return getattr(self, name)
        # What is shared must not depend on the site for which it was first asked.
        original = state.with_blend(state.blend.original)
        with single_threaded(), as_asked(self.progress):
            return RESULTS[name](original, self.left_out)


def _seed(state: FitState) -> int:
    return state.risk_model.options.seed


def _read(state: FitState) -> list[str]:
    return [name for name in state.design.names if name in state.blend.predictor.inputs]


def _columns(state: FitState) -> list[int]:
    return list(map(state.design.names.index, _read(state)))


def _effects(state: FitState, left_out: LeftOut) -> tuple[Effect, ...]:
    predictor = state.blend.predictor
    return estimate_effects(predictor, left_out.everywhere, state.importance, _seed(state))


def _intervals(state: FitState, out: LeftOut) -> Intervals | CountIntervals | None:
    return fit_intervals(state.blend.predictor, state.blend.filler, out, out.safe, _seed(state))


def departures_of(structure: Structure, blend: Blend, out: LeftOut) -> Departures:
    """If the target is stable, what differs given its shifting effects is theirs."""
    theirs = () if structure.target_shifts else structure.roles.shifting_effects
    read = blend.predictor.inputs.difference(theirs)
    return fit_departures(
        out.everywhere, [j for j, name in enumerate(structure.names) if name in read]
    )


def _class_errors(state: FitState, out: LeftOut) -> dict[str, np.ndarray]:
    model, classes = (
        state.risk_model,
        [] if state.record.main_horizon else state.selection.runners_up,
    )
    assert isinstance(state.source, Trained)
    runner = SERIAL if in_task() else state.source.runner
    errors = class_errors(model, out, list(map(model.inputs, classes)), runner)
    return {f"{bits.subset:x}": own for bits, own in zip(classes, errors, strict=True)}


def _site_prior(state: FitState, out: LeftOut) -> SitePrior:
    worth = row_worth(state.training_data(), state.record.n_rows)
    prior = SitePrior.fit(out.data, out.fitted, _columns(state), worth)
    return with_usual_errors(prior, out.data, out.fitted)


def _predictor_score(state: FitState, left_out: LeftOut) -> Score | None:
    if state.record.main_horizon:
        return None
    return attack_blend(state.selection, state.blend, left_out.validation.loss)


# Each describes the original predictor, in encoded units. `FitState` has an attribute for each.
RESULTS: dict[str, Callable[[FitState, LeftOut], Any]] = {
    # The worst cases of least squares on every covariate, and of the blend.
    "least_squares": lambda fit, _: fit.risk_model.score_least_squares(),
    "predictor_score": _predictor_score,
    # A file holds this one only beside the rows.
    "held_out": lambda fit, out: out.of_every_row(filled_rows(fit), fit.record.n_rows),
    "performance": lambda fit, _: performance_table(fit.design, *left_out_rows(fit).parts),
    "diagnosis": training_diagnosis,
    "effects": _effects,
    "background": lambda fit, _: simulated_background(filled_rows(fit), _seed(fit)),
    "intervals": _intervals,
    "risk_intervals": lambda fit, out: fit_risk_intervals(
        fit.blend, out, out.everywhere, fit.training_data()
    ),
    "departures": lambda fit, out: departures_of(fit.structure, fit.blend, out),
    "class_errors": _class_errors,
    # What `recalibrate` needs, and what `adapt` does.
    "site_prior": _site_prior,
    "profile": lambda fit, _: Profile.fit(fit.risk_model, fit.blend),
    "cross_validations": lambda fit, out: CrossValidations.fit(
        fit.profile, fit.risk_model, fit.blend, out
    ),
    "equation": lambda fit, _: fitted_equation(fit, None),
    "equation_checks": lambda fit, _: checks_of(fit),
    # For each covariate that the predictor does not read, and for each that it does.
    "costs": lambda fit, out: omission_costs(out.everywhere, _read(fit)),
    "importance": lambda fit, out: importances(out.everywhere, _read(fit), _seed(fit)),
}
