"""An equation in the user's units. Its numbers are rounded, so that it predicts as it prints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.outcome import Outcome


@dataclass(frozen=True)
class Summand:
    """A variable itself, or the indicator of its `level`, or how far it exceeds `knot`."""

    column: int
    level: int | None = None
    knot: float | None = None

    def values(self, encoded: np.ndarray, variable: Variable) -> np.ndarray:
        x = encoded[:, self.column]
        if self.level is not None:
            return np.where(np.isnan(x), np.nan, x == self.level)
        x = x * variable.scale + variable.center
        return x if self.knot is None else (x - self.knot).clip(0)


def plain_summands(column: int, variable: Variable) -> list[Summand]:
    if variable.levels is None:
        return [Summand(column)]
    return [Summand(column, level) for level in range(1, variable.n_levels)]


def summand_matrix(
    summands: Sequence[Summand], values: np.ndarray, variables: Sequence[Variable]
) -> np.ndarray:
    """The intercept's column, and then one for each summand."""
    columns = (one.values(values, variables[one.column]) for one in summands)
    return np.column_stack([np.ones(len(values)), *columns])


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class EquationModel:
    """`coefficients` has a row for the intercept and each summand, and a column for each output.

    `covariance` is by output. `fills` has an encoded value for each variable's gaps. `penalty` is
    the ridge's for each row, and `errors` are the encoded ones in each left-out environment.
    """

    summands: tuple[Summand, ...]
    coefficients: np.ndarray
    covariance: np.ndarray
    fills: tuple[float, ...]
    penalty: float
    errors: np.ndarray

    @property
    def columns(self) -> list[int]:
        return sorted({one.column for one in self.summands})

    def outputs(
        self, values: np.ndarray, variables: Sequence[Variable], outcome: Outcome
    ) -> np.ndarray:
        """In the user's units, from encoded rows. A row with a gap gets NaN."""
        scores = summand_matrix(self.summands, values, variables) @ self.coefficients
        return means_of(scores, outcome).clip(*outcome.limits)


def means_of(scores: np.ndarray, outcome: Outcome) -> np.ndarray:
    """Several levels each have an equation against the rest, and are scaled to a sum of 1."""
    means = outcome.link.mean(scores)
    return means / (means.sum(1, keepdims=True) + 1e-300) if outcome.output_names else means
