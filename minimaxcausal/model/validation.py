"""What leaving out environments showed: each candidate's error, and the blend's own."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

SUBSET, MEAN = "subset", "mean"
SAFE, ALL = "safe", "all"


@dataclass(frozen=True)
class Loss:
    """The mean and the mean square of a squared error, over `n_rows` rows."""

    mean: float
    square: float
    n_rows: int

    def times(self, factor: float) -> Loss:
        return Loss(self.mean * factor, self.square * factor**2, self.n_rows)


# For a predictor whose worst case is not known.
NO_WORST_CASE = Loss(math.nan, math.nan, 0)


@dataclass(frozen=True)
class Candidate:
    """`scope` is `SUBSET` if the chosen class may use it, and `SAFE` without doubtful covariates.

    `ALL` adds those that the stress test judges. A file of format 4 may have one more such scope.
    """

    learner: str
    scope: str
    inputs: tuple[str, ...]

    @property
    def safe(self) -> bool:
        return self.scope in (SUBSET, SAFE)


@dataclass(frozen=True)
class Validation:
    """Errors are mean squares in encoded units, with one entry for each environment.

    `candidate_errors` has a row for each candidate. `free_errors` are those that `stress=0` would
    give, if they are known. `loss` is the blend's over all the left-out rows. Its `n_rows` is the
    number of independent, equally weighted rows that those are worth. `reference_model` names the
    usual regression on every covariate. `share_lost` is the share of their gain that the `tested`
    covariates lose in the stress test, if they gain and that is known.

    Of several `env` columns, `by_column` has the error in a new level of each. All else is for the
    one where that is largest, `by`.
    """

    stress: float
    candidates: tuple[Candidate, ...]
    weights: np.ndarray
    candidate_errors: np.ndarray
    blend_errors: np.ndarray
    subset_errors: np.ndarray
    free_errors: np.ndarray | None
    reference_errors: np.ndarray
    loss: Loss
    reference_model: str
    by: str = ""
    by_column: dict[str, float] = field(default_factory=dict)
    share_lost: float | None = None

    @property
    def tested(self) -> tuple[str, ...]:
        """The doubtful covariates that learners were given."""
        safe = {name for one in self.candidates[1:] if one.safe for name in one.inputs}
        return tuple(name for name in self.candidates[-1].inputs if name not in safe)

    @property
    def unsafe_weight(self) -> float:
        return float(self.weights @ [not candidate.safe for candidate in self.candidates])

    def trust_in(self, name: str) -> float:
        """The weight of the candidates that read a doubtful covariate without an intervention."""
        return float(self.weights @ [not c.safe and name in c.inputs for c in self.candidates])
