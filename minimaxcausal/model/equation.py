"""An equation in the user's units. Its numbers are rounded, so that it predicts as it prints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.implausible import warn_if_implausible
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import warn
from minimaxcausal.model.blend import NO_LIMITS, Blend, Member
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import Record
from minimaxcausal.model.rows import Rows
from minimaxcausal.model.site import Adjustment
from minimaxcausal.model.summands import Summand, columns_of, plain_summands, summand_matrix
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.categorical import between_thresholds

# Rounding may move a row's score by this share of the scores' standard deviation.
MIN_DIGITS, ROUNDING = 3, 0.002
NAME = "the equation"


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class Relations:
    """An equation's terms, unshrunk and within sites. The first three have a row for each intercept
    and summand, and a column for each output, or for an ordered target one in all.

    `intercepts` has the equation's own for each site in `labels`, or under proportional odds what
    the site adds to the score. `is_pooled` says whether the equation itself ignores the sites, and
    `pooled_error` is the left-out error of given terms if they did. `n_events` is 0 unless the
    target has two values, and `chi_square` tests all the terms.
    """

    estimates: np.ndarray
    freedom: np.ndarray
    tau: np.ndarray
    labels: tuple[str, ...]
    intercepts: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    is_pooled: bool = False
    pooled_error: float = np.nan
    n_imputations: int = 1
    n_candidates: int = 0
    n_events: float = 0.0
    chi_square: float = 0.0


@dataclass(frozen=True)
class EquationModel:
    """`coefficients` has a row for the intercept and each summand, and a column for each score: an
    output's, or under proportional odds the log odds of a class above each threshold.

    `covariance` is that of the `relations`, by output, or in an earlier release's equation of the
    coefficients. `fills` has an encoded value for each variable's gaps. `penalty` is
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
    relations: Relations | None = None
    # The least and the greatest result, so that one wild input cannot give any result at all.
    reach: tuple[float, float] = NO_LIMITS

    def limits(self, outcome: Outcome) -> tuple[float, float]:
        """Those that the link does not keep by itself."""
        low, high = outcome.stated_limits
        return max(low, self.reach[0]), min(high, self.reach[1])

    @property
    def columns(self) -> list[int]:
        return columns_of(self.summands)

    def plain_columns(self, variables: Sequence[Variable]) -> list[int]:
        """The variables that it has a slope for, or a term for every level of."""
        own = set(self.summands)
        return [j for j in self.columns if own.issuperset(plain_summands(j, variables[j]))]

    def outputs(
        self, values: np.ndarray, variables: Sequence[Variable], outcome: Outcome
    ) -> np.ndarray:
        """In the user's units, from encoded rows. A row with a gap gets NaN."""
        return means_of(self.scores(values, variables), outcome).clip(*self.limits(outcome))

    def scores(self, values: np.ndarray, variables: Sequence[Variable]) -> np.ndarray:
        return summand_matrix(self.summands, values, variables) @ self.coefficients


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
        coefficients=rounded_coefficients(x[np.isfinite(x).all(1)], exact),
        covariance=model.covariance * np.nan,
        relations=None,
        reach=NO_LIMITS,
        errors=model.errors if adjustment.errors is None else adjustment.errors,
        adjustment=replace(adjustment, level=zeros, slope=zeros, terms=None, slopes=None),
    )


def _as_coefficients(adjustment: Adjustment, model: EquationModel, design: Design) -> np.ndarray:
    """Its terms are linear in the plain summands, so a step of each gives its coefficient."""
    places = [0, *(k + 1 for k, one in enumerate(model.summands) if one.is_plain)]
    plain = [model.summands[k - 1] for k in places[1:]]
    steps, found = np.zeros((len(places), len(design.variables))), 0 * model.coefficients
    for step, one in zip(steps[1:], plain, strict=True):
        step[one.column] = one.level or 1
    x, added = summand_matrix(plain, steps, design.variables), adjustment.departure(steps)
    slopes = (added[1:] - added[0]) / ((x[1:, 1:] - x[0, 1:]).diagonal()[:, None] + 1e-300)
    found[places] = np.vstack([added[0] - x[0, 1:] @ slopes, slopes])
    return found


def means_of(scores: np.ndarray, outcome: Outcome) -> np.ndarray:
    """Classes in no order each have an equation against the rest, and are scaled to a sum of 1."""
    means = outcome.link.mean(scores)
    if outcome.ordered:
        return between_thresholds(means)
    return means / (means.sum(1, keepdims=True) + 1e-300) if outcome.output_names else means


def rounded_coefficients(x: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """With as few digits as leave the scores as they were. The intercepts make up the rest."""
    return np.column_stack([_rounded_column(x, column) for column in exact.T])


def _rounded_column(x: np.ndarray, exact: np.ndarray) -> np.ndarray:
    scores = x @ exact
    allowed = ROUNDING * (scores.std() if len(exact) > 1 else abs(exact[0]) / 10)
    for digits in range(MIN_DIGITS, 18):
        slopes = np.array([rounded(value, digits) for value in exact[1:]])
        if (left := scores - x[:, 1:] @ slopes).std() <= allowed:
            break
    options = (rounded(left.mean(), digits) for digits in range(MIN_DIGITS, 18))
    return np.r_[next(one for one in options if abs(one - left.mean()) <= allowed), slopes]


def predict_equation(record: Record, model: EquationModel, frame: pd.DataFrame) -> np.ndarray:
    design = record.design
    outputs = model.outputs(_rows(record, model, frame), design.variables, design.outcome)
    return (design.outcome.shown(outputs).T * design.exposure(frame)).T


def linear_predictor(record: Record, model: EquationModel, frame: pd.DataFrame) -> np.ndarray:
    """Under proportional odds it has no intercept. A count's includes the log of its exposure."""
    design = record.design
    scores = model.scores(_rows(record, model, frame), design.variables)
    if design.outcome.ordered:
        return scores[:, 0] - model.coefficients[0, 0]
    with np.errstate(divide="ignore"):
        return (design.outcome.shown(scores).T + np.log(design.exposure(frame))).T


def _rows(record: Record, model: EquationModel, frame: pd.DataFrame) -> np.ndarray:
    design, spans = record.design, record.spans
    values = design.encode(frame, [design.names[j] for j in model.columns])
    warn_if_implausible((design.variables[j], spans[j], values[:, j]) for j in model.columns)
    values = np.where(np.isnan(values), model.fills, values) if design.keeps_gaps else values
    powers = [one for own in model.summands for one in own.factors if one.power != 1]
    undefined = np.isnan(summand_matrix(powers, values, design.variables)).any(1)
    if count := (undefined & ~np.isnan(values).any(1)).sum():
        warn(f"The result is NaN for {count:,} rows, in which a logarithm or a power is undefined.")
    return values
