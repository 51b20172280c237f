"""Plain facts about a fit and the table that it came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata

import numpy as np

from minimaxcausal.discovery import DiscoveryOptions
from minimaxcausal.frame import Design, Prepared
from minimaxcausal.frame.derived import DERIVED
from minimaxcausal.prediction.options import BlendOptions
from minimaxcausal.results.frequencies import Draw, Frequency, frequencies
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.utils.version import __version__

# The libraries whose releases can move a result.
LIBRARIES = ("numpy", "scipy", "pandas", "torch", "scikit-learn")


@dataclass(frozen=True)
class Record:
    design: Design
    env_name: str
    env_labels: tuple[str, ...]
    n_rows: int
    n_dropped_rows: int
    dropped_columns: dict[str, str]
    n_classes: int
    n_classes_exact: bool
    settings: dict[str, str]
    versions: dict[str, str]
    frequencies: tuple[Frequency, ...]
    # The least and the greatest encoded training value of each variable.
    spans: tuple[tuple[float, float], ...]
    # Sentences on the table.
    notes: tuple[str, ...]
    # How many independent, equally weighted rows the rows are worth, for a standard error.
    n_effective: int
    # What each covariate restates, of those that leak the target.
    leaks: dict[str, str]

    @property
    def unit(self) -> float:
        """What turns an encoded squared error into the target's units."""
        scale = self.design.variables[-1].scale
        return scale * scale

    @property
    def derived(self) -> list[str]:
        """The terms that were dropped because others determine them."""
        return [name for name, why in self.dropped_columns.items() if why.startswith(DERIVED)]

    @classmethod
    def of(
        cls,
        prepared: Prepared,
        model: RiskModel,
        discovery: DiscoveryOptions,
        blend: BlendOptions,
        share_effective: float,
        draws: Sequence[Draw],
    ) -> Record:
        data, options = prepared.dataset, model.options
        settings = {
            **discovery.describe(),
            "stress": f"{blend.stress:g}",
            "missing": "keep" if prepared.design.keeps_gaps else "drop",
            "limits": "{:.10g} to {:.10g}".format(*data.outcome.limits),
            **{name: f"{value:g}" for name, value in data.outcome.settings.items()},
            "search": options.search,
            "shift": f"{options.shift:g}",
            "bounds": options.describe_bounds(data.variables),
            "bootstrap": str(len(draws)),
            "random_state": str(options.seed),
            "device": options.device,
        }
        return cls(
            prepared.design,
            data.env_name,
            data.env_labels,
            len(prepared.rows),
            len(prepared.frame) - len(prepared.rows),
            dict(prepared.dropped_columns),
            *model.space.count(),
            settings,
            {"minimaxcausal": __version__, **{name: metadata.version(name) for name in LIBRARIES}},
            frequencies(data.covariates, draws),
            tuple(zip(data.values.min(0).tolist(), data.values.max(0).tolist(), strict=True)),
            prepared.notes,
            max(round(share_effective * np.count_nonzero(data.row_worth)), 1),
            dict(prepared.leaks),
        )
