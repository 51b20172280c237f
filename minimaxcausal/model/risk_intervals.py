"""The range of a row's true risk in a new environment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from minimaxcausal.model.arrays import expanded

if TYPE_CHECKING:
    from minimaxcausal.model.model import Predicted


@dataclass(frozen=True)
class RiskIntervals:
    """On the log odds, the truth departs from a prediction by the site, and by the fit's own error.

    `between` has the variances of a site's level, and of its slope about `center`, with `freedom`
    degrees. The fit's variance is the squared length of the expanded `columns` and 1, times `root`.
    `information` is one row's on a level, and a probability is kept `margin` from its bounds.
    """

    center: float
    between: np.ndarray
    freedom: int
    columns: tuple[int, ...]
    root: np.ndarray
    information: float
    margin: float
    n_rows: int

    def reaches(self, level: float) -> bool:
        return True

    def ends(self, level: float, rows: Predicted) -> tuple[np.ndarray, np.ndarray]:
        link, between = rows.design.outcome.link, self.between.copy()
        score = link.score(rows.fitted[:, 0], self.margin)
        x = expanded(rows.values, self.columns, [one.n_levels for one in rows.design.variables])
        own = np.square(x @ self.root[:-1] + self.root[-1]).sum(1)
        if local := rows.blend.adjustment:
            before = between[0] + local.level[0] ** 2 + 1e-12
            between[0] = 1 / (1 / before + local.n_rows * self.information)
        site = between[0] + between[1] * (score - self.center) ** 2
        share = (1 + level) / 2
        reach = np.sqrt(
            special.stdtrit(self.freedom, share) ** 2 * site + special.ndtri(share) ** 2 * own
        )
        return np.minimum(link.mean(score - reach), rows.shown), np.maximum(
            link.mean(score + reach), rows.shown
        )
