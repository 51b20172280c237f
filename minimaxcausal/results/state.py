"""The interface through which summaries, plots, reports, files and R read a fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.profile import Profile
from minimaxcausal.adaptation.rehearsal import STANDARDISED, Rehearsal, Rehearsals
from minimaxcausal.discovery import Structure
from minimaxcausal.equation.fit import fit_equation
from minimaxcausal.equation.model import EquationModel
from minimaxcausal.errors import InputError
from minimaxcausal.frame import Design
from minimaxcausal.prediction.blend import Blend
from minimaxcausal.prediction.costs import omission_costs
from minimaxcausal.prediction.count_intervals import CountIntervals
from minimaxcausal.prediction.effects import Effect, estimate_effects
from minimaxcausal.prediction.extras import Extras
from minimaxcausal.prediction.fit import LeftOut, Prediction
from minimaxcausal.prediction.importance import importances
from minimaxcausal.prediction.intervals import Intervals
from minimaxcausal.prediction.worst_case import attack_blend
from minimaxcausal.results.class_table import class_table
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.record import Record
from minimaxcausal.results.residuals import diagnose_training, left_out_performance
from minimaxcausal.risk.engine import Loss, Score
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.selection import Selection
from minimaxcausal.utils.threads import single_threaded

NO_ROWS = "This fit was saved without its training rows. save(path, rows=True) keeps them."
FORMAT_1 = (
    "This fit is from a file of format 1, which holds no left-out environments, and so no effects, "
    "intervals or recalibration. Fit again to get them."
)
OLDER_FORMAT = (
    "This fit is from a file of an earlier release, which holds too little of its training "
    "environments. Refit it with select_invariance to {}."
)


T = TypeVar("T")


def shared(compute: Callable[[FitState], T]) -> Callable[[FitState], T]:
    """Computes once for a fit and all those that are adapted or recalibrated from it."""

    @wraps(compute)
    def cached(state: FitState) -> T:
        if compute.__name__ not in state.cache:
            state.cache[compute.__name__] = compute(state)
        return state.cache[compute.__name__]

    return cached


@dataclass(frozen=True)
class TrainingChecks:
    """Results that need the training rows, so a file stores them. A new fit waits until asked."""

    least_squares: Score
    diagnosis: Diagnosis
    predictor: Score | None


@dataclass(frozen=True)
class Appraisal:
    """Further such results, which files hold from format 3."""

    profile: Profile
    rehearsals: Rehearsals
    equation: EquationModel
    costs: dict[str, float]
    importance: dict[str, float]


@dataclass(frozen=True, eq=False)
class FitState:
    """All that a fit holds. `Fit` adds the user's methods to it, and no data."""

    record: Record
    selection: Selection
    prediction: Prediction
    rows: pd.DataFrame | None
    stored: TrainingChecks | None = None
    known_extras: Extras | None = None
    appraisal: Appraisal | None = None
    cache: dict[str, Any] = field(default_factory=dict, init=False)

    def with_blend(self, blend: Blend) -> FitState:
        """The blend differs only in what it does at one site, which no shared result reads."""
        state = replace(self, prediction=replace(self.prediction, blend=blend))
        object.__setattr__(state, "cache", self.cache)
        return state

    @property
    def model(self) -> RiskModel:
        return self.selection.model

    @property
    def structure(self) -> Structure:
        return self.model.structure

    @property
    def design(self) -> Design:
        return self.record.design

    @property
    def blend(self) -> Blend:
        return self.prediction.blend

    @property
    def inputs(self) -> tuple[str, ...]:
        """The variables that the predictor reads."""
        read, adaptation = self.blend.serving(self.structure.names)[0].inputs, self.blend.adaptation
        also = adaptation.columns if adaptation and adaptation.treatment != STANDARDISED else ()
        return tuple(
            name for j, name in enumerate(self.structure.names) if name in read or j in also
        )

    @property
    def errors(self) -> np.ndarray:
        """`predict`'s in each left-out environment, with any changes for a site rehearsed."""
        for change in (self.blend.adjustment, self.blend.adaptation):
            if change and change.errors is not None:
                return change.errors
        validation = self.prediction.validation
        return validation.blend_errors if validation else np.full(1, np.nan)

    @property
    def is_adapted(self) -> bool:
        return bool(self.blend.adaptation and self.blend.adaptation.changes_predictor)

    @property
    def exhaustive(self) -> bool:
        return self.record.n_classes_exact and len(self.selection.scores) == self.record.n_classes

    @property
    @shared
    def table(self) -> pd.DataFrame:
        """The table of classes. Copy it before changing it."""
        inputs = self.blend.subset_mixtures[0].inputs
        read = [name for name in self.structure.names if name in inputs]
        return class_table(self.selection, self.record.unit, self.record.n_effective, read)

    @property
    @shared
    def least_squares(self) -> Score:
        return self.stored.least_squares if self.stored else self.model.score_least_squares()

    @property
    @shared
    def predictor_score(self) -> Score | None:
        """The predictor's worst case. A file of format 1 has none."""
        if self.stored or not (validation := self.prediction.validation):
            return self.stored.predictor if self.stored else None
        return attack_blend(self.selection, self.blend, validation.loss)

    @property
    @shared
    def effects(self) -> tuple[Effect, ...]:
        if self.known_extras:
            return self.known_extras.effects
        with single_threaded():
            return estimate_effects(self.blend.predictor, self._left_out, self.model.options.seed)

    @property
    @shared
    def extras(self) -> Extras:
        seed = self.model.options.seed
        return self.known_extras or Extras.fit(
            self.effects, self.blend.predictor, self._left_out, seed
        )

    @property
    def has_appraisal(self) -> bool:
        return bool(self.appraisal or self.prediction.left_out)

    def _appraised(self, name: str, compute: Callable[[LeftOut], T], purpose: str) -> T:
        if self.appraisal:
            return getattr(self.appraisal, name)
        if self.prediction.left_out is None:
            raise InputError(OLDER_FORMAT.format(purpose))
        with single_threaded():
            return compute(self.prediction.left_out)

    @property
    @shared
    def profile(self) -> Profile:
        purpose = "adapt it, or to see a site's shifts"
        return self._appraised("profile", lambda _: Profile.fit(self.model, self.blend), purpose)

    @property
    @shared
    def rehearsals(self) -> Rehearsals:
        fit = partial(Rehearsals.fit, self.profile, self.model, self.blend)
        return self._appraised("rehearsals", fit, "adapt it")

    @property
    @shared
    def equation(self) -> EquationModel:
        arguments = self.model, self.prediction, self.design.fills
        return self._appraised("equation", lambda _: fit_equation(*arguments), "get an equation")

    @property
    @shared
    def costs(self) -> dict[str, float]:
        """Encoded, for each covariate that the original predictor does not read."""
        return self._appraised("costs", partial(omission_costs, read=self._read), "get the costs")

    @property
    @shared
    def importance(self) -> dict[str, float]:
        """Encoded, for each covariate that it does read. A file before format 4 has none."""
        compute = partial(importances, read=self._read, seed=self.model.options.seed)
        return self._appraised("importance", compute, "") if self.has_appraisal else {}

    @property
    def _read(self) -> list[str]:
        inputs = self.blend.predictor.inputs
        return [name for name in self.structure.names if name in inputs]

    @property
    @shared
    def performance(self) -> pd.DataFrame:
        """The original predictor's, in the left-out environments."""
        if self.stored:
            return self.stored.diagnosis.performance
        return left_out_performance(self.design, self._left_out)

    @property
    def _left_out(self) -> LeftOut:
        if self.prediction.left_out is None:
            raise InputError(FORMAT_1)
        return self.prediction.left_out

    @property
    def has_extras(self) -> bool:
        return self.prediction.validation is not None

    @property
    def intervals(self) -> Intervals | CountIntervals | None:
        """`predict`'s. A treatment that was rehearsed has its own."""
        if self.rehearsal and self.rehearsal.intervals:
            return self.rehearsal.intervals
        return self.extras.intervals if self.has_extras else None

    @property
    def rehearsal(self) -> Rehearsal | None:
        """That of the adaptation's treatment. Repairs alone leave the predictor's as it was."""
        adaptation = self.blend.adaptation
        return self.rehearsals.results.get(adaptation.treatment) if adaptation else None

    @property
    def predictor_risk(self) -> float:
        score = self.predictor_score
        return score.risk(self.model.options.shift) * self.record.unit if score else math.nan

    @property
    def subset_risk(self) -> float:
        """That of the chosen subset's final predictor."""
        return self.selection.subset_score.risk(self.model.options.shift) * self.record.unit

    @property
    def worst_loss(self) -> Loss:
        """What errors are checked against: the predictor's worst case, or else the subset's."""
        score = self.predictor_score or self.selection.subset_score
        return score.worst.times(self.record.unit)

    @property
    @shared
    def diagnosis(self) -> Diagnosis:
        """The checks of the predictor on the training rows."""
        if self.stored:
            return self.stored.diagnosis
        return diagnose_training(
            self.record, self.model, self.prediction, self.extras.intervals, self.worst_loss
        )

    def training_rows(self) -> pd.DataFrame:
        if self.rows is None:
            raise InputError(NO_ROWS)
        return self.rows

    def worst_rows(self, n_rows: int) -> np.ndarray:
        """Encoded rows from the worst environment found for the chosen class."""
        return self.model.rows_under(self.selection.refine(self.selection.chosen).policy, n_rows)
