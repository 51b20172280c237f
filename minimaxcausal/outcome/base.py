"""What every kind of target provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from minimaxcausal.outcome.link import Array, Link


def ratios(counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """To the digits that a division keeps, or equal ratios would be told apart."""
    return (counts / np.where(totals > 0, totals, np.nan)).astype(np.float32)


@dataclass(frozen=True)
class Observations:
    """What a table's rows tell of the target. `origin` gives each observation's row.

    `values` are in the user's units, for one unit of exposure. `case_weight` is what each one
    counts for, sampling weights aside. `warning` has sentences on any rows that gave none, or that
    look wrong.
    """

    origin: np.ndarray
    values: np.ndarray
    case_weight: np.ndarray
    warning: str = ""


class Outcome(ABC):
    """The response of a regression: the target, or a variable whose mechanism is fitted.

    A prediction has a last axis of outputs, each the mean of some number, and its loss is the sum
    of their squared errors. The defaults here are those of one output.

    A table gives the target as `parts`: the numbers or label positions of its own column, and
    those of any second column, such as a time or an exposure.
    """

    link: ClassVar[Link]
    # Whether a value is its mean plus noise. Mechanisms then model that, and intervals bound it.
    has_noise: ClassVar[bool]
    # Whether its classes have an order.
    ordered: ClassVar[bool] = False
    # Whether a residual has a sign.
    signed: ClassVar[bool] = True
    # The usual regression on every covariate, against which the summary sets the predictor.
    reference_model: ClassVar[str] = "least squares"
    # What a site's mean target is called.
    mean_name: ClassVar[str] = "level"
    # The least value that a simulated row is shown with.
    least_value: ClassVar[float] = -math.inf
    # Whether a row's value is a whole number of events over an exposure, and the outputs are rates.
    counted: ClassVar[bool] = False
    # The regression that a statistician would fit, if `compare` does not run it anyway.
    usual_methods: ClassVar[tuple[str, ...]] = ()
    # Those of `validation/metrics.py` that a study would report. The summary gives the first.
    metrics: ClassVar[tuple[str, ...]] = ("r2", "rmse", "calibration_slope")
    # Whether the observations from one row of a table are a cluster.
    clustered: bool = False
    # The covariates that tell whose target goes unobserved.
    censored_by: tuple[str, ...] = ()
    # The labels that the response can take, if it is no number.
    levels: tuple[str, ...]

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The least and the greatest prediction, in the user's units."""

    @abstractmethod
    def valid(self, outputs: Array) -> Array:
        """Free values made into means of this kind. Stated `limits` are left for the last step."""

    @abstractmethod
    def draw(self, mean: Array, uniform: Array, noise: Callable[[], Array]) -> Array:
        """Values with these means. `noise` gives a mechanism's, if this kind has any."""

    @abstractmethod
    def describe(self, name: str) -> list[str]:
        """Sentences for the summary, on what a prediction is."""

    @abstractmethod
    def gloss(self, error: float) -> str:
        """The words that follow a mean squared error."""

    @abstractmethod
    def axis_label(self, name: str) -> str:
        """What a plot calls the prediction."""

    def equation_label(self, name: str) -> str:
        """What an equation calls it."""
        return name

    @property
    def joint_link(self) -> Link:
        """The link of a fit whose outputs must share one weight for each row."""
        return self.link

    @property
    def output_names(self) -> tuple[str, ...]:
        """Empty if there is one output."""
        return ()

    @property
    def output_labels(self) -> tuple[str, ...]:
        """One for each output, which is "" if there is only one."""
        return self.output_names or ("",)

    def by_output(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table whose `y_level` has those labels, less that column if there is one output."""
        return table if self.output_names else table.drop(columns="y_level")

    @property
    def n_outputs(self) -> int:
        return len(self.output_names) or 1

    @property
    def column_labels(self) -> tuple[str, ...]:
        """The labels that the target's column holds, if it holds no numbers."""
        return self.levels

    @property
    def settings(self) -> dict[str, float]:
        """What, beyond the formula, says which quantity is predicted."""
        return {}

    @property
    def exposure_name(self) -> str:
        """That of the term which multiplies a prediction, if there is one."""
        return ""

    @property
    def stated_limits(self) -> tuple[float, float]:
        """Those that the link does not keep by itself."""
        return -math.inf, math.inf

    def score_origin(self, center: float, scale: float) -> float:
        """What an intercept gains when the target is decoded."""
        return center

    def glm_response(self, values: np.ndarray, case_weight: np.ndarray) -> tuple[np.ndarray, Any]:
        """Decoded values as statsmodels takes them, and their exposure if they have one."""
        return values, None

    def restatable(self, parts: np.ndarray, name: str, second: str) -> dict[str, np.ndarray]:
        """What a covariate could restate, by the words for it. `second` names the second part."""
        return {f'the target "{name}"': parts[:, 0]}

    def tally(self, parts: np.ndarray) -> dict[str, float]:
        """What a table of the sample says of these rows' targets."""
        values = pd.Series(parts[:, 0])
        return {"mean": values.mean(), "sd": values.std()}

    def rare_rows(self, values: np.ndarray) -> np.ndarray:
        """Flags of the observations that thinning should spare."""
        return np.zeros(len(values), bool)

    def updated(self, fitted: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        """Predictions, after further evidence: a sum, or for levels the logarithm of a factor."""
        return self.valid(fitted + evidence)

    def chances(self, shown: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A column for the level at each of `places`, or 0 where that is none of `levels`."""
        return self.every_level(shown) @ (np.arange(len(self.levels))[:, None] == places)

    def every_level(self, fitted: np.ndarray) -> np.ndarray:
        """A column for each level, the first of two included."""
        return fitted

    def row_values(self, parts: np.ndarray) -> np.ndarray:
        """For each row, the value that its prediction aims at, or NaN."""
        return parts[:, 0]

    def observe(
        self, parts: np.ndarray, env: np.ndarray, weights: np.ndarray, covariates: np.ndarray
    ) -> Observations:
        """`parts` has no gaps, `env` has the rows' labels, and `weights` their sampling weights.

        `covariates` has the columns of those in `censored_by`.
        """
        return Observations(np.arange(len(parts)), self.row_values(parts), np.ones(len(parts)))

    def time_at_risk(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Each row's events and the time in which they came, if the target has one."""
        return None

    def exposure(self, case_weight: np.ndarray) -> np.ndarray:
        """The factor of `case_weight` that is an observation's precision. The rest counts rows."""
        return np.ones_like(case_weight)

    def frequency(self, case_weight: np.ndarray) -> np.ndarray:
        """How many independent rows each observation stands for."""
        return np.ones_like(case_weight)

    def chance_error(self, fitted: np.ndarray, weights: np.ndarray) -> float:
        """The mean squared error that these predictions of one output imply, if they are right."""
        return 0.0

    def noise_ratio(self, exposure: float) -> float:
        """At most how many times a mean exposure raises the errors above those in training."""
        return 1.0

    def comparable(
        self, values: np.ndarray, case_weight: np.ndarray, env: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Flags of observations that stand for the others without weights, and all the values.

        Each is kept with a chance in proportion to its case weight, by systematic sampling.
        """
        most = np.zeros(env.max() + 1)
        np.maximum.at(most, env, case_weight)
        return np.diff(np.floor(np.cumsum(case_weight / most[env]) + 0.5), prepend=0) > 0, values

    def correction_unit(self, mean: Array) -> Array | float:
        """The unit in which trees correct a mean."""
        return 1.0

    def mean(self, score: Array) -> Array:
        return self.valid(self.link.mean(score))

    def outputs(self, values: np.ndarray) -> np.ndarray:
        """What a perfect predictor would give for these values. A gap stays NaN."""
        return values[:, None]

    def residuals(self, misses: Array) -> Array:
        """One number for each row, whose square is its loss."""
        return misses[..., 0]

    def shown(self, outputs: np.ndarray) -> np.ndarray:
        """Outputs in the shape that the user gets."""
        return outputs[:, 0]

    def labelled(self, shown: np.ndarray, index: pd.Index, name: str) -> pd.Series | pd.DataFrame:
        return pd.Series(shown, index, name=name)

    def fitted_columns(self, shown: np.ndarray, prefix: str) -> dict[str, Any]:
        """Predictions as the columns of a table."""
        return {f"{prefix}fitted": shown}

    def observed_column(self, values: np.ndarray) -> np.ndarray | pd.Categorical:
        """The target as a column that compares with the fitted one."""
        return values
