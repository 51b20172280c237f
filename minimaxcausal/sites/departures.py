"""Each training site's departure from the common model, in its level and its slopes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.rows import predict
from minimaxcausal.model.site_terms import SiteTerms
from minimaxcausal.regression.mixed import Mixed, Response, Variances, fit_mixed
from minimaxcausal.sites.terms import linear_terms, room_for
from minimaxcausal.training.left_out import LeftOut, environment_means

N_STEPS = 40
# The chance that the level, or some slope, is wrongly said to differ between sites, and the least
# share of the error that one must make.
ALPHA, MIN_SHARE = 0.01, 0.01
# So many rows show how the folds' predictors differ.
N_ROWS = 1000
# The prior variance of a common coefficient, in units of a large departure. It only keeps collinear
# columns finite.
VAGUE = 4.0
# The standard deviations between sites over which an interval averages, in the same units.
SPREADS = np.geomspace(1e-3, 10, 60)


@dataclass(frozen=True)
class Departure:
    """One term's, for one output, in encoded units. `column` is its variable, or -1 for the level.

    `level` is the factor's, if it has one. `estimate` and `std_error` are by site, and `tau` is
    their standard deviation between sites. `p_value` tests whether that is 0, and `share` is the
    part of the left-out error that it makes. `is_read` is False if it is from the second model.
    """

    column: int
    level: int | None
    output: int
    estimate: np.ndarray
    std_error: np.ndarray
    tau: float
    p_value: float
    share: float
    is_read: bool = True


@dataclass(frozen=True)
class Departures:
    """`errors` has the mean squared error that all a site's departures make together there."""

    labels: tuple[str, ...]
    terms: tuple[Departure, ...]
    errors: np.ndarray

    def differing(self) -> list[Departure]:
        """The terms of the predictor that clearly differ between sites, the largest first."""
        read = [one for one in self.terms if one.is_read]
        clear = (one for one in read if one.p_value < ALPHA / (1 if one.column < 0 else len(read)))
        return sorted((one for one in clear if one.share >= MIN_SHARE), key=lambda one: -one.share)


def fit_departures(left_out: LeftOut, read: Sequence[int]) -> Departures:
    """A variable that is not `read` gets its slopes from a second model, which has them all."""
    data, scores = left_out.data, _aligned_scores(left_out)
    constant = data.site_level
    varying = [j for j, name in enumerate(data.covariates) if name not in constant]
    found, errors = _departures(data, scores, [j for j in varying if j in read])
    if set(varying) - set(read):
        others = (
            one for one in _departures(data, scores, varying)[0] if one.column not in (-1, *read)
        )
        found += [replace(one, is_read=False) for one in others]
    return Departures(data.env_labels, tuple(sorted(found, key=lambda one: one.column)), errors)


def _aligned_scores(left_out: LeftOut) -> np.ndarray:
    """The left-out scores, less the line by which each fold's predictor differs from their mean.

    A fold's predictor follows the other folds' sites, which would add to its own sites' departures.
    """
    data, link = left_out.data, left_out.data.outcome.link
    x = np.column_stack([np.ones(data.n_rows), data.one_hot(range(len(data.covariates)))])
    some = np.lexsort(data.values.T)[:: data.n_rows // N_ROWS + 1]
    each = np.array([link.score(predict(one, data.values[some])) for one in left_out.mixtures])
    ridge = np.diag([1e-6, *np.ones(x.shape[1] - 1)])
    lines = np.linalg.solve(x[some].T @ x[some] + ridge, x[some].T) @ (each - each.mean(0))
    scores = link.score(left_out.fitted).copy()
    for fold, line in enumerate(lines):
        scores[left_out.fold == fold] -= x[left_out.fold == fold] @ line
    return scores


def _departures(
    data: Dataset, scores: np.ndarray, columns: Sequence[int]
) -> tuple[list[Departure], np.ndarray]:
    terms = linear_terms(data, scores, columns, room_for(len(data.env_labels)) // 2)
    x = np.column_stack([np.ones(data.n_rows), terms(data.values)])
    group, scales = np.r_[0, 1 + terms.owners], np.r_[1, terms.scale]
    departures, squares = [], np.zeros(data.n_rows)
    for output, rows in enumerate(Response.each(data, scores)):
        kind = np.arange(group.max() + 1)
        usual = np.full(len(kind), rows.unit)
        shared = Variances.known(group, VAGUE * usual)
        found = fit_mixed(rows, x, Variances(group, kind, usual), N_STEPS, shared, start=0.1)
        mean = rows.link.mean(rows.score)
        squares += (
            rows.link.mean(found.score) - rows.link.mean(rows.score + x @ found.common)
        ) ** 2
        error = data.row_weights @ (rows.y - mean) ** 2 + 1e-300
        shares = found.variances * (data.row_weights * rows.link.variance(mean) ** 2 @ x**2) / error
        for k, (column, level) in enumerate(_names(terms)):
            errors, p_value = _uncertainty(found, k, rows.unit)
            figures = found.departures[:, k], errors, np.sqrt(found.variances[k])
            estimate, errors, tau = (one / scales[k] for one in figures)
            departures.append(
                Departure(column, level, output, estimate, errors, tau, p_value, shares[k])
            )
    return departures, environment_means(squares, data)


def _names(terms: SiteTerms) -> Iterator[tuple[int, int | None]]:
    yield -1, None
    for column, count in zip(terms.columns, terms.n_levels, strict=True):
        yield from ((column, level) for level in (range(count) if count > 2 else [None]))


def _uncertainty(found: Mixed, k: int, unit: float) -> tuple[np.ndarray, float]:
    """The root mean squared errors of column k's departures, and the p-value of Cochran's test.

    Without the prior on this column, each site has an estimate and a variance, as a study has in a
    meta-analysis. The errors average over that one's posterior for tau, under a half-Cauchy prior,
    so they do not vanish where tau is estimated as 0.
    """
    estimate, variance = found.departures[:, k], found.covariance[:, k, k]
    precision = (1 / variance - 1 / found.variances[k]).clip(1e-6 / unit)
    own, between = estimate / (variance * precision), unit * SPREADS[:, None] ** 2
    weights = 1 / (between + 1 / precision)
    totals = weights.sum(1, keepdims=True)
    apart = own - (weights @ own)[:, None] / totals
    evidence = (np.log(weights) - weights * apart**2).sum(1) - np.log(totals[:, 0])
    chances = special.softmax(evidence / 2 + np.log(SPREADS / (1 + SPREADS**2)))
    kept = between * weights
    squares = (kept * apart - estimate) ** 2 + kept / precision + kept**2 / totals
    statistic = precision @ (own - np.average(own, weights=precision)) ** 2
    return np.sqrt(chances @ squares), float(special.chdtrc(len(own) - 1, statistic))
