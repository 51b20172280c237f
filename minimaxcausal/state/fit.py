"""The interface through which summaries, plots, reports, files and R read a fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.errors import InputError, MinimaxCausalError
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.equation import EquationModel
from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import Record
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.validation import NO_WORST_CASE, Loss, Validation

if TYPE_CHECKING:
    from minimaxcausal.adaptation.cross_validation import CrossValidations
    from minimaxcausal.adaptation.profile import Profile
    from minimaxcausal.analysis.effects import Effect
    from minimaxcausal.discovery import Structure
    from minimaxcausal.frame import Dataset
    from minimaxcausal.risk.engine import Score
    from minimaxcausal.risk.model import RiskModel
    from minimaxcausal.risk.selection import Selection
    from minimaxcausal.sites.departures import Departures
    from minimaxcausal.sites.prior import SitePrior
    from minimaxcausal.validation.tables import DiagnosisTables, EquationChecks

NO_ROWS = "This fit was saved without its training rows. save(path, rows=True) keeps them."
FORMAT_1 = (
    "This fit is from a file of format 1, which holds no left-out environments, and so no effects, "
    "intervals or recalibration. Fit again to get them."
)
OLDER_FORMAT = (
    "This fit is from a file of an earlier release, which holds too little of its training "
    "environments. Refit it with select_invariance to {}."
)

# The amounts of shift on a risk curve.
DEFAULT_SHIFTS = tuple(step / 10 for step in range(11))

T = TypeVar("T")


@dataclass(frozen=True)
class Failure:
    """What a file holds in place of a later result that could not be computed."""

    message: str


class Source(Protocol):
    """Where a fit's parts come from: its training, or its file."""

    @property
    def results(self) -> Collection[str]:
        """The names of the later results that it can give."""

    @property
    def whole_rows(self) -> pd.DataFrame | None:
        """The training rows with every column, while the fit is as it was made."""

    def get(self, name: str, state: FitState) -> Any: ...

    def prepare(self, names: Sequence[str], state: FitState) -> None:
        """These results are about to be needed."""


class _Part(Generic[T]):
    """Taken from the source at first use. A later result has a message for a file without it."""

    def __init__(self, lacking: str = "") -> None:
        self._lacking = lacking

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, state: FitState | None, owner: type | None = None) -> T:
        if state is None:
            return self  # type: ignore[return-value]
        if self._lacking and self._name not in state.source.results:
            raise InputError(self._lacking)
        part = state.shared(self._name, partial(state.source.get, self._name))
        if isinstance(part, Failure):
            raise MinimaxCausalError(part.message)
        return part


