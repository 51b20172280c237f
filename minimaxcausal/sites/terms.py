"""Choosing the terms of a site's departure, and the variances from which their search starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.arrays import widths
from minimaxcausal.model.guard import MAX_RANGES
from minimaxcausal.model.site_terms import SiteTerms
from minimaxcausal.regression.linear import standardisation
from minimaxcausal.regression.mixed import Variances

# The kinds of term. A calibration slope multiplies the predictor's own score.
LEVEL, CALIBRATION, SLOPE, CURVE, SURFACE = range(5)
# Before any rows are seen, all the terms of each kind add this share of the error.
USUAL_SHARES = np.array([0.15, 0.03, 0.05, 0.02, 0.05])
# A step of the solver costs the sites times the cube of the terms. This many take about 20 ms.
MAX_WORK, MAX_TERMS = 2e8, 256
# The surface's frequency, in radians for a row's usual distance from the mean.
FREQUENCY = 2.0


def room_for(n_sites: int) -> int:
    return min(int((MAX_WORK / n_sites) ** (1 / 3)), MAX_TERMS)


def linear_terms(data: Dataset, scores: np.ndarray, columns: Sequence[int], most: int) -> SiteTerms:
    """Slopes alone. If there is no room for all, those that follow the scores most come first."""
    centred = scores - scores.mean(0)

    def closeness(j: int) -> float:
        x = data.one_hot([j])
        return float(np.abs(centred.T @ x / (x.std(0) + 1e-9)).max())

    kept: list[int] = []
    for j in sorted(columns, key=closeness, reverse=True):
        if (width := widths([data.variables[j].n_levels])[0]) <= most:
            kept, most = sorted([*kept, j]), most - width
    x, none = data.one_hot(kept), np.zeros(0)
    n_levels, margin = tuple(data.variables[j].n_levels for j in kept), MAX_RANGES * np.ptp(x, 0)
    ranges = x.min(0) - margin, x.max(0) + margin, *standardisation(x)
    curves = none.astype(int), np.zeros((x.shape[1], 0)), none, none
    return SiteTerms(tuple(kept), n_levels, *ranges, *curves)


def curved_terms(data: Dataset, scores: np.ndarray, columns: Sequence[int], most: int) -> SiteTerms:
    """Half the room is for slopes, and a quarter each for curves and for the surface."""
    terms = linear_terms(data, scores, columns, most // 2)
    z, centred = terms.standardised(data.values), scores - scores.mean(0)
    order = np.argsort(-np.abs(centred.T @ z).max(0))
    numbers = order[np.array(terms.n_levels, int)[terms.owners[order]] == 0]
    count = most // 4 * bool(terms.columns)
    scales = np.full((z.shape[1], 1), FREQUENCY / np.sqrt(z.var(0).sum() + 1e-9))
    return with_surface(replace(terms, curved=np.sort(numbers[: most // 4])), data, scales, count)


def with_surface(terms: SiteTerms, data: Dataset, scales: np.ndarray, count: int) -> SiteTerms:
    """`scales` multiply the waves' standard normal frequencies, which are the same in every fit."""
    generator = np.random.default_rng(0)
    terms = replace(
        terms,
        frequencies=generator.normal(size=(len(terms.center), count)) * scales,
        phases=generator.uniform(0, 2 * np.pi, count),
        means=np.zeros(len(terms.curved) + count),
    )
    some = data.values[:: data.n_rows // 2000 + 1]
    return replace(terms, means=terms(some).mean(0)[len(terms.center) :])


def layout(terms: SiteTerms) -> tuple[np.ndarray, np.ndarray]:
    """For the columns of `design_matrix`: each one's kind, and its variable's place, or -1."""
    owners, none = terms.owners, np.full(len(terms.phases), -1)
    counts = 1, 1, len(owners), len(terms.curved), len(none)
    return np.repeat(range(5), counts), np.r_[-1, -1, owners, owners[terms.curved], none]


def design_matrix(terms: SiteTerms, values: np.ndarray, centred_score: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(values)), centred_score, terms(values)])


def usual_variances(terms: SiteTerms, unit: float, score_variance: float) -> Variances:
    """Each variable has one variance for its slopes, and one for its curve."""
    kinds, owners = layout(terms)
    pairs, group = np.unique(np.c_[kinds, owners], axis=0, return_inverse=True)
    kind = pairs[:, 0]
    counts = np.where(kind == SURFACE, len(terms.phases), np.bincount(kind)[kind])
    usual = unit * USUAL_SHARES[kind] / counts
    usual[CALIBRATION] /= max(score_variance, 0.01 * unit)
    return Variances(group.ravel(), kind, usual)
