"""How a blend reads the inputs of one new site. The package `adaptation` finds these changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from minimaxcausal.outcome import Outcome
from minimaxcausal.risk.predictors import Predictor


def expanded(values: np.ndarray, columns: Sequence[int], n_levels: Sequence[int]) -> np.ndarray:
    """These columns, with indicators for a factor's levels after the first. Gaps stay NaN.

    `n_levels` has an entry for every variable.
    """
    parts = [
        np.where(np.isnan(x), np.nan, x == np.arange(1, n_levels[j])) if n_levels[j] > 2 else x
        for j in columns
        for x in [values[:, [j]]]
    ]
    return np.hstack([values[:, :0], *parts])


@dataclass(frozen=True)
class Repair:
    """A column becomes `intercept` plus `slopes` times the expanded columns in `reads`."""

    column: int
    reads: tuple[int, ...]
    n_levels: tuple[int, ...]
    intercept: float
    slopes: np.ndarray


def repaired(values: np.ndarray, repairs: Sequence[Repair]) -> np.ndarray:
    result = values.copy()
    for one in repairs:
        x = expanded(values, one.reads, one.n_levels)
        result[:, one.column] = one.intercept + x @ one.slopes
    return result


@dataclass(frozen=True)
class Rereading:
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
    def nothing(cls, outcome: Outcome, n_levels: tuple[int, ...]) -> Rereading:
        """The safe mixture as it stands."""
        zeros = np.zeros(len(outcome.levels) or 1)
        slopes = np.zeros((outcome.n_outputs, len(zeros)))
        return cls(outcome, None, (), n_levels, zeros, slopes, zeros, zeros)

    def __call__(self, values: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """A row that lacks one of the columns keeps its prediction."""
        x = np.hstack([expanded(values, self.columns, self.n_levels), fitted])
        evidence = np.nan_to_num((x @ self.slopes + self.intercept).clip(self.low, self.high))
        if self.outcome.has_noise:
            return self.outcome.valid(fitted + evidence)
        prior = level_chances(fitted)
        chances = special.softmax(np.log(prior) + evidence, axis=1)[:, -fitted.shape[1] :]
        return (1 - MIN_CHANCE) * chances + MIN_CHANCE * fitted


# No level is ruled out, either before the children have spoken or by them.
MIN_CHANCE = 1e-3


def level_chances(fitted: np.ndarray) -> np.ndarray:
    """A column for every level, the first of two included."""
    return (np.hstack([1 - fitted, fitted]) if fitted.shape[1] == 1 else fitted).clip(MIN_CHANCE)


@dataclass(frozen=True)
class Adaptation:
    """The `repairs` come first. A `rereading` takes the predictor's place.

    `treatment` names the rehearsal that stands for it, `errors` has the mean squared error to be
    expected in each left-out environment, and `width` multiplies the intervals. `notes` are the
    summary's sentences.
    """

    treatment: str
    repairs: tuple[Repair, ...]
    rereading: Rereading | None
    errors: np.ndarray
    width: float
    notes: tuple[str, ...] = ()

    @property
    def changes_predictor(self) -> bool:
        return bool(self.repairs or self.rereading)

    @property
    def columns(self) -> set[int]:
        """What the changes read."""
        read = self.rereading.columns if self.rereading else ()
        return {*read, *(j for repair in self.repairs for j in repair.reads)}
