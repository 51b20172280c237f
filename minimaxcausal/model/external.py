"""A user's own estimator as a member of the blend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.model.rows import Rows
from minimaxcausal.outcome.base import Outcome
from minimaxcausal.utils.spelling import free_name


def column_names(variables: Sequence[Variable], dummies: bool) -> tuple[str, ...]:
    """Those that an estimator sees. An indicator gives way to a column that has its name."""
    names = [one.name for one in variables if not (dummies and one.levels)]
    result: list[str] = []
    for variable in variables:
        if not (dummies and variable.levels):
            result.append(variable.name)
            continue
        for level in variable.levels[1:]:
            result.append(free_name(f"{variable.name}_{level}", [*names, *result]))
    return tuple(result)


@dataclass(frozen=True, eq=False)
class External:
    """The estimator reads a data frame of the `shown` columns, in the user's units.

    Any of those that is not among `columns` is held at 0, encoded. A factor is a categorical
    column, or with `dummies` an indicator for each level but the first. `names` has those of the
    data frame's columns.
    """

    name: str
    estimator: Any
    columns: tuple[int, ...]
    shown: tuple[int, ...]
    dummies: bool
    variables: tuple[Variable, ...]
    outcome: Outcome
    names: tuple[str, ...]

    def table(self, values: np.ndarray) -> pd.DataFrame:
        columns: list[Any] = []
        for j in self.shown:
            variable, x = self.variables[j], values[:, j].astype(float) * (j in self.columns)
            if self.dummies and variable.levels:
                columns += [1.0 * (x == k) for k in range(1, len(variable.levels))]
            else:
                columns.append(variable.decode(x.round() if variable.levels else x))
        return pd.DataFrame(dict(zip(self.names, columns, strict=True)))

    def predict(self, rows: Rows) -> np.ndarray:
        if not len(rows.values):
            return np.zeros((0, self.outcome.n_outputs))
        table = self.table(rows.values)
        if self.outcome.levels and hasattr(self.estimator, "predict_proba"):
            places = np.ravel(self.estimator.classes_).astype(float)
            chances = self.estimator.predict_proba(table) @ (
                places[:, None] == np.arange(len(self.outcome.levels))
            )
            return self.outcome.valid(chances[:, -self.outcome.n_outputs :])
        fitted = np.asarray(self.estimator.predict(table), float).reshape(len(table), 1)
        return self.outcome.valid(self.variables[-1].encode(fitted))
