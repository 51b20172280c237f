"""The terms in which a site can depart from the common predictor, beside its level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import one_hot, widths

# Beyond so many standard deviations, a curve is flat.
MAX_DEVIATIONS = 3.0


@dataclass(frozen=True)
class SiteTerms:
    """A slope for each one-hot column, a curve for the `curved` ones, and a smooth surface.

    The columns are kept within `low` and `high`, and standardised. A curve is a hyperbola, which
    bends near the mean. The surface is random waves, `cos(z @ frequencies + phases)`, which stand
    for a Gaussian process and hold no row. Curves and waves are less their training `means`.
    """

    columns: tuple[int, ...]
    n_levels: tuple[int, ...]
    low: np.ndarray
    high: np.ndarray
    center: np.ndarray
    scale: np.ndarray
    curved: np.ndarray
    frequencies: np.ndarray
    phases: np.ndarray
    means: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        """Each slope's variable, as a place in `columns`."""
        return np.repeat(np.arange(len(self.columns)), widths(self.n_levels))

    def standardised(self, values: np.ndarray) -> np.ndarray:
        x = one_hot(values[:, list(self.columns)], self.n_levels)
        return (x.clip(self.low, self.high) - self.center) / self.scale

    def __call__(self, values: np.ndarray) -> np.ndarray:
        z = self.standardised(values)
        curves = 2 * np.hypot(1, z[:, self.curved].clip(-MAX_DEVIATIONS, MAX_DEVIATIONS))
        waves = np.cos(z @ self.frequencies + self.phases) * np.sqrt(2)
        return np.hstack([z, np.hstack([curves, waves]) - self.means])

    def times(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Without holding the terms of all the rows."""
        parts = np.array_split(values, len(values) // 4096 + 1)
        return np.concatenate([self(part) @ coefficients for part in parts])
