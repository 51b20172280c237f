"""The learners that know each row's site, which `localize` blends.

They read encoded rows that have the site's number after the covariates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.arrays import one_hot
from minimaxcausal.model.rows import Rows
from minimaxcausal.model.site_terms import SiteTerms
from minimaxcausal.model.trees import Trees
from minimaxcausal.outcome import Outcome


@dataclass(frozen=True)
class SiteRegression:
    """A score that the sites share, and each one's departure from it.

    The shared score is `shared` times `slopes`, plus the site's row of `levels`. `departures` is
    shaped (sites, terms, outputs), for the level, the score less `center`, and the `terms`.
    """

    shared: SiteTerms
    slopes: np.ndarray
    levels: np.ndarray
    terms: SiteTerms
    center: np.ndarray
    departures: np.ndarray

    def __call__(self, values: np.ndarray, site: np.ndarray) -> np.ndarray:
        score = self.shared.times(values, self.slopes) + self.levels[site]
        own = self.departures[site]
        bends = np.einsum("rt,rto->ro", self.terms(values), own[:, 2:])
        return score + own[:, 0] + own[:, 1] * (score - self.center) + bends


@dataclass(frozen=True)
class SiteLearner:
    """A regression, or else the `mean`, and any trees that correct it.

    The regression stays within `limits`. The trees read the one-hot covariates, and the site's row
    of `site_features`.
    """

    outcome: Outcome
    n_levels: tuple[int, ...]
    site_features: np.ndarray
    mean: np.ndarray
    limits: tuple[float, float]
    regression: SiteRegression | None = None
    trees: Trees | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(range(len(self.n_levels) + 1))

    def features(self, values: np.ndarray) -> np.ndarray:
        covariates = one_hot(values[:, : len(self.n_levels)], self.n_levels)
        return np.hstack([covariates, self.site_features[self._sites(values)]])

    def _sites(self, values: np.ndarray) -> np.ndarray:
        return values[:, len(self.n_levels)].astype(np.intp)

    def predict(self, rows: Rows) -> np.ndarray:
        values, fitted = rows.values, np.tile(self.mean, (len(rows.values), 1))
        if regression := self.regression:
            score = rows.shared(
                id(regression.slopes), lambda: regression(values, self._sites(values))
            )
            fitted = self.outcome.mean(score).clip(*self.limits)
        if not self.trees:
            return fitted
        correction = self.outcome.correction_unit(fitted) * self.trees(self.features(values))
        return self.outcome.valid(fitted + correction)


def with_sites(values: np.ndarray, site: np.ndarray) -> np.ndarray:
    """Encoded rows, with their site's number before the target."""
    return np.insert(values, values.shape[1] - 1, site, axis=1)
