"""What validation needs of a predictor. A fit's state and an equation's both provide it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from minimaxcausal.frame import Dataset
    from minimaxcausal.model.intervals import CountIntervals, Intervals
    from minimaxcausal.model.model import Model
    from minimaxcausal.model.risk_intervals import RiskIntervals
    from minimaxcausal.model.validation import Loss
    from minimaxcausal.sites.prior import SitePrior
    from minimaxcausal.validation.tables import DiagnosisTables


class Validated(Protocol):
    """A predictor with its left-out predictions: the blend, the subset's, or the equation."""

    @property
    def model(self) -> Model: ...

    @property
    def held_out(self) -> np.ndarray:
        """Each training row's encoded prediction from a fit without its environment."""

    @property
    def errors(self) -> np.ndarray:
        """The encoded error to expect, from each left-out environment."""

    @property
    def loss(self) -> Loss | None:
        """Over the left-out rows. A file of format 1 has none."""

    @property
    def worst_loss(self) -> Loss: ...

    @property
    def diagnosis(self) -> DiagnosisTables:
        """On the training rows."""

    @property
    def prior(self) -> SitePrior:
        """How environments depart from it."""

    @property
    def is_local(self) -> bool:
        """Whether it was changed for the site or the sites that it serves."""

    @property
    def own_intervals(self) -> Intervals | CountIntervals | None:
        """Those of a number or a count."""

    @property
    def any_intervals(self) -> Intervals | CountIntervals | RiskIntervals | None:
        """Those, or the range of a risk. It raises an error if it lacks what they need."""

    def has(self, result: str) -> bool: ...

    def training_rows(self) -> pd.DataFrame: ...

    def training_data(self) -> Dataset: ...
