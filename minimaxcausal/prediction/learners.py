"""The learners of the blend. Each is a line, trees, or both."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.outcome import Outcome
from minimaxcausal.prediction.guard import Guard
from minimaxcausal.prediction.linear import fit_linear, stretched
from minimaxcausal.prediction.trees import Trees, from_boosting, from_forest
from minimaxcausal.regression import Regression, one_hot

# Ridge penalties for each row: one that only settles collinearity, and one that spreads the weight
# over correlated inputs.
LIGHT, HEAVY = 1e-4, 0.2
BOOSTING = {
    "max_depth": 7,
    "max_features": 0.5,
    "l2_regularization": 5.0,
    "early_stopping": False,
}
FOREST = {"n_estimators": 40, "max_features": 0.5, "max_depth": 16}
# A forest's leaves grow where a tree would otherwise exceed this many.
MAX_LEAVES = 1500


@dataclass(frozen=True)
class TreeSizes:
    """Boosting's rounds and leaves, and the least rows in a forest's leaf."""

    rounds: int
    leaves: int
    leaf_rows: int


USUAL_SIZES = TreeSizes(70, 12, 5)


@dataclass(frozen=True)
class Learned:
    """`link(linear) + trees`, of the guarded inputs. The outcome gives the trees their unit."""

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    outcome: Outcome
    guard: Guard
    linear: Regression
    trees: Trees | None = None

    def __call__(self, values: Tensor) -> Tensor:
        return self.outputs(values.flatten(0, -2)).unflatten(0, values.shape[:-1])

    def outputs(self, rows: Tensor) -> Tensor:
        x = self.guard(one_hot(rows, self.n_levels))
        fitted = self.outcome.mean(self.linear(x))
        if not self.trees:
            return fitted
        return self.outcome.valid(fitted + self.outcome.correction_unit(fitted) * self.trees(x))


class Training:
    """One set of inputs on some rows. `effects` are the columns of the target's descendants."""

    def __init__(
        self,
        data: Dataset,
        columns: Sequence[int],
        effects: Collection[int],
        seed: int,
        sizes: TreeSizes = USUAL_SIZES,
    ) -> None:
        self._columns, self._seed, self._sizes = tuple(columns), seed % 2**32, sizes
        self._n_levels = tuple(data.variables[j].n_levels for j in columns)
        self._outcome, self._weights = data.outcome, data.row_weights
        values = torch.from_numpy(data.values)
        x = one_hot(values[:, list(columns)], self._n_levels)
        self._x, self._y = x.numpy(), data.observed
        is_effect = [
            j in effects and not count
            for j, count in zip(columns, self._n_levels, strict=True)
            for _ in range(count if count > 2 else 1)
        ]
        self._guard = Guard.fit(x, torch.tensor(is_effect, dtype=torch.bool))

    def ridge(self) -> Learned:
        return self._light

    def heavy_ridge(self) -> Learned:
        """Stretched back to the target's scale, since the mean is there to shrink a blend."""
        base = self._linear(HEAVY)
        linear = stretched(base.linear, self._x, self._y, self._weights, self._outcome.link)
        return replace(base, linear=linear)

    def boosting(self) -> Learned:
        return self._boosted(self._constant)

    def ridge_and_boosting(self) -> Learned:
        return self._boosted(self._light)

    def heavy_ridge_and_forest(self) -> Learned:
        return self._with_forest(self.heavy_ridge())

    def forest(self) -> Learned:
        return self._with_forest(self._constant)

    @cached_property
    def _constant(self) -> Learned:
        return self._linear(LIGHT, np.zeros_like(self._x))

    @cached_property
    def _light(self) -> Learned:
        return self._linear(LIGHT)

    def _linear(self, penalty: float, x: np.ndarray | None = None) -> Learned:
        x = self._x if x is None else x
        linear = fit_linear(x, self._y, self._weights, self._outcome.link, penalty)
        return Learned(self._columns, self._n_levels, self._outcome, self._guard, linear)

    def _residuals(self, base: Learned) -> tuple[np.ndarray, np.ndarray | None]:
        """What trees are to add, and the rows' weights. scikit-learn is quicker without any."""
        fitted = self._outcome.mean(base.linear(torch.from_numpy(self._x))).numpy()
        unit = self._outcome.correction_unit(fitted)
        weights = self._weights * np.ravel(unit)
        return (self._y - fitted) / unit, weights if np.ptp(weights) else None

    def _boosted(self, base: Learned) -> Learned:
        from sklearn.ensemble import HistGradientBoostingRegressor  # slow to load

        residuals, weights = self._residuals(base)
        sizes = {"max_iter": self._sizes.rounds, "max_leaf_nodes": self._sizes.leaves}
        # The folds already share the cores.
        with _thread_pools().limit(limits=1, user_api="openmp"):
            models = [
                HistGradientBoostingRegressor(**BOOSTING, **sizes, random_state=self._seed).fit(
                    self._x, y, weights
                )
                for y in residuals.T
            ]
        return replace(base, trees=from_boosting(models))

    def _with_forest(self, base: Learned) -> Learned:
        from sklearn.ensemble import ExtraTreesRegressor  # slow to load

        residuals, weights = self._residuals(base)
        leaf = max(self._sizes.leaf_rows, len(residuals) // MAX_LEAVES)
        forest = ExtraTreesRegressor(**FOREST, min_samples_leaf=leaf, random_state=self._seed)
        forest.fit(self._x, residuals if residuals.shape[1] > 1 else residuals[:, 0], weights)
        return replace(base, trees=from_forest(forest))


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the libraries is slow, so it is done once, after scikit-learn has loaded its own."""
    return ThreadpoolController()


# The one learner that stays within the target's range wherever its inputs go.
BOUNDED = "extra trees"
LEARNERS: dict[str, Callable[[Training], Learned]] = {
    "ridge": Training.ridge,
    "heavy ridge": Training.heavy_ridge,
    "boosting": Training.boosting,
    "ridge + boosting": Training.ridge_and_boosting,
    "heavy ridge + extra trees": Training.heavy_ridge_and_forest,
    BOUNDED: Training.forest,
}
# The weights towards which a blend is pulled: the plain line, and the learners that lost least on
# the real tables of benchmarks/real_tables.py where left-out environments had misled.
LINE_WEIGHTS = {"ridge": 1.0}
USUAL_WEIGHTS = {"heavy ridge + extra trees": 0.5, "ridge + boosting": 0.25, BOUNDED: 0.25}
