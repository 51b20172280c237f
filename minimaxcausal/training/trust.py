"""The stress test: how far to go from the safe blend to one that reads doubtful covariates.

docs/prediction.md has the formula.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.discovery import Structure
from minimaxcausal.discovery.relations import BEND_GAIN, Relations
from minimaxcausal.discovery.safety import MIN_HARM, is_likely_effect
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.outcome.numeric import Identity
from minimaxcausal.regression.mixed import TINY, Response, fit_spreads, row_counts
from minimaxcausal.training.stacking import environment_weights

UPPER_QUARTILE = 0.75
# Doubtful covariates are judged on at least this share of the rows.
FULLEST_SHARE = 0.2


@dataclass(frozen=True)
class StressTest:
    """What reading `names` together gains, and what the worst stressed shift then loses.

    Both are shares of the `error` without them, which is a share of the target's variance.
    """

    names: tuple[str, ...] = ()
    gain: float = 0.0
    loss: float = 0.0
    error: float = 1.0

    @property
    def share_lost(self) -> float | None:
        return self.loss / self.gain if self.gain > 0 else None

    @property
    def trust(self) -> float:
        """In full while the loss is under half the gain, and not at all once it exceeds it."""
        lost = self.share_lost
        return 0.0 if lost is None else float(np.clip(2 * (1 - lost), 0, 1))


def stress_line(data: Dataset, structure: Structure, stress: float) -> StressTest:
    """The test of a linear model, on all the doubtful covariates or on the mild ones.

    Those that could do most harm are left out first, so that a wild one does not exclude the rest.
    One of so many smaller sets could scrape through by chance, so it has to pass in full.
    """
    roles = structure.roles
    if not roles.doubtful:
        return StressTest()
    rows = data.take(_fullest(data, roles.doubtful)).comparable()
    relations = Relations(rows)
    rows, weights = relations.data, _weights(relations.data)
    constant = rows.site_level
    safe = [name for name in roles.reliable if name not in constant]
    fitted, residual, columns = relations.pooled(safe, weights)

    def test(names: Sequence[str]) -> StressTest:
        x = np.hstack([columns[name] for name in names])
        # The ridge is worth one row.
        gram = x.T * weights @ x + np.eye(x.shape[1]) / len(x)
        added = x @ np.linalg.solve(gram, x.T * weights @ residual)
        return stress_test(rows, fitted, residual, added, structure, names, stress)

    names = sorted(roles.doubtful, key=lambda n: one.harm if (one := roles[n].relation) else 0)
    whole = part = test(names)
    least = max(whole.trust * whole.gain, MIN_HARM)
    while part.names[1:] and part.gain > least:
        part = test(part.names[:-1])
        if part.trust == 1 and part.gain > least:
            return part
    return whole


def stress_blend(
    line: StressTest,
    data: Dataset,
    safe: np.ndarray,
    wider: np.ndarray,
    structure: Structure,
    stress: float,
) -> StressTest:
    """The test that decides, given two blends' predictions for left-out environments.

    A line shows a shift best, since trees and a curved link flatten it, and few rows blur it. But
    it cannot speak for blends that start from a far smaller error, or gain nothing. Nor can it for
    those that gain far more than it does, and than it could lose: trees may have learned to tell
    the training sites apart, and a line's loss is what a new one can then cost.
    """
    rows = _fullest(data, line.names)
    data, safe, added = data.take(rows), safe[rows], (wider - safe)[rows]
    own = stress_test(data, safe, data.observed - safe, added, structure, line.names, stress)
    has_gained = 0 < own.gain <= max(BEND_GAIN * line.gain, 2 * line.loss)
    return line if has_gained and line.error <= BEND_GAIN * own.error else own


def stress_test(
    data: Dataset,
    fitted: np.ndarray,
    residual: np.ndarray,
    added: np.ndarray,
    structure: Structure,
    names: Sequence[str],
    stress: float,
) -> StressTest:
    """`added` is all that `names` add to the safe predictions. Each array has rows and outputs."""
    rows = _measured(data, names)
    data, fitted, residual, added = data.take(rows), fitted[rows], residual[rows], added[rows]
    weights, allowance = _weights(data), widening(len(data.env_labels))
    # A cause seems to shift wherever the target does, and then the safe blend is no refuge.
    effects = any(is_likely_effect(structure.roles[name]) for name in names)
    excused = structure.target_shifts and not effects
    losses = np.zeros(3)
    for p, r, u in zip(fitted.T, residual.T, added.T, strict=True):
        p, centred = p - group_means(p[:, None], data.env, weights)[:, 0], r - weights @ r
        spreads = _spreads(data, u, p, centred)
        if excused:
            spreads = (spreads - _spreads(data, r, p)[[0, 1, 1]]).clip(0)
        level, on_fitted, on_residual = stress**2 * spreads * [1, 1, allowance]
        # This slope moves along what is left to explain, and so costs at first order too.
        move = np.sqrt(on_residual / (weights @ centred**2 + TINY))
        losses += level, on_fitted, on_residual + 2 * move * abs(weights @ (centred * (r - u)))
    misses = residual, residual - added, fitted + residual - weights @ (fitted + residual)
    before, after, total = (float(weights @ np.square(one).sum(1)) + TINY for one in misses)
    return StressTest(
        tuple(names), 1 - after / before, float(losses.max()) / before, before / total
    )


def widening(n_environments: int) -> float:
    """Student's allowance for a spread that few environments show: 2.2 at two, and 1.1 at ten."""
    quartile = stats.t.ppf(UPPER_QUARTILE, max(n_environments - 1, 1))
    return float(quartile / stats.norm.ppf(UPPER_QUARTILE)) ** 2


def _spreads(data: Dataset, y: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """The mean squares that the environments' own level, and each own slope, add to `y`."""
    ones = np.ones(len(y))
    x = np.column_stack([ones, *columns])
    rows = Response(Identity(), 0 * ones, y, data.env, row_counts(data, y[:, None]), ones)
    return fit_spreads(rows, x / np.sqrt(_weights(data) @ x**2 + TINY))


def _weights(data: Dataset) -> np.ndarray:
    return environment_weights(data.env, data.row_weights)


def _measured(data: Dataset, names: Sequence[str]) -> np.ndarray:
    """The rows that have any of these, since a site without them would seem to have a slope of 0.

    One site alone shows nothing steady, so the others then count against it.
    """
    rows = np.flatnonzero(~data.gaps_in(names).all(1))
    return rows if len(np.unique(data.env[rows])) > 1 else np.arange(data.n_rows)


def _fullest(data: Dataset, names: Sequence[str]) -> np.ndarray:
    """Each environment's rows with the fewest gaps in these. A filled value hides its shift."""
    n_gaps = pd.Series(data.gaps_in(names).sum(1))
    return np.flatnonzero(n_gaps <= n_gaps.groupby(data.env).transform("quantile", FULLEST_SHARE))
