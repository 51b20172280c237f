"""The terms of an equation, in the user's units."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.encoding.variable import MISSING_LEVEL, Variable


@dataclass(frozen=True)
class Summand:
    """A variable to some `power`, of which 0 is its logarithm; or the indicator of its `level`; or
    how far it exceeds `knot`. Given all the `knots`, it is that knot's column of Harrell's
    restricted cubic spline. Any of these may be multiplied by another, `times`.
    """

    column: int
    level: int | None = None
    knot: float | None = None
    knots: tuple[float, ...] = ()
    power: float = 1.0
    times: Summand | None = None

    @property
    def factors(self) -> list[Summand]:
        return [replace(self, times=None), *(self.times.factors if self.times else ())]

    @property
    def is_plain(self) -> bool:
        return self == Summand(self.column, self.level)

    @property
    def cubes(self) -> list[tuple[float, float]]:
        """A spline's column is the sum of `weight * max(x - knot, 0) ** 3` over these pairs."""
        assert self.knot is not None
        (before, last), scale = self.knots[-2:], (self.knots[-1] - self.knots[0]) ** -2
        share = (last - self.knot) / (last - before)
        return [(scale, self.knot), (-scale * share, before), (scale * (share - 1), last)]

    def values(self, encoded: np.ndarray, variables: Sequence[Variable]) -> np.ndarray:
        own = self._own(encoded[:, self.column], variables[self.column])
        return own * self.times.values(encoded, variables) if self.times else own

    def _own(self, x: np.ndarray, variable: Variable) -> np.ndarray:
        if self.level is not None:
            return np.where(np.isnan(x), np.nan, x == self.level)
        x = x * variable.scale + variable.center
        if self.knots:
            return np.sum([weight * (x - knot).clip(0) ** 3 for weight, knot in self.cubes], 0)
        if self.power == 1:
            return x if self.knot is None else (x - self.knot).clip(0)
        with np.errstate(all="ignore"):
            x = variable.decode(variable.encode(x))
            found = x**self.power if self.power else np.log(x)
        return np.where(np.isfinite(found), found, np.nan)


def columns_of(summands: Iterable[Summand]) -> list[int]:
    return sorted({factor.column for one in summands for factor in one.factors})


def plain_summands(column: int, variable: Variable) -> list[Summand]:
    """Gaps are imputed, and so are no level here."""
    if variable.levels is None:
        return [Summand(column)]
    count = variable.n_levels - (variable.levels[-1] == MISSING_LEVEL)
    return [Summand(column, level) for level in range(1, count)]


def summand_matrix(
    summands: Sequence[Summand], values: np.ndarray, variables: Sequence[Variable]
) -> np.ndarray:
    """The intercept's column, and then one for each summand."""
    return np.column_stack([np.ones(len(values)), *(s.values(values, variables) for s in summands)])
