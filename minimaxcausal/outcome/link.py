"""What a generalised linear model needs to know of its response."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

# An array of numpy's, or inside the adversary a tensor of torch's.
Array: TypeAlias = Any


class Link(ABC):
    """A canonical link, with the variance and the likelihood that go with it."""

    # Whether the score is the mean itself. If not, `units` names the score's.
    linear: ClassVar[bool] = False
    units: ClassVar[str] = ""
    # The inverse of the link as text, and statsmodels' name for the family.
    inverse: ClassVar[str] = "{}"
    family: ClassVar[str] = "Gaussian"
    # What an exponentiated coefficient is a ratio of, if anything.
    ratio: ClassVar[str] = ""

    @abstractmethod
    def score(self, mean: np.ndarray, margin: float | None = None) -> np.ndarray:
        """The link itself. A mean is kept a `margin` from its bounds, by default the link's own."""

    @abstractmethod
    def mean(self, score: Array) -> Array:
        """The inverse of the link."""

    @abstractmethod
    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The response's variance, over its dispersion."""

    @abstractmethod
    def log_likelihood(self, score: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each row's, at a dispersion of 1, and up to a constant."""

    @abstractmethod
    def dispersion(self, mean_square: float) -> float:
        """From the mean square of the Pearson residuals."""

    def mean_code(self, code: Callable[..., str], score: str) -> str:
        """The inverse as code. `code` writes a named operation on its operands."""
        return score

    def score_unit(self, scale: float) -> float:
        """What a change in the target's unit by this factor does to a difference of scores."""
        return 1.0

    def softened(self, y: np.ndarray) -> np.ndarray:
        """The response, moved if its intercept would be infinite."""
        return y

    def null_score(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each row's score under an intercept alone, from which fits start."""
        return self.score(np.full(y.shape, np.average(self.softened(y), 0, weights)))

    def usual_variance(self, y: np.ndarray, weights: np.ndarray | None = None) -> float:
        """That at the mean response. Penalties and tolerances are shares of it."""
        return float(self.variance(np.average(y, 0, weights, keepdims=True)).mean()) + 1e-300

    def counting(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weights, scaled so that a prior meets as much information as the rows hold."""
        return weights
