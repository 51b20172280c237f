"""Learning how the target's children follow it at a site, without seeing the target.

The safe prediction is an instrument: the children follow it, given their other causes, as they
follow the target. For a target of levels, the rows are also a mixture, with a part for each level.
"""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import special, stats

from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.model.rows import Predictor
from minimaxcausal.model.site import Reestimation
from minimaxcausal.outcome import Outcome
from minimaxcausal.outcome.binary import MIN_CHANCE

# More children than this add more noise than they tell.
MAX_CHILDREN = 6
# The least rows for each coefficient of a child.
ROWS_PER_TERM = 8
# The instrument must fix the share of the safe error that the children explain to about this.
MAX_VAGUENESS = 0.1
# The children's parts must be told apart, and told from their mirror image, at this level.
LEVEL = 0.01
MAX_STEPS, TOLERANCE = 60, 1e-2
# No child explains all of the error.
MAX_SHARE = 0.98


def telling_children(graph: nx.DiGraph, data: Dataset, misses: np.ndarray) -> list[str]:
    """The target's children, first those that tell most of these misses within environments."""
    names = list(graph.succ[data.target.name])
    x = data.values[:, list(map(data.names.index, names))]
    x = x - group_means(x, data.env, data.row_weights)
    links = np.square(x.T @ misses).sum(1) / (x.var(0) + 1e-12)
    return [names[place] for place in np.argsort(-links)]


@dataclass(frozen=True)
class Reading:
    """`error` is its squared error if its model is right, give or take `std_error`."""

    reestimation: Reestimation
    error: float
    std_error: float


@dataclass(frozen=True)
class Children:
    """The columns to read again, and their other causes.

    The instrument is `causes`, or else the safe mixture. It reads none of `hidden`, and `noise` is
    its squared error.
    """

    outcome: Outcome
    n_levels: tuple[int, ...]
    columns: tuple[int, ...]
    controls: tuple[int, ...]
    hidden: tuple[str, ...]
    causes: Predictor | None
    noise: float

    @classmethod
    def among(
        cls,
        hidden: set[str],
        graph: nx.DiGraph,
        data: Dataset,
        causes: Predictor | None,
        instrument: np.ndarray,
    ) -> Children | None:
        """The `hidden` children of the target, the most telling first, and their hidden causes."""
        misses = data.observed - instrument
        misses -= group_means(misses, data.env, data.row_weights)
        children = telling_children(graph, data, misses)
        above = [cause for name in children if name in hidden for cause in graph.pred[name]]
        usable = hidden - {*data.site_level, *(v.name for v in data.variables if v.n_levels > 2)}
        names = [name for name in dict.fromkeys([*children, *above]) if name in usable]
        if not (names := names[:MAX_CHILDREN]):
            return None
        others = {cause for name in names for cause in graph.pred[name]} - hidden
        return cls(
            data.outcome,
            tuple(variable.n_levels for variable in data.variables),
            tuple(map(data.names.index, names)),
            tuple(j for j, name in enumerate(data.covariates) if name in others),
            tuple(name for name in data.covariates if name in hidden),
            causes,
            float(np.average(np.square(misses).sum(1), weights=data.row_weights)),
        )

    def reestimate(self, values: np.ndarray, safe: np.ndarray) -> Reading | None:
        """None if these rows cannot tell."""
        z, controls = (expanded(values, c, self.n_levels) for c in (self.columns, self.controls))
        rows = np.isfinite(np.hstack([z, controls, safe])).all(1)
        z, safe, x = z[rows], safe[rows], np.column_stack([controls[rows], np.ones(rows.sum())])
        if len(z) < ROWS_PER_TERM * (x.shape[1] + z.shape[1] + 1):
            return None
        center, scale = z.mean(0), np.where(np.ptp(z, axis=0) > 0, z.std(0), np.inf)
        standard = (z - center) / scale
        found = (
            _by_instrument(standard, x, safe, self.noise)
            if self.outcome.has_noise
            else _by_mixture(standard, x, safe, self.outcome)
        )
        if found is None:
            return None
        slopes, error, std_error = found
        evidence = np.hstack([standard, x, safe]) @ slopes
        constant = z.shape[1] + x.shape[1] - 1
        slopes[: len(scale)] /= scale[:, None]
        slopes[constant] -= center @ slopes[: len(scale)]
        line = slopes[constant], np.delete(slopes, constant, axis=0)
        # Rows to come can lie further out than these, but not without limit.
        low, high = evidence.min(0), evidence.max(0)
        ends = low - (high - low) / 2, high + (high - low) / 2
        columns = (*self.columns, *self.controls)
        reestimation = Reestimation(self.outcome, self.causes, columns, self.n_levels, *line, *ends)
        return Reading(reestimation, error, std_error)


