"""An equation's coefficients on given rows: under a ridge, or as relations within sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.equation.search import Choice, ridge_matrix
from minimaxcausal.frame import Dataset
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.regression.likelihoods import Cumulative, Glm, Likelihood, fit_cumulative
from minimaxcausal.regression.mixed import Response, fit_levels
from minimaxcausal.regression.within import Within, fit_within, site_means
from minimaxcausal.utils.progress import tracked

TOLERANCE = 1e-5
# Under proportional odds, a row tells about this much of its score.
ORDINAL_INFORMATION = 0.3


def solve_ridge(x: np.ndarray, data: Dataset, choice: Choice) -> np.ndarray:
    """A column of coefficients for each score. The first of `x` is the intercept's.

    Within sites, their means are covariates too, and the intercept is then fitted without those.
    """
    count, zero = x.shape[1], np.zeros((len(x), 1))
    if not choice.within or count == 1:
        return _solve(x, data, choice.penalty, count, zero)
    slopes = _solve(np.hstack([x, site_means(x[:, 1:], data)]), data, choice.penalty, count, zero)
    return np.vstack([_solve(x[:, :1], data, 0, 1, x[:, 1:] @ slopes[1:count]), slopes[1:count]])


def _solve(
    x: np.ndarray, data: Dataset, penalty: float, n_shrunk: int, offset: np.ndarray
) -> np.ndarray:
    def ridge(information: float) -> np.ndarray:
        own = ridge_matrix(n_shrunk, penalty, information).diagonal()
        return np.r_[own, np.full(x.shape[1] - n_shrunk, 0.1)]

    link = data.outcome.link
    if data.outcome.ordered:
        rows, weights = Cumulative.of(data.values[:, -1], data.outcome.n_outputs), data.row_weights
        penalties = ridge(ORDINAL_INFORMATION * len(x))[1:]
        return _columns(*fit_cumulative(rows, x[:, 1:], weights, penalties, offset[:, 0]))

    def one_output(y: np.ndarray, offset: np.ndarray) -> np.ndarray:
        weights = link.counting(y, data.row_weights)
        penalties = np.diag(ridge(weights.sum() * link.usual_variance(y, weights)))

        def refit(_: int, working: np.ndarray, each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            weighted = x.T * (weights * each)
            slopes = np.linalg.solve(weighted @ x + penalties, weighted @ (working - offset))
            return slopes, x @ slopes + offset

        return solve_glm(link, y, link.null_score(y, weights) + offset, refit, TOLERANCE)

    pairs = zip(data.observed.T, np.broadcast_to(offset, data.observed.shape).T, strict=True)
    return np.column_stack([one_output(link.softened(y), own) for y, own in pairs])


def _columns(intercepts: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.vstack([intercepts, np.repeat(slopes[:, None], len(intercepts), 1)])


@dataclass(frozen=True)
class Pooled:
    """A `Within` for each output, pooled over imputations. An ordered target has one in all."""

    each: tuple[Within, ...]
    n_intercepts: int

    @classmethod
    def fit(cls, imputed: Sequence[Dataset], matrices: Sequence[np.ndarray]) -> Pooled:
        """Each matrix has the intercept's column, and then standardised ones."""
        data, fits = imputed[0], []
        weighted = matrices[0].T * data.row_weights
        line = np.linalg.lstsq(weighted @ matrices[0], weighted @ data.observed, rcond=None)[0]
        misses = data.observed - matrices[0] @ line
        for rows in _likelihoods(data):
            found = [
                fit_within(data, rows, x[:, 1:], misses) for x in tracked(matrices, "Imputations")
            ]
            fits.append(_with_every_intercept(by_rubin_s_rules(found), rows))
        return cls(tuple(fits), len(fits[0].estimates) - matrices[0].shape[1] + 1)

    @staticmethod
    def levels(data: Dataset, scores: np.ndarray) -> np.ndarray:
        """What each site adds to these scores, shrunk by its own standard error."""
        if data.outcome.ordered:
            (rows,) = _likelihoods(data)
            x = scores[:, :1] - scores[:, 0].mean()
            return fit_within(data, rows, x, data.observed).levels[:, None]
        return np.hstack([fit_levels(rows).departures for rows in Response.each(data, scores)])

    @property
    def coefficients(self) -> np.ndarray:
        """As `solve_ridge` gives them."""
        count = self.n_intercepts
        return np.hstack([_columns(*np.split(one.estimates, [count])) for one in self.each])


def by_rubin_s_rules(fits: Sequence[Within]) -> Within:
    fields = {name: np.array([vars(one)[name] for one in fits]) for name in vars(fits[0])}
    mean, count = Within(**{name: one.mean(0) for name, one in fields.items()}), len(fits)
    if count == 1:
        return mean
    between = (1 + 1 / count) * np.atleast_2d(np.cov(fields["estimates"].T))
    share = between.diagonal() / (total := mean.covariance + between).diagonal()
    freedom = 1 / (share**2 / (count - 1) + (1 - share) ** 2 * (1 / fields["freedom"]).mean(0))
    tau = np.sqrt(np.square(fields["tau"]).mean(0))
    return replace(mean, covariance=total, freedom=freedom, tau=tau)


def _likelihoods(data: Dataset) -> list[Likelihood]:
    if data.outcome.ordered:
        return [Cumulative.of(data.values[:, -1], data.outcome.n_outputs)]
    return [Glm(data.outcome.link, data.outcome.link.softened(y)) for y in data.observed.T]


def _with_every_intercept(fit: Within, rows: Likelihood) -> Within:
    """A class that these rows lack gets thresholds that leave it no chance."""
    if isinstance(rows, Glm) or (count := rows.n_intercepts) == rows.n_classes - 1:
        return fit
    places = np.r_[rows.every_intercept().argmax(1), count : len(fit.estimates)]
    return replace(
        fit,
        estimates=np.r_[rows.thresholds(fit.estimates[:count]), fit.estimates[count:]],
        covariance=fit.covariance[np.ix_(places, places)],
        freedom=fit.freedom[places],
        tau=fit.tau[places],
    )
