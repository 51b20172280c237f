"""An equation in the user's units. Its numbers are rounded, so that it predicts as it prints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.implausible import warn_if_implausible
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.model.blend import NO_LIMITS, Blend, Member
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import Record
from minimaxcausal.model.rows import Rows
from minimaxcausal.model.site import Adjustment
from minimaxcausal.outcome import Outcome

# Rounding may move a row's score by this share of the scores' standard deviation.
MIN_DIGITS, ROUNDING = 3, 0.002
NAME = "the equation"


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
    # Only after `recalibrate`, whose change is in the coefficients. Its intervals still need this.
    adjustment: Adjustment | None = None

    @property
    def columns(self) -> list[int]:
        return sorted({one.column for one in self.summands})

    def plain_columns(self, variables: Sequence[Variable]) -> list[int]:
        """The variables that it has a slope for, or a term for every level of."""
        own = set(self.summands)
        return [j for j in self.columns if own.issuperset(plain_summands(j, variables[j]))]

    def outputs(
        self, values: np.ndarray, variables: Sequence[Variable], outcome: Outcome
    ) -> np.ndarray:
        """In the user's units, from encoded rows. A row with a gap gets NaN."""
        scores = summand_matrix(self.summands, values, variables) @ self.coefficients
        return means_of(scores, outcome).clip(*outcome.limits)


@dataclass(frozen=True)
class EquationPredictor:
    """An equation in a blend's place, so that it is checked and recalibrated as one is."""

    model: EquationModel
    design: Design

    @classmethod
    def served(cls, record: Record, model: EquationModel) -> Model:
        design = replace(record.design, fills=model.fills)
        member = Member(cls(model, design), tuple(design.names[j] for j in model.columns))
        blend = Blend(member, (), np.ones((1, 1)), 0, NO_LIMITS, None, model.adjustment)
        return Model(replace(record, design=design), blend)

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(self.model.columns)

    def predict(self, rows: Rows) -> np.ndarray:
        variables = self.design.variables
        return variables[-1].encode(self.model.outputs(rows.values, variables, self.design.outcome))


def adjusted(
    model: EquationModel, adjustment: Adjustment, design: Design, values: np.ndarray
) -> EquationModel:
    """With a site's departure in its coefficients, rounded for these encoded rows."""
    target, stretch = design.variables[-1], 1 + adjustment.slope
    unit = design.outcome.link.score_unit(target.scale)
    center = unit * adjustment.center + design.outcome.score_origin(target.center, target.scale)
    exact = model.coefficients * stretch
    exact[0] += unit * adjustment.level - adjustment.slope * center
    exact += unit * _as_coefficients(adjustment, model, design)
    x, zeros = summand_matrix(model.summands, values, design.variables), 0 * adjustment.level
    return replace(
        model,
        coefficients=np.column_stack([rounded_coefficients(x, column) for column in exact.T]),
        covariance=model.covariance * np.nan,
        errors=model.errors if adjustment.errors is None else adjustment.errors,
        adjustment=replace(adjustment, level=zeros, slope=zeros, terms=None, slopes=None),
    )


def _as_coefficients(adjustment: Adjustment, model: EquationModel, design: Design) -> np.ndarray:
    """Its terms are linear in the plain summands, so a step of each gives its coefficient."""
    steps = np.zeros((1 + len(model.summands), len(design.variables)))
    for step, one in zip(steps[1:], model.summands, strict=True):
        step[one.column] = (one.level or 1) * (one.knot is None)
    x, added = summand_matrix(model.summands, steps, design.variables), adjustment.departure(steps)
    slopes = (added[1:] - added[0]) / ((x[1:, 1:] - x[0, 1:]).diagonal()[:, None] + 1e-300)
    return np.vstack([added[0] - x[0, 1:] @ slopes, slopes])


def means_of(scores: np.ndarray, outcome: Outcome) -> np.ndarray:
    """Several levels each have an equation against the rest, and are scaled to a sum of 1."""
    means = outcome.link.mean(scores)
    return means / (means.sum(1, keepdims=True) + 1e-300) if outcome.output_names else means


def rounded_coefficients(x: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """With as few digits as leave the scores as they were. The intercept makes up for the rest."""
    scores = x @ exact
    allowed = ROUNDING * (scores.std() if len(exact) > 1 else abs(exact[0]) / 10)
    for digits in range(MIN_DIGITS, 18):
        slopes = np.array([rounded(value, digits) for value in exact[1:]])
        if (left := scores - x[:, 1:] @ slopes).std() <= allowed:
            break
    options = (rounded(left.mean(), digits) for digits in range(MIN_DIGITS, 18))
    return np.r_[next(one for one in options if abs(one - left.mean()) <= allowed), slopes]


def predict_equation(record: Record, model: EquationModel, frame: pd.DataFrame) -> np.ndarray:
    design, spans = record.design, record.spans
    values = design.encode(frame, [design.names[j] for j in model.columns])
    warn_if_implausible((design.variables[j], spans[j], values[:, j]) for j in model.columns)
    if design.keeps_gaps:
        values = np.where(np.isnan(values), model.fills, values)
    shown = design.outcome.shown(model.outputs(values, design.variables, design.outcome))
    return (shown.T * design.exposure(frame)).T