def _residuals(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slopes = np.linalg.solve(x.T @ x + 1e-8 * np.eye(x.shape[1]), x.T @ y)
    return slopes, y - x @ slopes


def _precision(scatter: np.ndarray, freedom: float) -> np.ndarray:
    return np.linalg.inv(scatter / freedom + 1e-6 * np.eye(len(scatter)))


def _by_instrument(
    z: np.ndarray, x: np.ndarray, safe: np.ndarray, noise: float
) -> tuple[np.ndarray, float, float] | None:
    """The best linear predictor of the safe residual: noise * link' C^-1 r.

    `link` is the children's slope on the safe prediction, and r and C are that regression's
    residuals and their covariance. It is shrunk by the link's own error.
    """
    vagueness = noise / (np.square(_residuals(x, safe)[1]).sum() + 1e-12)
    if vagueness * z.shape[1] > MAX_VAGUENESS:
        return None
    slopes, left = _residuals(np.hstack([x, safe]), z)
    direction = noise * _precision(left.T @ left, len(z) - len(slopes) - z.shape[1]) @ slopes[-1]
    apparent = float(slopes[-1] @ direction) + 1e-12
    share = max(apparent - vagueness * z.shape[1], 0.0)
    explained = min(share**2 / apparent, MAX_SHARE)
    weights = direction * np.sqrt(explained / apparent)
    estimation = vagueness * z.shape[1] + explained * len(slopes) / len(z)
    error = noise * (1 - explained + estimation)
    std_error = 2 * noise * np.sqrt(vagueness * apparent)
    return np.r_[weights, -slopes @ weights][:, None], error, std_error


def _by_mixture(
    z: np.ndarray, x: np.ndarray, safe: np.ndarray, outcome: Outcome
) -> tuple[np.ndarray, float, float] | None:
    """The log likelihood of each level, where the children are normal about a mean for each."""
    prior = outcome.every_level(safe).clip(MIN_CHANCE)
    prior = prior / prior.sum(1, keepdims=True)
    # Two starts: the safe prediction tilted either way along the children's link to it.
    left = _residuals(x, z)[1]
    link = _residuals(np.hstack([x, prior[:, 1:]]), z)[0][-1]
    precision = _precision(left.T @ left, len(z))
    side = left @ precision @ link
    tilt = np.outer(2 * side / (side.std() + 1e-12), np.eye(prior.shape[1])[-1])
    starts = [special.softmax(np.log(prior) + sign * tilt, axis=1) for sign in (1, -1)]
    best, other = sorted((_climb(z, x, prior, one) for one in starts), key=lambda fit: -fit[0])
    likelihood, slopes, posterior = best

    none = -len(z) / 2 * (z.shape[1] - np.linalg.slogdet(precision)[1])
    freedom = z.shape[1] * (prior.shape[1] - 1)
    if 2 * (likelihood - none) < stats.chi2.isf(LEVEL, freedom):
        # The children say nothing here, which is an answer too.
        slopes, posterior = 0 * slopes, prior
    elif not _follows(prior, np.hstack([z, x]) @ slopes) or _mirrored(best, other):
        return None
    errors = (posterior * (1 - posterior))[:, -safe.shape[1] :].sum(1)
    slopes = np.vstack([slopes, np.zeros((safe.shape[1], prior.shape[1]))])
    # Rows that are all told apart show only that about one in as many may not be.
    return slopes, float(errors.mean() + 0.5 / len(z)), float(errors.std() / np.sqrt(len(z)))


# The log likelihood, the slopes that give each level's from the children and their causes, and the
# levels' probabilities.
Mixture = tuple[float, np.ndarray, np.ndarray]


def _climb(z: np.ndarray, x: np.ndarray, prior: np.ndarray, posterior: np.ndarray) -> Mixture:
    """Expectation and maximisation."""
    before, log_prior, known = -np.inf, np.log(prior), x.shape[1]
    for _ in range(MAX_STEPS):
        design, later = np.hstack([x, posterior[:, 1:]]), posterior[:, 1:]
        gram = design.T @ design
        gram[known:, known:] = np.diag(later.sum(0))
        coefficients = np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), design.T @ z)
        precision = _precision(z.T @ z - coefficients.T @ design.T @ z, len(z))
        means = np.vstack([np.zeros(z.shape[1]), coefficients[known:]])
        left, pulls = z - x @ coefficients[:known], precision @ means.T
        halves = (means.T * pulls).sum(0) / 2
        joint = log_prior + left @ pulls - halves
        total = np.logaddexp.reduce(joint, axis=1, keepdims=True)
        posterior = np.exp(joint - total)
        volume = len(z) * np.linalg.slogdet(precision)[1] - (left @ precision * left).sum()
        likelihood = float(total.sum() + volume / 2)
        if likelihood - before < TOLERANCE:
            break
        before = likelihood
    slopes = np.vstack([pulls, -coefficients[:known] @ pulls])
    slopes[-1] -= halves
    return likelihood, slopes, posterior


def _follows(prior: np.ndarray, evidence: np.ndarray) -> bool:
    """Whether the parts are the target's levels, and not a shape of the children's own noise.

    The safe prediction must then tell a row's part better than the parts' overall shares do.
    """
    chances = special.softmax(evidence, axis=1) + 1e-12
    shares = prior.mean(0)
    for _ in range(MAX_STEPS):
        shares = shares * (chances / (chances @ shares)[:, None]).mean(0)
    return bool(np.log((chances * prior).sum(1) / (chances @ shares)).sum() > 0)


def _mirrored(best: Mixture, other: Mixture) -> bool:
    """Whether the opposite reading fits nearly as well."""
    opposed = (best[1][:, -1] @ other[1][:, -1]) < 0
    return bool(opposed and best[0] - other[0] < -np.log(LEVEL))
