"""Fitting the equation, and finding its own error in left-out environments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.equation.features import Features
from minimaxcausal.equation.search import PENALTIES, Choice, Moments, Search, ridge_matrix
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.model.equation import EquationModel, means_of, rounded, summand_matrix
from minimaxcausal.model.rows import squared_errors
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.training.fit import MAX_ROWS
from minimaxcausal.training.forward import forward_splits
from minimaxcausal.training.left_out import LeftOut, environment_means
from minimaxcausal.training.stacking import environment_weights

TOLERANCE = 1e-5
# Rounding may move a training row's score by this share of the scores' standard deviation.
MIN_DIGITS, ROUNDING = 3, 0.002


def fit_equation(model: RiskModel, left_out: LeftOut, fills: Sequence[float]) -> EquationModel:
    assert model.data is not None
    fills = tuple(map(_typeable, fills, model.data.variables))
    forward, left_out = left_out.unordered is not None, left_out.everywhere
    data, fold = _filled(left_out.data, fills), np.unique(left_out.fold, return_inverse=True)[1]
    features = Features.of(data, model.structure, left_out.validation)
    x = features.matrix(data)
    moments = _moments(x, data, fold, [0, *(one for group in features.groups for one in group)])

    def search(among: Moments) -> Choice:
        return Search(among, features.groups, features.curves).run()

    splits = (
        forward_splits(data)
        if forward
        else [(k, fold == k, fold != k) for k in range(len(moments.rows))]
    )
    places = np.concatenate([np.flatnonzero(held) for _, held, _ in splits])

    def left_out_errors(choices: Sequence[Choice]) -> np.ndarray:
        scores, scored = [], data.take(places)
        for (_, held, fitted_on), one in zip(splits, choices, strict=True):
            used, rest = x[:, one.features], np.flatnonzero(fitted_on)
            scores.append(used[held] @ _solve(used[rest], data.take(rest), one.penalty))
        fitted = means_of(np.vstack(scores), data.outcome).clip(*data.limits)
        return environment_means(squared_errors(fitted, scored.observed), scored)

    # As for the blend, the error stated is midway between that of the terms chosen with each fold
    # and without it.
    choice, count = search(moments), len(splits)
    errors = left_out_errors([choice] * count)
    if count > 2 and not forward:
        errors = (errors + left_out_errors([search(moments.without(k)) for k in range(count)])) / 2
    return _final(rows_of(model, fills), features, choice, fills, errors)


def rows_of(model: RiskModel, fills: Sequence[float]) -> Dataset:
    """Those that the equation is fitted to."""
    assert model.data is not None
    return _filled(model.data.for_fitting(MAX_ROWS, model.options.seed).known(), fills)


def _typeable(fill: float, variable: Variable) -> float:
    if variable.discrete:
        return fill
    value = fill * variable.scale + variable.center
    near = (
        r for d in range(3, 18) if abs((r := rounded(value, d)) - value) <= variable.scale / 100
    )
    return float(variable.encode(np.array(next(near))))


def _filled(data: Dataset, fills: Sequence[float]) -> Dataset:
    return (
        data if data.gaps is None else replace(data, values=np.where(data.gaps, fills, data.values))
    )


def _solve(x: np.ndarray, data: Dataset, penalty: float) -> np.ndarray:
    """A column of coefficients for each output."""
    link = data.outcome.link

    def one_output(y: np.ndarray) -> np.ndarray:
        weights, ridge = _weights_and_ridge(y, data, x.shape[1], penalty)

        def refit(
            step: int, working: np.ndarray, each: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            weighted = x.T * (weights * each)
            slopes = np.linalg.solve(weighted @ x + ridge, weighted @ working)
            return slopes, x @ slopes

        return solve_glm(link, y, link.null_score(y, weights), refit, TOLERANCE)

    return np.column_stack([one_output(link.softened(y)) for y in data.observed.T])


def _weights_and_ridge(
    y: np.ndarray, data: Dataset, count: int, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    link = data.outcome.link
    weights = link.counting(y, data.row_weights)
    return weights, ridge_matrix(count, penalty, weights.sum() * link.usual_variance(y, weights))


def _moments(x: np.ndarray, data: Dataset, fold: np.ndarray, plain: list[int]) -> Moments:
    link, counts = data.outcome.link, environment_weights(data.env, data.row_weights)
    scores = x[:, plain] @ _solve(x[:, plain], data, PENALTIES[2])
    shape = fold.max() + 1, scores.shape[1], x.shape[1] + 1, x.shape[1] + 1
    fitting, scoring = np.zeros(shape), np.zeros(shape)
    for output, (score, y) in enumerate(zip(scores.T, data.observed.T, strict=True)):
        mean, usual = link.mean(score), link.usual_variance(link.softened(y), data.row_weights)
        each = link.variance(mean).clip(1e-3 * usual)
        table = np.column_stack([x, score + (y - mean) / each])
        for k in range(len(fitting)):
            part, rows = table[fold == k], fold == k
            fitting[k, output] = part.T * (data.row_weights * each / usual)[rows] @ part
            scoring[k, output] = part.T * (counts * each)[rows] @ part
    return Moments(fitting, scoring, np.bincount(fold, data.row_weights))


def _final(
    data: Dataset, features: Features, choice: Choice, fills: tuple[float, ...], errors: np.ndarray
) -> EquationModel:
    """The fit to all the rows, in the user's units."""
    mapping, link, target = features.mapping[:, choice.features], data.outcome.link, data.target
    kept = np.flatnonzero(mapping.any(1))
    summands, mapping = tuple(features.summands[k - 1] for k in kept[1:]), mapping[kept]
    raw = summand_matrix(summands, data.values, data.variables)
    x = raw @ mapping
    slopes, covariances = _solve(x, data, choice.penalty), []
    # A number's unit multiplies its coefficients. A rate's goes into the intercept.
    unit, origin = (
        link.score_unit(target.scale),
        data.outcome.score_origin(target.center, target.scale),
    )
    for mean, y in zip(link.mean(x @ slopes).T, data.observed.T, strict=True):
        weights, ridge = _weights_and_ridge(y, data, x.shape[1], choice.penalty)
        bread = unit * mapping @ np.linalg.inv(x.T * (weights * link.variance(mean)) @ x + ridge)
        parts = group_sums(x * (weights * (y - mean))[:, None], data.units) @ bread.T
        covariances.append(parts.T @ parts * len(x) / max(len(x) - x.shape[1], 1))
    exact = unit * mapping @ slopes
    exact[0] += origin
    coefficients = np.column_stack([_rounded(raw, column) for column in exact.T])
    return EquationModel(
        summands, coefficients, np.array(covariances), fills, choice.penalty, errors
    )


def _rounded(x: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """With as few digits as leave the scores as they were. The intercept makes up for the rest."""
    scores = x @ exact
    allowed = ROUNDING * (scores.std() if len(exact) > 1 else abs(exact[0]) / 10)
    for digits in range(MIN_DIGITS, 18):
        slopes = np.array([rounded(value, digits) for value in exact[1:]])
        if (left := scores - x[:, 1:] @ slopes).std() <= allowed:
            break
    options = (rounded(left.mean(), digits) for digits in range(MIN_DIGITS, 18))
    return np.r_[next(one for one in options if abs(one - left.mean()) <= allowed), slopes]
