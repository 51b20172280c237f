"""Fitting the equation, and finding its own error in left-out environments."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.discovery.structure import Structure
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.equation.features import Features
from minimaxcausal.equation.search import PENALTIES, Choice, Moments, Search, ridge_matrix
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.model.equation import (
    EquationModel,
    Summand,
    means_of,
    rounded,
    rounded_coefficients,
    summand_matrix,
)
from minimaxcausal.model.validation import Validation
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.training.fit import MAX_ROWS
from minimaxcausal.training.folds import Split, environment_folds, split_of, splits_of
from minimaxcausal.training.forward import forward_splits
from minimaxcausal.training.left_out import environment_errors
from minimaxcausal.training.stacking import environment_weights

TOLERANCE = 1e-5


@dataclass(frozen=True)
class EquationFit:
    """`slopes` has those of the `features` in each of the `splits`."""

    model: EquationModel
    features: Features
    slopes: np.ndarray
    splits: tuple[Dataset, list[Split]]

    def of_every_row(self, everything: Dataset, n_rows: int) -> np.ndarray:
        """As `LeftOut`'s."""
        fitted = np.full((n_rows, self.slopes.shape[2]), np.nan)
        split = split_of(everything, *self.splits)
        for number, own in enumerate(self.slopes):
            rows = _filled(everything.take(np.flatnonzero(split == number)), self.model.fills)
            fitted[rows.origins] = means_of(self.features.matrix(rows) @ own, rows.outcome)
        return fitted.clip(*everything.limits)


def fit_equation(
    everything: Dataset,
    structure: Structure,
    validation: Validation,
    fills: Sequence[float],
    seed: int,
    forward: bool,
    scored: Collection[str],
    terms: Sequence[Summand] | None = None,
) -> EquationFit:
    """Given `terms`, nothing is chosen or shrunk. The `scored` variables are no terms."""
    fills = tuple(map(_typeable, fills, everything.variables))
    taking_part, splits = splits_of(everything, seed, validation.by)
    splits = forward_splits(taking_part, everything, validation.by) if forward else splits
    known = taking_part.case_weights > 0
    data = _filled(taking_part.known(), fills)
    features = (
        Features.of(data, structure, validation, scored)
        if terms is None
        else Features.fixed(data, terms)
    )
    x, places = (
        features.matrix(data),
        np.concatenate([np.flatnonzero(s.held[known]) for s in splits]),
    )
    choice = Choice(tuple(range(x.shape[1])), 0.0)
    apart = [choice] * len(splits)
    if terms is None:
        folds, fold = np.unique(
            environment_folds(taking_part.by(validation.by))[known], return_inverse=True
        )
        choice, *others = _choices(features, x, data, fold, len(folds) > 2 and not forward)
        apart = [others[np.searchsorted(folds, s.number)] if others else choice for s in splits]

    def slopes_under(choices: Sequence[Choice]) -> np.ndarray:
        """Each split's, for every feature."""
        slopes = np.zeros((len(splits), x.shape[1], data.outcome.n_outputs))
        for own, split, one in zip(slopes, splits, choices, strict=True):
            used, rest = list(one.features), np.flatnonzero(split.fitted_on[known])
            own[used] = _solve(x[rest][:, used], data.take(rest), one.penalty)
        return slopes

    def errors_under(slopes: np.ndarray) -> np.ndarray:
        scores = [x[split.held[known]] @ own for split, own in zip(splits, slopes, strict=True)]
        fitted, scored = means_of(np.vstack(scores), data.outcome), data.take(places)
        return environment_errors(fitted.clip(*data.limits), scored)

    # As for the blend, the error stated is midway between that of the terms chosen with each fold
    # and without it.
    errors = errors_under(slopes := slopes_under(apart))
    if set(apart) != {choice}:
        errors = (errors + errors_under(slopes_under([choice] * len(splits)))) / 2
    model = _final(rows_of(everything, fills, seed), features, choice, fills, errors)
    return EquationFit(model, features, slopes, (taking_part, splits))


def _choices(
    features: Features, x: np.ndarray, data: Dataset, fold: np.ndarray, each_fold: bool
) -> list[Choice]:
    """That on all the folds, and then those without each."""
    moments = _moments(x, data, fold, [0, *(one for group in features.groups for one in group)])
    parts = [moments, *map(moments.without, range(len(moments.rows) * each_fold))]
    return [Search(part, features.groups, features.curves).run() for part in parts]


def rows_of(everything: Dataset, fills: Sequence[float], seed: int) -> Dataset:
    """Those that the equation is fitted to."""
    return _filled(everything.for_fitting(MAX_ROWS, seed).known(), fills)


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
    unit = link.score_unit(target.scale)
    origin = data.outcome.score_origin(target.center, target.scale)
    for mean, y in zip(link.mean(x @ slopes).T, data.observed.T, strict=True):
        weights, ridge = _weights_and_ridge(y, data, x.shape[1], choice.penalty)
        bread = unit * mapping @ np.linalg.inv(x.T * (weights * link.variance(mean)) @ x + ridge)
        parts = group_sums(x * (weights * (y - mean))[:, None], data.units) @ bread.T
        covariances.append(parts.T @ parts * len(x) / max(len(x) - x.shape[1], 1))
    exact = unit * mapping @ slopes
    exact[0] += origin
    coefficients = np.column_stack([rounded_coefficients(raw, column) for column in exact.T])
    return EquationModel(
        summands, coefficients, np.array(covariances), fills, choice.penalty, errors
    )
