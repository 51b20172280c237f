"""A target of three or more levels, with an output for each one's probability."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.outcome.base import Outcome
from minimaxcausal.outcome.binary import Binary
from minimaxcausal.outcome.link import Array, Link
from minimaxcausal.outcome.numeric import Identity


@dataclass(frozen=True)
class Categorical(Binary):
    """Each level is a binary target against the rest, and the probabilities are scaled to 1.

    A softmax gives some level full confidence wherever the inputs drift, and this does not.
    """

    signed, rare_rows, every_level = False, Outcome.rare_rows, Outcome.every_level

    @property
    def joint_link(self) -> Link:
        return Identity()

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.levels

    def valid(self, outputs: Array) -> Array:
        positive = outputs.clip(1e-6, None)
        return positive / positive.sum(-1)[..., None]

    def draw(self, mean: Array, uniform: Array, noise: Callable[[], Array]) -> Array:
        return (mean.cumsum(-1)[..., :-1] < uniform[..., None]).sum(-1).to(mean.dtype)

    def describe(self, name: str) -> list[str]:
        return [
            f"Predictions are the probabilities of the {len(self.levels)} classes of {name}. "
            "A squared error is the Brier score, summed over the classes."
        ]

    def equation_label(self, name: str) -> str:
        return "p"

    def tally(self, parts: np.ndarray) -> dict[str, float]:
        return {f"n[{name}]": int((parts[:, 0] == k).sum()) for k, name in enumerate(self.levels)}

    def outputs(self, values: np.ndarray) -> np.ndarray:
        column = values[:, None]
        return np.where(np.isnan(column), np.nan, column == np.arange(len(self.levels)))

    def residuals(self, misses: Array) -> Array:
        return (misses**2).sum(-1) ** 0.5

    def shown(self, outputs: np.ndarray) -> np.ndarray:
        return outputs

    def labelled(self, shown: np.ndarray, index: pd.Index, name: str) -> pd.DataFrame:
        return pd.DataFrame(shown, index, list(self.levels))

    def fitted_columns(self, shown: np.ndarray, prefix: str) -> dict[str, Any]:
        """The likeliest level, and each one's probability."""
        likeliest = np.where(np.isnan(shown[:, 0]), np.nan, shown.argmax(1))
        each = {f"{prefix}prob_{name}": p for name, p in zip(self.levels, shown.T, strict=True)}
        return {f"{prefix}fitted": self.observed_column(likeliest), **each}

    def observed_column(self, values: np.ndarray) -> pd.Categorical:
        codes = np.nan_to_num(values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, list(self.levels))


@dataclass(frozen=True)
class Ordinal(Categorical):
    """Classes in an order, which its equation and one of the blend's learners use."""

    ordered = True


def between_thresholds(above: np.ndarray) -> np.ndarray:
    """Each class's chance, from the chances of a class above each threshold."""
    ones = np.ones((len(above), 1))
    return (np.hstack([ones, above]) - np.hstack([above, 0 * ones])).clip(0)
