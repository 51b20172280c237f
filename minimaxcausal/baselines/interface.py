"""What a method is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.discovery import DiscoveryOptions
from minimaxcausal.discovery.learn import learn_structure
from minimaxcausal.encoding.variable import Variable, expanded
from minimaxcausal.errors import InputError
from minimaxcausal.frame import Dataset
from minimaxcausal.outcome import Binary
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.training.options import BlendOptions
from minimaxcausal.utils.runner import SERIAL
from minimaxcausal.utils.threads import cached

# Maps rows encoded like `Dataset.values`, with the target blanked, to encoded predictions.
# One output may come as a vector.
Predict = Callable[[np.ndarray], np.ndarray]

# Share of the rows that a method holds back when it validates on rows.
VALIDATION_SHARE = 0.2


class UnsuitedError(InputError):
    """A method cannot take this kind of target."""


@dataclass(frozen=True)
class Fold:
    """The training rows of one fold, encoded by themselves alone."""

    data: Dataset
    discovery: DiscoveryOptions
    risk: RiskOptions
    blend: BlendOptions
    fills: tuple[float, ...] = ()

    @cached
    def model(self) -> RiskModel:
        """The learned graph and its mechanisms."""
        structure = learn_structure(self.data, self.discovery, SERIAL)
        return RiskModel.fit(self.data, structure, self.risk, SERIAL)

    @property
    def x(self) -> np.ndarray:
        return self.design(self.data.values)

    @property
    def y(self) -> np.ndarray:
        return self.data.values[:, -1]

    @property
    def seed(self) -> int:
        return self.risk.seed % 2**32

    @property
    def owners(self) -> np.ndarray:
        """For each column of the design, the number of its covariate."""
        widths = [max(variable.n_levels - 1, 1) for variable in self.data.variables[:-1]]
        return np.repeat(np.arange(len(widths)), widths)

    def design(self, values: np.ndarray) -> np.ndarray:
        """The covariates as numbers, with each factor's levels after the first as indicators."""
        n_levels = [variable.n_levels for variable in self.data.variables[:-1]]
        return expanded(values, range(len(n_levels)), n_levels)

    def columns_of(self, covariates: Sequence[int]) -> np.ndarray:
        return np.flatnonzero(np.isin(self.owners, covariates))

    def validation_rows(self) -> np.ndarray:
        order = np.random.default_rng(self.seed).permutation(self.data.n_rows)
        return order < VALIDATION_SHARE * self.data.n_rows


Method = Callable[[Fold], Predict]


def refuse_weights(fold: Fold) -> None:
    if fold.data.needs_weights:
        raise UnsuitedError(
            "It cannot take this target: it counts all rows alike, and censoring, an exposure or "
            "a great many trials need weights."
        )


def unweighted(method: Method, fold: Fold) -> Predict:
    """Run a method that counts all rows alike."""
    refuse_weights(fold)
    return method(fold)


def by_output(method: Method, fold: Fold) -> Predict:
    """Run a method. For a target of several outputs, fit each level against the rest."""
    data = fold.data
    if data.outcome.n_outputs == 1:
        return method(fold)
    variables = (*data.variables[:-1], Variable(data.target.name, 2, Binary().levels))
    binary = replace(data, variables=variables, outcome=Binary())
    tables = (np.column_stack([data.values[:, :-1], y]) for y in data.observed.T)
    each = [method(replace(fold, data=replace(binary, values=table))) for table in tables]

    def predict(values: np.ndarray) -> np.ndarray:
        chances = np.column_stack([one(values) for one in each]).clip(1e-9, 1)
        return chances / chances.sum(1, keepdims=True)

    return predict


def with_constant(x: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(x)), x])


def group_moments(table: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The mean of `row' row` in each group that has rows: all that a linear model's loss needs."""
    parts = (table[groups == group] for group in np.unique(groups))
    return np.stack([part.T @ part / len(part) for part in parts])


def mean(fold: Fold) -> Predict:
    """The training mean: the score of knowing nothing."""
    mean = np.average(fold.y, weights=fold.data.row_weights)
    return lambda values: np.full(len(values), mean)
