"""What a fit remembers of its training environments, to set a new site against. It has no rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.adaptation.agreement import Agreement
from minimaxcausal.adaptation.checks import Basis, Check, fit_checks
from minimaxcausal.adaptation.findings import Shift, find_shifts
from minimaxcausal.adaptation.instrument import expectations, instrument
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.rows import Predictor
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.simulator import Simulator
from minimaxcausal.training.filling import refilled

MAX_ROWS = 4000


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

    @classmethod
    def fit(cls, model: RiskModel, blend: Blend) -> Profile:
        assert model.data is not None
        data = model.data.thinned(MAX_ROWS, model.options.seed)
        data = refilled(blend.filler, data) if blend.filler else data
        basis, causes = Basis.fit(data), instrument(model, data, model.structure.roles.effects)
        checks = fit_checks(data, model.structure, basis, expectations(causes, data.with_gaps()))
        site_level = tuple(map(data.names.index, data.site_level))
        return cls(basis, causes, checks, Agreement.fit(data), site_level)

    def shifts(self, simulator: Simulator, values: np.ndarray, worth: float) -> list[Shift]:
        usual = self.basis.supports(values, simulator.parents[simulator.target])
        expected = np.where(usual[:, None], expectations(self.causes, values), np.nan)
        return find_shifts(self.checks, self.basis, values, expected, worth)

    def measured(self, columns: list[int]) -> list[int]:
        """Those of the columns that an offset or a factor could spoil."""
        return [j for j in columns if not self.basis.n_levels[j] and j not in self.site_level]
