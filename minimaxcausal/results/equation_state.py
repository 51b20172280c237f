"""All that an equation holds. It needs its fit only for the training rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from minimaxcausal.errors import InputError, MinimaxCausalError
from minimaxcausal.model.equation import EquationModel, Summand
from minimaxcausal.model.record import Record
from minimaxcausal.results import deferred
from minimaxcausal.results.state import OLDER_FORMAT, FitState

if TYPE_CHECKING:
    from minimaxcausal.results.equation_checks import EquationChecks


@dataclass(frozen=True)
class EquationState:
    """`terms` are the user's, if any. `original` is the model before it was recalibrated.

    `blend_errors` are those of the fit's own predictor, in each left-out environment.
    """

    record: Record
    model: EquationModel
    blend_errors: np.ndarray
    checks: Callable[[], EquationChecks]
    terms: tuple[Summand, ...] | None = None
    original: EquationModel | None = None
    fit: FitState | None = None

    @classmethod
    def of(cls, fit: FitState, terms: Any = None) -> EquationState:
        if terms is None:
            model, checks = fit.equation, partial(getattr, fit, "equation_checks")
        else:
            terms = deferred.equation_checks.read_terms(fit, terms)
            model = deferred.equation_checks.equation_fit(fit, terms).model
            checks = partial(fit.shared, f"checks of {terms}", partial(_checks, terms))
        assert fit.validation is not None
        return cls(fit.record, model, fit.validation.blend_errors, checks, terms, None, fit)

    def __getstate__(self) -> dict[str, Any]:
        """An equation is sent to colleagues, so a pickle holds no way to a training row."""
        return vars(self) | {"checks": partial(stored_checks, self.known_checks()), "fit": None}

    def known_checks(self) -> EquationChecks | None:
        try:
            return self.checks()
        except MinimaxCausalError:  # Its fit is from an earlier release.
            return None

    def with_rows(self) -> FitState:
        if self.fit is None:
            raise InputError("An equation is saved without the training rows. Pass newdata.")
        return self.fit


def stored_checks(checks: EquationChecks | None) -> EquationChecks:
    if checks is None:
        raise InputError(OLDER_FORMAT.format("validate its equation"))
    return checks


def _checks(terms: tuple[Summand, ...], fit: FitState) -> EquationChecks:
    return deferred.equation_checks.checks_of(fit, terms)
