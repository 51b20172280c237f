"""What a generalised linear model needs to know of its response."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, TypeVar

import numpy as np

if TYPE_CHECKING:
    from torch import Tensor

Array = TypeVar("Array", np.ndarray, "Tensor")


class Link(ABC):
    """A canonical link, with the variance and the likelihood that go with it."""

    # Whether the score is the mean itself. If not, `units` names the score's.
    linear: ClassVar[bool] = False
    units: ClassVar[str] = ""
    # The inverse of the link as text, and statsmodels' name for the family.
    inverse: ClassVar[str] = "{}"
    family: ClassVar[str] = "Gaussian"
    # The variance of an ordinary row, in which penalties are measured.
    usual_variance: ClassVar[float] = 1.0

    @abstractmethod
    def score(self, mean: np.ndarray, margin: float = 0.0) -> np.ndarray:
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

    def softened(self, y: np.ndarray) -> np.ndarray:
        """The response, moved just enough that its intercept is finite."""
        return y
