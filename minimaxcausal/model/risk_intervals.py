"""The range of a row's true risk in a new environment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from minimaxcausal.encoding.variable import expanded
from minimaxcausal.model.intervals import Around
from minimaxcausal.model.site import Adjustment


class AroundRisks(Around, Protocol):
    @property
    def values(self) -> np.ndarray: ...
    @property
    def adjustment(self) -> Adjustment | None: ...


@dataclass(frozen=True)
class RiskIntervals:
    """On the log odds, the truth departs from a prediction by the site, and by the fit's own error.

    `between` is the variance of a site's level, with `freedom` degrees. The fit's variance is
    `beyond_line`, plus the squared length of the expanded `columns` and 1, times `root`.
    `information` is one row's on a level, and a probability is kept `margin` from its bounds.
    """

    between: float
    freedom: int
    columns: tuple[int, ...]
    root: np.ndarray
    beyond_line: float
    information: float
    margin: float
    n_rows: int

    def reaches(self, level: float) -> bool:
        return True

    def ends(self, level: float, rows: AroundRisks) -> tuple[np.ndarray, np.ndarray]:
        from scipy import special  # slow to load

        link, site = rows.design.outcome.link, self.between
        score = link.score(rows.fitted[:, 0], self.margin)
        x = expanded(rows.values, self.columns, [one.n_levels for one in rows.design.variables])
        own = np.square(x @ self.root[:-1] + self.root[-1]).sum(1) + self.beyond_line
        if local := rows.adjustment:
            site = 1 / (1 / (site + local.level[0] ** 2 + 1e-12) + local.n_rows * self.information)
        share = (1 + level) / 2
        reach = np.sqrt(
            special.stdtrit(self.freedom, share) ** 2 * site + special.ndtri(share) ** 2 * own
        )
        lower, upper = link.mean(score - reach), link.mean(score + reach)
        return np.minimum(lower, rows.shown), np.maximum(upper, rows.shown)
