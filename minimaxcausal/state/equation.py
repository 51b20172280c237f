"""All that an equation holds. It needs its fit only for the training rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, MinimaxCausalError, load_module
from minimaxcausal.model.equation import EquationModel, EquationPredictor
from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import Record
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.summands import Summand
from minimaxcausal.model.validation import NO_WORST_CASE, Loss
from minimaxcausal.state.fit import OLDER_FORMAT, FitState

if TYPE_CHECKING:
    from minimaxcausal.frame import Dataset
    from minimaxcausal.sites.prior import SitePrior
    from minimaxcausal.validation.tables import DiagnosisTables, EquationChecks

# Predicting from a saved equation needs none of the libraries that this imports.
_FITTING = "minimaxcausal.state.equation_fitting"


@dataclass(frozen=True)
class EquationState:
    """`terms` are the user's, if any. `original` is the equation before it was recalibrated.

    `blend_errors` are those of the fit's own predictor, in each left-out environment.
    """

    record: Record
    equation: EquationModel
    blend_errors: np.ndarray
    checks: Callable[[], EquationChecks]
    terms: tuple[Summand, ...] | None = None
    original: EquationModel | None = None
    fit: FitState | None = None

    worst_loss = NO_WORST_CASE

    @classmethod
    def of(
        cls, fit: FitState, terms: Any = None, imputations: Sequence[pd.DataFrame] = ()
    ) -> EquationState:
        """The user's `imputations` give its coefficients, and take no part in its validation."""
        if terms is None and not imputations:
            equation, checks = fit.equation, partial(getattr, fit, "equation_checks")
        else:
            fitting = load_module(_FITTING)
            terms = None if terms is None else fitting.read_terms(fit, terms)
            equation = fitting.fitted_equation(fit, terms, imputations)
            compute = partial(fitting.checks_of, terms=terms)
            checks = partial(fit.shared, f"checks of {terms}", compute)
        assert fit.validation is not None
        return cls(fit.record, equation, fit.validation.blend_errors, checks, terms, None, fit)

    def __getstate__(self) -> dict[str, Any]:
        """An equation is sent to colleagues, so a pickle holds no way to a training row."""
        return vars(self) | {"checks": partial(stored_checks, self.known_checks()), "fit": None}

    @property
    def model(self) -> Model:
        return EquationPredictor.served(self.record, self.equation)

    @property
    def is_local(self) -> bool:
        return self.original is not None

    @property
    def own_intervals(self) -> Intervals | CountIntervals | None:
        checks = self.known_checks()
        return (
            checks.intervals if checks and not isinstance(checks.intervals, RiskIntervals) else None
        )

    @property
    def any_intervals(self) -> Intervals | CountIntervals | RiskIntervals | None:
        intervals = self.checks().intervals
        if intervals is None and not self.record.design.outcome.output_names:
            raise InputError(OLDER_FORMAT.format("get its equation's intervals"))
        return intervals

    @property
    def held_out(self) -> np.ndarray:
        return load_module(_FITTING).left_out_predictions(self.with_rows(), self.terms)

    @property
    def errors(self) -> np.ndarray:
        return self.equation.errors

    @property
    def loss(self) -> Loss:
        return self.checks().loss

    @property
    def diagnosis(self) -> DiagnosisTables:
        return self.checks().diagnosis

    @property
    def prior(self) -> SitePrior:
        return self.checks().prior

    def has(self, result: str) -> bool:
        """What an earlier release did not save is an error when it is asked for."""
        return True

    def known_checks(self) -> EquationChecks | None:
        try:
            return self.checks()
        except MinimaxCausalError:  # Its fit is from an earlier release.
            return None

    def training_rows(self) -> pd.DataFrame:
        return self.with_rows().training_rows()

    def training_data(self) -> Dataset:
        return self.with_rows().training_data()

    def with_rows(self) -> FitState:
        if self.fit is None:
            raise InputError("An equation is saved without the training rows. Pass newdata.")
        return self.fit


def stored_checks(checks: EquationChecks | None) -> EquationChecks:
    if checks is None:
        raise InputError(OLDER_FORMAT.format("validate its equation"))
    return checks
