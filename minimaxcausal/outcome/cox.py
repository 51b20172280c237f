"""Ridge-penalised Cox regression with Breslow's ties, and the risk that such models give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MAX_STEPS = 30
TOLERANCE = 1e-4
# The time until the horizon is cut into this many spans, of about as many events each.
N_SPANS = 40
# Keeps a wild row's hazard finite.
MAX_SCORE = 50.0


def fit_cox(
    x: np.ndarray,
    time: np.ndarray,
    ended: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    strata: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """The log hazard ratios, by Newton's method. A step that loses likelihood is halved.

    `strata` has the positions of each set of rows that has a baseline hazard of its own.
    """
    sets = [
        _RiskSets(x[rows], time[rows], ended[rows], weights[rows])
        for rows in strata or [np.arange(len(time))]
    ]
    step: np.ndarray = np.zeros(x.shape[1])
    slopes = step
    best = -np.inf
    for _ in range(MAX_STEPS):
        tried = slopes + step
        each = zip(*(one.at(tried) for one in sets), strict=True)
        fit, gradient, information = (np.sum(part, axis=0) for part in each)
        if (fit := fit - penalty * tried @ tried / 2) < best:
            step = step / 2
            continue
        slopes, best = tried, fit
        curvature = information + penalty * np.eye(len(slopes))
        step = np.linalg.solve(curvature, gradient - penalty * slopes)
        if np.abs(step).max() < TOLERANCE:
            return slopes + step
    return slopes


class _RiskSets:
    """One stratum's rows, the latest first, so that a running sum is that of those at risk."""

    def __init__(
        self, x: np.ndarray, time: np.ndarray, ended: np.ndarray, weights: np.ndarray
    ) -> None:
        order = np.argsort(-time, kind="stable")
        self._x, self._weights, self._ended = x[order], weights[order], (weights * ended)[order]
        self._place = np.unique(-time[order], return_inverse=True)[1]
        self._events = np.bincount(self._place, self._ended)
        self._last = np.bincount(self._place).cumsum() - 1

    def at(self, slopes: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log partial likelihood, its gradient and its information."""
        x, events, some = self._x, self._events, self._events > 0
        score = x @ slopes
        score -= score.max()
        risk = self._weights * np.exp(score)
        at_risk = risk.cumsum()[self._last] + 1e-300
        expected = risk * (events / at_risk)[::-1].cumsum()[::-1][self._place]
        means = (risk[:, None] * x).cumsum(0)[self._last[some]] / at_risk[some, None]
        information = (x.T * expected) @ x - (means.T * events[some]) @ means
        fit = self._ended @ score - events @ np.log(at_risk)
        return fit, x.T @ (self._ended - expected), information


@dataclass(frozen=True)
class Baseline:
    """Breslow's cumulative hazard of each cause, at a score of `top`: 0, and then at `times`.

    `bounds` are the places in it that cut the time until the horizon into spans.
    """

    times: np.ndarray
    cumulative: np.ndarray
    bounds: np.ndarray
    top: np.ndarray

    @classmethod
    def fit(
        cls,
        scores: np.ndarray,
        causes: np.ndarray,
        time: np.ndarray,
        weights: np.ndarray,
        horizon: float,
    ) -> Baseline:
        """Each cause has a row of log hazard ratios in `scores`, and one of flags in `causes`."""
        times, place = np.unique(time, return_inverse=True)
        top = scores.max(1, keepdims=True)
        jumps = [
            np.bincount(place, weights * cause)
            / (np.bincount(place, weights * ratio)[::-1].cumsum()[::-1] + 1e-300)
            for ratio, cause in zip(np.exp(scores - top), causes, strict=True)
        ]
        ends = np.append(time[causes.any(0) & (time <= horizon)], horizon)
        edges = np.unique(np.quantile(ends, np.linspace(0, 1, N_SPANS + 1), method="lower"))
        bounds = np.append(0, np.searchsorted(times, edges, "right"))
        return cls(times, np.pad(jumps, ((0, 0), (1, 0))).cumsum(1), bounds, top)

    def risk(self, scores: np.ndarray, since: np.ndarray | None = None) -> np.ndarray:
        """Each row's chance of the first cause by the horizon, if it is at risk after `since`."""
        ratios, risk = np.exp((scores - self.top).clip(None, MAX_SCORE)), np.zeros(scores.shape[1])
        start = np.zeros(1, int) if since is None else np.searchsorted(self.times, since, "right")
        for low, high in zip(self.bounds[-2::-1], self.bounds[:0:-1], strict=True):
            span = self.cumulative[:, [high]] - self.cumulative[:, start.clip(low, high)]
            hazards = ratios * span
            total = hazards.sum(0) + 1e-300
            risk = -np.expm1(-total) * hazards[0] / total + np.exp(-total) * risk
        return risk
