"""What a fit remembers of its training environments, to set a new site against. It has no rows."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from minimaxcausal.adaptation.agreement import Agreement
from minimaxcausal.adaptation.checks import Basis, Check, fit_checks
from minimaxcausal.adaptation.rates import Rates
from minimaxcausal.frame import Dataset
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.regression import DirectPredictor
from minimaxcausal.model.rows import Predictor, predict, squared_errors
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.tensors import as_arrays
from minimaxcausal.training.filling import refilled
from minimaxcausal.training.learners import Training

MAX_ROWS = 4000
# The share of the error by which a ridge must beat the target's mechanism, beyond chance.
MIN_GAIN = 0.03


@dataclass(frozen=True)
class Profile:
    """`causes` predicts the target without its effects. `site_level` has the columns that are
    constant within each environment.
    """

    basis: Basis
    causes: Predictor
    checks: tuple[tuple[Check, ...], ...]
    agreement: Agreement
    site_level: tuple[int, ...]
    rates: Rates | None

    @classmethod
    def fit(cls, model: RiskModel, blend: Blend) -> Profile:
        assert model.data is not None
        data = model.data.thinned(MAX_ROWS, model.options.seed)
        data = refilled(blend.filler, data) if blend.filler else data
        basis, causes = Basis.fit(data), instrument(model, data, model.structure.roles.effects)
        expected = expectations(causes, data.with_gaps())
        checks = fit_checks(data, model.structure, basis, expected)
        rates = Rates.fit(data, model.structure, expected)
        site_level = tuple(map(data.names.index, data.site_level))
        return cls(basis, causes, checks, Agreement.fit(data), site_level, rates)

    def measured(self, columns: Iterable[int]) -> list[int]:
        """Those of the columns that an offset or a factor could spoil."""
        return [j for j in columns if not self.basis.n_levels[j] and j not in self.site_level]


def instrument(model: RiskModel, data: Dataset, hidden: Collection[str]) -> Predictor:
    """The target's own mechanism, or a ridge on all the rest if the graph has missed something."""
    target, data = model.simulator.target, data.known()
    own = DirectPredictor(
        model.simulator.parents[target], as_arrays(model.simulator.mechanisms[target].mean)
    )
    excluded = {*hidden, *data.site_level}
    if not (columns := [j for j, name in enumerate(data.covariates) if name not in excluded]):
        return own
    ridge = Training(data, columns, model.options.seed).ridge()
    errors = [
        data.row_weights @ squared_errors(predict(one, data.values), data.observed)
        for one in (own, ridge)
    ]
    chance = 2 * len(ridge.linear.slopes) / data.n_rows
    return ridge if errors[1] * (1 + chance + MIN_GAIN) < errors[0] else own


def expectations(predictor: Predictor, values: np.ndarray) -> np.ndarray:
    """NaN for a row that lacks an input."""
    complete = np.isfinite(values[:, list(predictor.columns)]).all(1, keepdims=True)
    return np.where(complete, predict(predictor, np.nan_to_num(values)), np.nan)
