"""What leaving out environments showed: each candidate's error, and the blend's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.prediction.candidates import Candidate
from minimaxcausal.risk.engine import Loss


@dataclass(frozen=True)
class Validation:
    """Errors are mean squares in encoded units, with one entry for each environment.

    `candidate_errors` has a row for each candidate. `free_errors` are those that `stress=0` would
    give, if they are known. `loss` is the blend's over all the left-out rows. Its `n_rows` is the
    number of independent, equally weighted rows that those are worth. `yardstick` names the usual
    regression on every covariate.
    """

    stress: float
    candidates: tuple[Candidate, ...]
    weights: np.ndarray
    candidate_errors: np.ndarray
    blend_errors: np.ndarray
    subset_errors: np.ndarray
    free_errors: np.ndarray | None
    yardstick_errors: np.ndarray
    loss: Loss
    yardstick: str

    @property
    def unsafe_weight(self) -> float:
        return float(self.weights @ [not candidate.safe for candidate in self.candidates])

    def trust_in(self, name: str) -> float:
        """The weight of the candidates that read an exposed covariate without an intervention."""
        return float(self.weights @ [not c.safe and name in c.inputs for c in self.candidates])


def squared_errors(fitted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return np.square(observed - fitted).sum(1)


def environment_means(values: np.ndarray, data: Dataset) -> np.ndarray:
    return np.bincount(data.env, values * data.row_weights) / np.bincount(
        data.env, data.row_weights
    )
