"""Plain facts about a fit and the table that it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from minimaxcausal.encoding.design import Design

DERIVED = "a function of"
MAIN_HORIZON = "horizon of the classes"


@dataclass(frozen=True)
class Frequency:
    variable: str
    selected: float
    needed: float
    mutable: float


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
    # What each covariate restates, of those that leak the target. Only an older fit reads any.
    leaks: dict[str, str]
    # The share of training rows that lack each variable, or NaN where that is not known.
    gap_shares: tuple[float, ...]
    # The command line's flags for reading the training file.
    reader_flags: dict[str, Any] = field(default_factory=dict)

    @property
    def unit(self) -> float:
        """What turns an encoded squared error into the target's units."""
        scale = self.design.variables[-1].scale
        return scale * scale

    @property
    def main_horizon(self) -> float | None:
        """That at which the graph and the classes were found, if the predictor has another."""
        return float(self.settings[MAIN_HORIZON]) if MAIN_HORIZON in self.settings else None

    @property
    def derived(self) -> list[str]:
        """The terms that were dropped because others determine them."""
        return [name for name, why in self.dropped_columns.items() if why.startswith(DERIVED)]
