"""The learners of the blend. Each is a line, trees, or both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.model.learners import Learned, ProportionalOdds
from minimaxcausal.regression.likelihoods import Cumulative, fit_cumulative
from minimaxcausal.regression.linear import fit_linear, standardisation, stretched
from minimaxcausal.training.guards import fit_guard
from minimaxcausal.trees import Bins, grow_boosting, grow_forest

# Ridge penalties for each row: one that only settles collinearity, and one that spreads the weight
# over correlated inputs.
LIGHT, HEAVY = 1e-4, 0.2
# The share of the features from which a split is chosen.
FEATURE_SHARE = 0.5
FOREST_TREES = 40
# A forest's leaves grow where a tree would otherwise exceed this many.
MAX_LEAVES = 1500


@dataclass(frozen=True)
class TreeSizes:
    """Boosting's rounds and leaves, and the least rows in a forest's leaf."""

    rounds: int
    leaves: int
    leaf_rows: int

    def doubled(self) -> TreeSizes:
        """Twice the rounds, and about twice a forest's leaves."""
        return TreeSizes(2 * self.rounds, self.leaves, max(self.leaf_rows // 2, 1))


USUAL_SIZES = TreeSizes(70, 12, 5)


class Training:
    """One set of inputs on some rows."""

    def __init__(
        self,
        data: Dataset,
        columns: Sequence[int],
        seed: int,
        sizes: TreeSizes = USUAL_SIZES,
    ) -> None:
        self._columns, self._seed, self._sizes = tuple(columns), seed, sizes
        self._n_levels = tuple(data.variables[j].n_levels for j in columns)
        self._outcome, self._weights = data.outcome, data.row_weights
        self._x, self._y = data.one_hot(columns), data.observed
        numbers = [not count for count in self._n_levels for _ in range(count if count > 2 else 1)]
        self.guard = fit_guard(self._x, np.array(numbers, dtype=bool))

    def ridge(self) -> Learned:
        return self._light

    def heavy_ridge(self) -> Learned:
        return self._heavy

    def boosting(self) -> Learned:
        return self._boosted(self._constant)

    def ridge_and_boosting(self) -> Learned:
        return self._boosted(self._light)

    def heavy_ridge_and_forest(self) -> Learned:
        return self._with_forest(self._heavy)

    def forest(self) -> Learned:
        return self._with_forest(self._constant)

    def proportional_odds(self) -> ProportionalOdds:
        center, scale = standardisation(self._x)
        rows, count = Cumulative.of(self._y.argmax(1), self._y.shape[1]), len(self._x)
        ridge, x = np.full(len(scale), 1 + LIGHT * count), (self._x - center) / scale
        intercepts, slopes = fit_cumulative(rows, x, self._weights, ridge, np.zeros(count))
        line = intercepts - center / scale @ slopes, slopes / scale
        return ProportionalOdds(self._columns, self._n_levels, self.guard, *line)

    @cached_property
    def _constant(self) -> Learned:
        return self._linear(LIGHT, np.zeros_like(self._x))

    @cached_property
    def _light(self) -> Learned:
        return self._linear(LIGHT)

    @cached_property
    def _heavy(self) -> Learned:
        """Stretched back to the target's scale, since the mean is there to shrink a blend."""
        base = self._linear(HEAVY)
        linear = stretched(base.linear, self._x, self._y, self._weights, self._outcome.link)
        return replace(base, linear=linear)

    def _linear(self, penalty: float, x: np.ndarray | None = None) -> Learned:
        x = self._x if x is None else x
        linear = fit_linear(x, self._y, self._weights, self._outcome.link, penalty)
        return Learned(self._columns, self._n_levels, self._outcome, self.guard, linear)

    @cached_property
    def _bins(self) -> Bins:
        return Bins.of(self._x)

    def _residuals(self, base: Learned) -> tuple[np.ndarray, np.ndarray]:
        """What trees are to add, and the rows' weights."""
        fitted = self._outcome.mean(base.linear(self._x))
        unit = self._outcome.correction_unit(fitted)
        return (self._y - fitted) / unit, self._weights * np.ravel(unit)

    def _boosted(self, base: Learned) -> Learned:
        (residuals, weights), sizes = self._residuals(base), self._sizes
        trees = grow_boosting(
            self._bins, residuals, weights, sizes.rounds, sizes.leaves, FEATURE_SHARE, self._seed
        )
        return replace(base, trees=trees)

    def _with_forest(self, base: Learned) -> Learned:
        residuals, weights = self._residuals(base)
        leaf = max(self._sizes.leaf_rows, len(residuals) // MAX_LEAVES)
        trees = grow_forest(
            self._x, residuals, weights, FOREST_TREES, leaf, FEATURE_SHARE, self._seed
        )
        return replace(base, trees=trees)


# The one learner that stays within the target's range wherever its inputs go.
BOUNDED = "extra trees"
BOOSTED = ("boosting", "ridge + boosting")
LEARNERS: dict[str, Callable[[Training], Learned]] = {
    "ridge": Training.ridge,
    "heavy ridge": Training.heavy_ridge,
    "boosting": Training.boosting,
    "ridge + boosting": Training.ridge_and_boosting,
    "heavy ridge + extra trees": Training.heavy_ridge_and_forest,
    BOUNDED: Training.forest,
}
# Only for an ordered target, where it takes the plain line's place below.
ORDINAL = "proportional odds"
# The weights towards which a blend is shrunk: the plain line, and the learners that lost least on
# the real tables of benchmarks/real_tables.py where left-out environments had misled.
LINE_WEIGHTS = {"ridge": 1.0}
USUAL_WEIGHTS = {"heavy ridge + extra trees": 0.5, "ridge + boosting": 0.25, BOUNDED: 0.25}
