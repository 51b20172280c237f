"""Fitting the scores of dates and of factors with many levels, apart from the rows that get them.

One generalised linear model has the features of all those variables, the other covariates and the
environments. Each block of features is a random effect, whose variance is estimated from the rows.
A factor's score is thus its level's shrunken mean, given the rest.

The environments are dealt into groups, and a row's score comes from the fit to the other groups.
Inside a fold of the validation, that is done again without the rows that the fold leaves out. Only
the variances, and for several classes the direction that stands for them, are common to all.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from minimaxcausal.encoding.forms import DateForm
from minimaxcausal.encoding.scores import Block, Score
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import Dataset, Prepared
from minimaxcausal.model.filling import MAX_DEVIATIONS
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.training.folds import N_FOLDS, environment_folds
from minimaxcausal.utils.spelling import joined
from minimaxcausal.utils.threads import checkpoint

# Rounds in which the variances are updated, and the precision of each solution.
N_ROUNDS, PRECISION, TOLERANCE = 6, 1e-3, 0.02


class Scorer:
    """`data` still has the levels' places and the dates. Flags are of the user's rows."""

    def __init__(self, data: Dataset, scores: Mapping[int, Score]) -> None:
        self.data, self.scores, self._fits = data, dict(scores), dict[bytes, np.ndarray]()
        self.groups = np.zeros(data.origins.max() + 1, int)
        self.groups[data.origins] = environment_folds(data)
        self._rows = np.zeros_like(self.groups)
        self._rows[data.origins] = np.arange(data.n_rows)
        raw, blocks, owners = data.with_gaps(), [Block.dense(np.ones((data.n_rows, 1)))], [-1]
        for j, variable in enumerate(data.variables[:-1]):
            own = _blocks(variable, scores.get(j), raw[:, j], data.values[:, j])
            blocks, owners = blocks + own, owners + [j] * len(own)
        blocks.append(Block.groups(data.env, len(data.env_labels)))
        sizes = [block.size for block in blocks]
        self._block = np.repeat(np.arange(len(blocks)), sizes)
        self._owner, self._x = np.repeat([*owners, -1], sizes), _matrix(blocks)
        self._penalties = np.full((data.outcome.n_outputs, len(self._block)), np.nan)
        self._whole = self._solve(np.ones(data.n_rows, bool))
        self._fits[np.packbits(np.ones(data.n_rows, bool)).tobytes()] = self._whole

    def fitted(self, j: int) -> Score:
        """From all the rows, in the user's units."""
        return replace(self.scores[j], coefficients=self._coefficients(j, self._whole))

    def within(self, fitted_on: np.ndarray) -> dict[int, np.ndarray]:
        """Each variable's score in every row, from the flagged rows that are in other groups."""
        data, flags = self.data, fitted_on[self.data.origins]
        groups = self.groups[data.origins]
        if not np.ptp(groups[flags]):
            groups = data.units % N_FOLDS if data.cluster is not None else data.origins % N_FOLDS
        found = {j: np.zeros(data.n_rows) for j in self.scores}
        for group in np.unique(groups := np.where(flags, groups, -1)):
            others = flags & (groups != group)
            if (key := np.packbits(others).tobytes()) not in self._fits:
                self._fits[key] = self._solve(others)
            for j, own in found.items():
                every = self._own_x[j] @ self._coefficients(j, self._fits[key])
                own[groups == group] = every[groups == group]
        return {j: own[self._rows] for j, own in found.items()}

    @cached_property
    def _own_x(self) -> dict[int, sparse.csr_array]:
        return {j: self._x[:, self._owner == j] for j in self.scores}

    @cached_property
    def _directions(self) -> dict[int, np.ndarray]:
        """Of several classes, the contrast in which a variable's effects differ most."""
        link, found = self.data.outcome.link, {}
        scale = np.array([link.usual_variance(y) for y in self.data.observed.T]) ** 0.5
        for j, x in self._own_x.items():
            added = x @ self._whole[self._owner == j] * scale
            own = np.linalg.eigh(np.atleast_2d(np.cov(added.T)))[1][:, -1] * scale
            found[j] = own / own[np.abs(own).argmax()] * link.score_unit(self.data.target.scale)
        return found

    def _coefficients(self, j: int, fit: np.ndarray) -> np.ndarray:
        return fit[self._owner == j] @ self._directions[j]

    def _solve(self, flags: np.ndarray) -> np.ndarray:
        """A column for each output. The first call, on all the rows, sets the penalties."""
        rows = flags & (self.data.row_weights > 0)
        if not rows.any():
            return np.zeros_like(self._penalties.T)
        x, weights = self._x[rows], self.data.row_weights[rows]
        pairs = zip(self.data.observed[rows].T, self._penalties, strict=True)
        return np.column_stack([self._one_output(x, weights, *pair) for pair in pairs])

    def _one_output(
        self, x: sparse.csr_array, weights: np.ndarray, y: np.ndarray, penalties: np.ndarray
    ) -> np.ndarray:
        link, squares, slopes = self.data.outcome.link, x.power(2).T, np.zeros(x.shape[1])
        y, tunes = link.softened(y), bool(np.isnan(penalties[0]))
        weights, start = link.counting(y, weights), link.null_score(y, weights)

        def refit(
            step: int, working: np.ndarray, each: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            w = weights * each
            diagonal, left = squares @ w, working - start
            if np.isnan(penalties[0]):
                penalties[:] = np.where(self._block > 0, 10 * w.mean(), 1e-6)
            for _ in range(tunes * (N_ROUNDS if link.linear else step < N_ROUNDS)):
                slopes[:] = _ridge(x, w, left, diagonal, penalties, slopes)
                noise = w @ np.square(left - x @ slopes) / len(w)
                penalties[:] = self._updated(penalties, diagonal, slopes, noise, len(w))
            slopes[:] = _ridge(x, w, left, diagonal, penalties, slopes)
            return slopes, start + x @ slopes

        return solve_glm(link, y, start, refit, TOLERANCE, warm_up=N_ROUNDS * tunes)

    def _updated(
        self, penalties: np.ndarray, diagonal: np.ndarray, slopes: np.ndarray, noise: float, n: int
    ) -> np.ndarray:
        """MacKay's update. No variance falls below about the standard error of its estimate."""
        parts = diagonal / (diagonal + penalties), slopes**2, diagonal, None
        freedom, squares, information, size = (np.bincount(self._block, one) for one in parts)
        noise /= max(1 - freedom.sum() / n, 0.1)
        found = np.minimum(noise * freedom / (squares + 1e-300), information / np.sqrt(size))
        return np.r_[0, found[1:]].clip(1e-6)[self._block]


def with_scores(prepared: Prepared) -> Prepared:
    """The rows with each date, and each factor of many levels, as its score."""
    data, design, scores = prepared.dataset, prepared.design, {}
    for j, (variable, term) in enumerate(zip(data.variables[:-1], design.terms, strict=False)):
        if variable.levels and variable.is_scored:
            scores[j] = Score.of_levels(variable.levels)
        elif term.plain and isinstance(design.forms.get(term.name), DateForm):
            scores[j] = Score.of_dates(data.with_gaps()[:, j] * variable.scale + variable.center)
    if not scores:
        return prepared
    scorer, variables, fills = Scorer(data, scores), list(data.variables), list(design.fills)
    found, values = scorer.within(np.ones(len(scorer.groups), bool)), data.values.copy()
    for j, own in found.items():
        variables[j] = Variable(data.names[j], center=own.mean(), scale=own.std() or 1.0)
        values[:, j] = variables[j].encode(own[data.origins])
        fills[j] = float(variables[j].encode(np.zeros(())))
    fitted = {data.names[j]: scorer.fitted(j) for j in scores}
    return replace(
        prepared,
        dataset=replace(data, variables=tuple(variables), values=values),
        design=replace(design, variables=tuple(variables), fills=tuple(fills), scores=fitted),
        scorer=scorer,
        notes=(*prepared.notes, _note(fitted)),
    )


def _note(scores: Mapping[str, Score]) -> str:
    each = (
        f'"{name}" (shrunken means of {len(one.levels):,} levels)'
        if one.levels
        else f'"{name}" (trend and calendar)'
        for name, one in scores.items()
    )
    return f"Every predictor reads a fitted score for {joined(list(each))}."


def _blocks(
    variable: Variable, score: Score | None, raw: np.ndarray, filled: np.ndarray
) -> list[Block]:
    if score:
        return score.blocks(raw * variable.scale + variable.center)
    if variable.n_levels > 2:
        return [Block.groups(filled.astype(int), variable.n_levels)]
    x = filled.clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)
    return [Block.dense((x - x.mean())[:, None])]


def _matrix(blocks: list[Block]) -> sparse.csr_array:
    *starts, width = np.cumsum([0, *(block.size for block in blocks)])
    places = np.hstack([one.places + start for one, start in zip(blocks, starts, strict=True)])
    weights = np.hstack([block.weights for block in blocks], dtype=float)
    ends = np.arange(len(places) + 1) * places.shape[1]
    return sparse.csr_array((weights.ravel(), places.ravel(), ends), (len(places), width))


def _ridge(
    x: sparse.csr_array,
    weights: np.ndarray,
    y: np.ndarray,
    diagonal: np.ndarray,
    penalties: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    """By conjugate gradients, on features that are scaled to a like precision."""
    checkpoint()
    scale, back = (diagonal + penalties) ** -0.5, x.T

    def product(v: np.ndarray) -> np.ndarray:
        return scale * (back @ (weights * (x @ (v * scale))) + penalties * v * scale)

    system = LinearOperator((len(scale),) * 2, product, dtype=float)
    return scale * cg(system, scale * (back @ (weights * y)), start / scale, rtol=PRECISION)[0]
