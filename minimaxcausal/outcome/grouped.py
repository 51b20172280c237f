"""Rows that each count successes and failures, taken as a binary row for each trial."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.outcome.base import Observations, ratios
from minimaxcausal.outcome.binary import Binary

# More trials than this are written out in proportion, with weights that restore every count. No
# later stage reads many more rows.
MAX_TRIALS = 60_000


@dataclass(frozen=True)
class Grouped(Binary):
    """The parts are the successes and the failures."""

    clustered: bool = False

    @property
    def column_labels(self) -> tuple[str, ...]:
        return ()

    def row_values(self, parts: np.ndarray) -> np.ndarray:
        return parts[:, 0] / np.where(_has_trials(parts), parts.sum(1), np.nan)

    def observe(
        self, parts: np.ndarray, env: np.ndarray, weights: np.ndarray, covariates: np.ndarray
    ) -> Observations:
        usable = _has_trials(parts)
        counts = (parts * usable[:, None]).ravel()
        copies = np.ceil(counts * (MAX_TRIALS / max(counts.sum(), MAX_TRIALS))).astype(int)
        cell = np.repeat(np.arange(len(counts)), copies)
        warning = f"{(~usable).sum():,} of {len(parts):,} rows have no trials, and are left out."
        case_weight = counts[cell] / copies[cell]
        return Observations(cell // 2, 1.0 - cell % 2, case_weight, "" if usable.all() else warning)

    def tally(self, parts: np.ndarray) -> dict[str, float]:
        return {"events": parts[:, 0].sum(), "trials": parts.sum()}

    def frequency(self, case_weight: np.ndarray) -> np.ndarray:
        return case_weight

    def restatable(self, parts: np.ndarray, name: str, second: str) -> dict[str, np.ndarray]:
        share = {f'the share of "{name}"': ratios(parts[:, 0], parts.sum(1))}
        return super().restatable(parts, name, second) | share

    def describe(self, name: str) -> list[str]:
        return [f"Predictions are the probability that one trial counts towards {name}."]

    def equation_label(self, name: str) -> str:
        return "P(success)"

    def gloss(self, error: float) -> str:
        return " (the Brier score of one trial)"


def _has_trials(parts: np.ndarray) -> np.ndarray:
    return (parts >= 0).all(1) & (parts.sum(1) > 0)
