"""The interface through which summaries, plots, reports, files and R read a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from minimaxcausal.discovery import Structure
from minimaxcausal.errors import InputError
from minimaxcausal.frame import Design
from minimaxcausal.prediction.blend import Blend
from minimaxcausal.prediction.count_intervals import CountIntervals
from minimaxcausal.prediction.effects import Effect, estimate_effects
from minimaxcausal.prediction.extras import Extras
from minimaxcausal.prediction.fit import LeftOut, Prediction
from minimaxcausal.prediction.intervals import Intervals
from minimaxcausal.prediction.worst_case import attack_blend
from minimaxcausal.results.class_table import class_table
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.record import Record
from minimaxcausal.results.residuals import diagnose_training
from minimaxcausal.risk.engine import Loss, Score
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.selection import Selection
from minimaxcausal.utils.threads import single_threaded

NO_ROWS = "This fit was saved without its training rows. save(path, rows=True) keeps them."
FORMAT_1 = (
    "This fit is from a file of format 1, which holds no left-out environments, and so no effects, "
    "intervals or recalibration. Fit again to get them."
)


@dataclass(frozen=True)
class TrainingChecks:
    """Results that need the training rows, so a file stores them. A new fit waits until asked."""

    least_squares: Score
    diagnosis: Diagnosis
    predictor: Score | None


@dataclass(frozen=True, eq=False)
class FitState:
    """All that a fit holds. `Fit` adds the user's methods to it, and no data."""

    record: Record
    selection: Selection
    prediction: Prediction
    rows: pd.DataFrame | None
    stored: TrainingChecks | None = None
    known_extras: Extras | None = None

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
        return tuple(name for name in self.structure.names if name in self.blend.predictor.inputs)

    @property
    def exhaustive(self) -> bool:
        return self.record.n_classes_exact and len(self.selection.scores) == self.record.n_classes

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of classes. Copy it before changing it."""
        return class_table(self.selection, self.record.unit, self.record.n_effective)

    @cached_property
    def least_squares(self) -> Score:
        return self.stored.least_squares if self.stored else self.model.score_least_squares()

    @cached_property
    def predictor_score(self) -> Score | None:
        """The predictor's worst case. A file of format 1 has none."""
        if self.stored or not (validation := self.prediction.validation):
            return self.stored.predictor if self.stored else None
        return attack_blend(self.selection, self.blend, validation.loss)

    @cached_property
    def effects(self) -> tuple[Effect, ...]:
        if self.known_extras:
            return self.known_extras.effects
        with single_threaded():
            return estimate_effects(self.blend.predictor, self._left_out, self.model.options.seed)

    @cached_property
    def extras(self) -> Extras:
        seed = self.model.options.seed
        return self.known_extras or Extras.fit(
            self.effects, self.blend.predictor, self._left_out, seed
        )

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
        return self.extras.intervals if self.has_extras else None

    @property
    def predictor_risk(self) -> float:
        score = self.predictor_score
        return score.risk(self.model.options.shift) * self.record.unit if score else math.nan

    @property
    def worst_loss(self) -> Loss:
        """What errors are checked against: the predictor's worst case, or else the subset's."""
        score = self.predictor_score or self.selection.scores[self.selection.chosen]
        return score.worst.times(self.record.unit)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The checks of the predictor on the training rows."""
        if self.stored:
            return self.stored.diagnosis
        return diagnose_training(
            self.record, self.model, self.prediction, self.intervals, self.worst_loss
        )

    def training_rows(self) -> pd.DataFrame:
        if self.rows is None:
            raise InputError(NO_ROWS)
        return self.rows

    def worst_rows(self, n_rows: int) -> np.ndarray:
        """Encoded rows from the worst environment found for the chosen class."""
        return self.model.rows_under(self.selection.refine(self.selection.chosen).policy, n_rows)