class FitState:
    """All that a fit holds. `Fit` adds the user's methods to it, and no data.

    Only the `model` is there from the start. `trained.py` describes the later results.
    """

    selection: _Part[Selection] = _Part()
    validation: _Part[Validation | None] = _Part()
    rows: _Part[pd.DataFrame | None] = _Part()
    data: _Part[Dataset | None] = _Part()

    least_squares: _Part[Score] = _Part(FORMAT_1)
    predictor_score: _Part[Score | None] = _Part(FORMAT_1)
    diagnosis: _Part[DiagnosisTables] = _Part(FORMAT_1)
    performance: _Part[pd.DataFrame] = _Part(FORMAT_1)
    effects: _Part[tuple[Effect, ...]] = _Part(FORMAT_1)
    intervals: _Part[Intervals | CountIntervals | None] = _Part(FORMAT_1)
    site_prior: _Part[SitePrior] = _Part(FORMAT_1)
    departures: _Part[Departures] = _Part(OLDER_FORMAT.format("see how its sites differ"))
    class_errors: _Part[dict[str, np.ndarray]] = _Part(OLDER_FORMAT.format("validate its classes"))
    profile: _Part[Profile] = _Part(OLDER_FORMAT.format("adapt it, or to see a site's shifts"))
    cross_validations: _Part[CrossValidations] = _Part(OLDER_FORMAT.format("adapt it"))
    equation: _Part[EquationModel] = _Part(OLDER_FORMAT.format("get an equation"))
    costs: _Part[dict[str, float]] = _Part(OLDER_FORMAT.format("get the costs"))
    importance: _Part[dict[str, float]] = _Part(OLDER_FORMAT.format("get the importances"))
    background: _Part[np.ndarray] = _Part(OLDER_FORMAT.format("explain without background="))
    held_out: _Part[np.ndarray] = _Part(NO_ROWS)
    sample: _Part[dict[str, pd.DataFrame]] = _Part(OLDER_FORMAT.format("describe its rows"))
    risk_intervals: _Part[RiskIntervals | None] = _Part(OLDER_FORMAT.format("get a risk's range"))
    equation_checks: _Part[EquationChecks] = _Part(OLDER_FORMAT.format("validate its equation"))

    def __init__(
        self,
        model: Model,
        source: Source,
        cache: dict[str, Any],
        others: tuple[FitState, ...] | None = None,
    ) -> None:
        """`others` are for the further horizons, if a list of them was given."""
        self.model, self.source, self.cache, self.others = model, source, cache, others

    @property
    def horizons(self) -> dict[float, FitState]:
        """A fit for each horizon alone, in rising order. Empty unless a list of them was given."""
        states = () if self.others is None else (self.with_blend(self.blend), *self.others)
        times = (state.horizon for state in states)
        each = {int(t) if t == int(t) else t: state for t, state in zip(times, states, strict=True)}
        return {time: each[time] for time in sorted(each)}

    @property
    def horizon(self) -> float:
        return self.design.outcome.settings["horizon"]

    def shared(self, name: str, compute: Callable[[FitState], T]) -> T:
        """Computes once for a fit and all those that are adapted or recalibrated from it."""
        if name not in self.cache:
            self.cache[name] = compute(self)
        return self.cache[name]

    def has(self, result: str) -> bool:
        """Whether the source has it. One that failed when the fit was saved does not count."""
        return result in self.source.results and not isinstance(self.cache.get(result), Failure)

    def with_blend(self, blend: Blend) -> FitState:
        """The blend differs only in what it does at one site, which no shared result reads."""
        return FitState(Model(self.record, blend), self.source, self.cache)

    @property
    def record(self) -> Record:
        return self.model.record

    @property
    def design(self) -> Design:
        return self.record.design

    @property
    def blend(self) -> Blend:
        return self.model.blend

    @property
    def risk_model(self) -> RiskModel:
        return self.selection.model

    @property
    def structure(self) -> Structure:
        return self.risk_model.structure

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.blend.inputs(self.design.names)

    @property
    def errors(self) -> np.ndarray:
        """`predict`'s in each left-out environment, with any changes for a site made there."""
        for change in (self.blend.adjustment, self.blend.adaptation):
            if change and change.errors is not None:
                return change.errors
        return self.validation.blend_errors if self.validation else np.full(1, np.nan)

    @property
    def stated_errors(self) -> np.ndarray:
        """Those, or for a localized fit each training site's own."""
        return self.blend.local.errors if self.blend.local else self.errors

    @property
    def loss(self) -> Loss | None:
        return self.validation.loss if self.validation else None

    @property
    def prior(self) -> SitePrior:
        """An adaptation that was tried in left-out environments has its own."""
        adaptation = self.blend.adaptation
        trial = adaptation and self.cross_validations.results.get(adaptation.correction)
        return trial.prior if trial else self.site_prior

    @property
    def is_local(self) -> bool:
        """Whether it was changed for one site, or for the training sites."""
        return self.is_adapted or bool(self.blend.adjustment or self.blend.local)

    @property
    def is_forward(self) -> bool:
        return self.validation is not None and self.blend.is_forward(self.validation)

    @property
    def is_adapted(self) -> bool:
        return bool(self.blend.adaptation and self.blend.adaptation.changes_predictor)

    @property
    def exhaustive(self) -> bool:
        return self.record.n_classes_exact and len(self.selection.scores) == self.record.n_classes

    @property
    def own_intervals(self) -> Intervals | CountIntervals | None:
        """`predict`'s, if it has any."""
        if self.blend.adaptation and self.blend.adaptation.intervals:
            return self.blend.adaptation.intervals
        return self.intervals if self.has("intervals") else None

    @property
    def any_intervals(self) -> Intervals | CountIntervals | RiskIntervals | None:
        if intervals := self.own_intervals or self.intervals:
            return intervals
        if self.design.outcome.output_names:
            return None
        if self.blend.adaptation and self.blend.adaptation.reestimation:
            raise InputError(
                "A risk has no range once adapt has changed how the children are read."
            )
        return self.risk_intervals

    @property
    def predictor_risk(self) -> float:
        return self._risk(self.predictor_score) if self.predictor_score else math.nan

    @property
    def subset_risk(self) -> float:
        """That of the chosen subset's final predictor."""
        return self._risk(self.selection.subset_score)

    def _risk(self, score: Score) -> float:
        return score.risk(self.risk_model.options.shift) * self.record.unit

    @property
    def worst_loss(self) -> Loss:
        """What errors are checked against: the predictor's worst case, or else the subset's."""
        if self.record.main_horizon:
            return NO_WORST_CASE
        score = self.predictor_score or self.selection.subset_score
        return score.worst.times(self.record.unit)

    def training_rows(self) -> pd.DataFrame:
        if (whole := self.source.whole_rows) is not None:
            return whole
        if self.rows is None:
            raise InputError(NO_ROWS)
        return self.rows

    def training_data(self) -> Dataset:
        """The same, encoded."""
        if self.data is None:
            raise InputError(NO_ROWS)
        if self.data.origin is None:
            raise InputError(OLDER_FORMAT.format("work with its rows"))
        return self.data

    def worst_rows(self, n_rows: int) -> np.ndarray:
        """Encoded rows from the worst environment found for the chosen class."""
        policy = self.selection.refine(self.selection.chosen).policy
        return self.risk_model.rows_under(policy, n_rows)
