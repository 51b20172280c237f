"""What `adapt` and `recalibrate` change in a blend, for one new site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from minimaxcausal.encoding.variable import expanded
from minimaxcausal.model.intervals import Intervals
from minimaxcausal.model.rows import Predictor
from minimaxcausal.model.site_terms import SiteTerms
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.binary import TINY

STANDARDISED = "standardised"


@dataclass(frozen=True)
class Repair:
    """A column becomes `intercept` plus `slopes` times the expanded columns in `reads`."""

    column: int
    reads: tuple[int, ...]
    n_levels: tuple[int, ...]
    intercept: float
    slopes: np.ndarray


def repaired(values: np.ndarray, repairs: Sequence[Repair]) -> np.ndarray:
    result = values.copy() if repairs else values
    for one in repairs:
        x = expanded(values, one.reads, one.n_levels)
        result[:, one.column] = one.intercept + x @ one.slopes
    return result


@dataclass(frozen=True)
class Reestimation:
    """What the target's children add to a prediction that does without them.

    With x the expanded `columns` and then that prediction, the evidence is `x @ slopes +
    intercept`, kept within `low` and `high`. It is added to a number, or to the logarithm of each
    level's probability. The prediction is that of `causes`, or if there is none the safe mixture's.
    """

    outcome: Outcome
    causes: Predictor | None
    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    intercept: np.ndarray
    slopes: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def nothing(cls, outcome: Outcome, n_levels: tuple[int, ...]) -> Reestimation:
        """The safe mixture as it stands."""
        zeros = np.zeros(len(outcome.levels) or 1)
        slopes = np.zeros((outcome.n_outputs, len(zeros)))
        return cls(outcome, None, (), n_levels, zeros, slopes, zeros, zeros)

    def __call__(self, values: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """A row that lacks one of the columns keeps its prediction."""
        x = np.hstack([expanded(values, self.columns, self.n_levels), fitted])
        evidence = np.nan_to_num((x @ self.slopes + self.intercept).clip(self.low, self.high))
        return self.outcome.updated(fitted, evidence)


@dataclass(frozen=True)
class Adaptation:
    """The `repairs` come first. A `reestimation` takes the predictor's place.

    `correction` names the cross-validation that stands for it, `errors` has the mean squared error
    to be expected in each left-out environment, and `width` multiplies the intervals. `notes` are
    the summary's sentences. `intervals` take the place of the fit's, if that gave some.
    `log_ratios` multiply each level's probability, at a site with another rate.
    """

    correction: str
    repairs: tuple[Repair, ...]
    reestimation: Reestimation | None
    errors: np.ndarray
    width: float
    notes: tuple[str, ...] = ()
    intervals: Intervals | None = None
    log_ratios: np.ndarray | None = None

    @property
    def changes_predictor(self) -> bool:
        return bool(self.repairs or self.reestimation or self.log_ratios is not None)

    @property
    def columns(self) -> set[int]:
        """What the changes read."""
        read = self.reestimation.columns if self.reestimation else ()
        return {*read, *(j for repair in self.repairs for j in repair.reads)}


@dataclass(frozen=True)
class Adjustment:
    """Each output's score, under the outcome's link, gains `level + slope * (score - center)`.

    It also gains the `terms` times their `slopes`, which an earlier release's has none of.
    `width` multiplies the intervals. `errors` are those that so many rows would leave in each
    left-out environment, if they are known.
    """

    outcome: Outcome
    center: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    width: float
    n_rows: int
    errors: np.ndarray | None = None
    # How near its bounds a mean may be taken.
    margin: float = TINY
    terms: SiteTerms | None = None
    slopes: np.ndarray | None = None

    def __call__(self, values: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        score = self.outcome.link.score(outputs, self.margin)
        score = score + self.level + self.slope * (score - self.center)
        return self.outcome.mean(score + self.departure(values))

    def departure(self, values: np.ndarray) -> np.ndarray:
        """What the terms add to the scores of these encoded rows."""
        if self.terms is None or self.slopes is None:
            return np.zeros((len(values), len(self.level)))
        return self.terms.times(values, self.slopes)

    @property
    def columns(self) -> set[int]:
        return set(self.terms.columns if self.terms else ())

    @property
    def stretch(self) -> float | None:
        """What multiplies the predictor's own effects, if one number does."""
        return 1 + float(self.slope[0]) if self.outcome.link.linear else None


def at_rate(fitted: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
    odds = (np.hstack([1 - fitted, fitted]) if fitted.shape[1] == 1 else fitted) * np.exp(
        log_ratios
    )
    return (odds / odds.sum(1, keepdims=True))[:, -fitted.shape[1] :]
