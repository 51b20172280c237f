"""How each covariate's relation to the target differs between environments, and whose shift it is.

Take a covariate and the target, each less what the other covariates explain. Their means, slopes
and spreads in each environment can be written in two ways: as the covariate and then the target
given it, or as the target and then the covariate given it. Mechanisms change independently, so in
the causal order each of those numbers varies by itself, and most do not vary. In the other order
one change shows in several. A random effect on each number gives each order a likelihood.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from minimaxcausal.encoding.sizes import MIN_ROWS
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.independence.features import canonical_rows, discrete_column, z_scores

MAX_ROWS = 8000
# Values count up to so many standard deviations, so that no few rows stand for an environment.
CLIP = 4.0
# A number may bend at its quartiles once there are so many rows. The bends are used to describe
# its own relation only if they explain this many times what the line does.
MIN_ROWS_FOR_BENDS, BEND_GAIN = 400, 1.5
# The regressions remove this share of each environment's means. What is left lets a column that
# hardly varies within environments have a slope.
WITHIN = 0.9
# With fewer rows than this for each column, only the columns that predict the target are kept.
ROWS_PER_COLUMN = 5
# The variances between environments that are tried, over the variance within them.
VARIANCES = np.r_[0.0, np.logspace(-4, 3, 141)]
# The moments are u, u p, u u, r, r p, r r and u r: u is what is left of the covariate, r of the
# target, and p is the others' prediction. These are their two orders.
AS_CAUSE, AS_EFFECT = [0, 1, 2, 3, 4, 6, 5], [3, 4, 5, 0, 1, 6, 2]


@dataclass(frozen=True)
class Relation:
    """One covariate and the target, given the other covariates that are safe.

    `log_odds` is the log likelihood ratio for "the shifts are the covariate's, as an effect of the
    target" against "it is a cause". `explained` is its squared correlation with the target within
    environments. `shifts` are the variances between environments of its level, its slopes and its
    spread given the target, over that of its noise, and `target_shift` is that of the target's
    level without it. `slopes` and `levels` are each environment's, in standard deviations and
    shrunk towards their mean, or NaN.
    """

    log_odds: float
    explained: float
    shifts: tuple[float, float, float]
    target_shift: float
    slopes: np.ndarray
    levels: np.ndarray

    @property
    def harm(self) -> float:
        """The share of the target's unexplained variance that those shifts could put at risk.

        It levels off, since a pooled fit gives little weight to a variable that shifts widely.
        """
        return self.explained * sum(self.shifts) / (1 + sum(self.shifts))


class Relations:
    def __init__(self, data: Dataset) -> None:
        self.data = data = data.take(canonical_rows(data, MAX_ROWS))
        self._site_level = data.site_level
        blocks = [_features(v, x) for v, x in zip(data.variables[:-1], data.values.T, strict=False)]
        self._owner = np.repeat(data.covariates, [block.shape[1] for block in blocks])
        observed = data.observed - data.observed.mean(0)
        self._table = np.hstack([*blocks, observed / (observed.std(0) + 1e-12)])
        self._outputs = np.arange(len(self._owner), self._table.shape[1])
        within = self._table - WITHIN * _means(self._table, data.env)[data.env]
        # The ridge is worth one row.
        self._gram = within.T @ within + np.eye(within.shape[1])

    def given(self, others: Collection[str]) -> dict[str, Relation]:
        """Each covariate's, given those of `others` that are not itself. Some may have none."""
        found = {name: self._of([name], *parts) for name, *parts in self._left(others)}
        return {name: one for name, one in found.items() if one}

    def together(self, names: Sequence[str], others: Collection[str]) -> Relation | None:
        """That of the combination of `names` which predicts best, given the rest of `others`."""
        context, gram = self._context(set(others).difference(names)), self._gram
        slopes = np.linalg.solve(gram[np.ix_(context, context)], gram[context])
        left = self._table - self._table[:, context] @ slopes
        x, target = left[:, np.concatenate(list(map(self._line, names)))], left[:, self._outputs]
        return self._of(names, _direction(x, target, self.data.env, True)[0][:, None], target)

    def pooled(
        self, others: Collection[str], weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """By one regression on `others` for all the environments: the target's predictions, its
        residuals, and those of each covariate's line or indicators. The weights have a sum of 1."""
        context, table = self._context(others), self._table - weights @ self._table
        cross = table[:, context].T * weights @ table
        ridge = np.eye(len(context)) / len(table)
        left = table - table[:, context] @ np.linalg.solve(cross[:, context] + ridge, cross)
        columns = {name: left[:, self._line(name)] for name in self.data.covariates}
        return (table - left)[:, self._outputs], left[:, self._outputs], columns

    def _line(self, name: str) -> np.ndarray:
        """A covariate's columns, without its bends."""
        discrete = self.data.variables[self.data.names.index(name)].discrete
        return np.flatnonzero(self._owner == name)[: None if discrete else 1]

    def _left(self, others: Collection[str]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """What the others leave of each covariate's features, and of the target."""
        context, gram, table = self._context(others), self._gram, self._table
        precision = np.linalg.inv(gram[np.ix_(context, context)])
        slopes = precision @ gram[context]
        left, apart = table - table[:, context] @ slopes, table[:, context] @ precision
        for name in self.data.covariates:
            if (own := self._owner[context] == name).any():
                x = apart[:, own] @ np.linalg.inv(precision[np.ix_(own, own)])
                yield name, x, left[:, self._outputs] + x @ slopes[np.ix_(own, self._outputs)]
            else:
                yield name, left[:, np.flatnonzero(self._owner == name)], left[:, self._outputs]

    def _context(self, others: Collection[str]) -> np.ndarray:
        """The columns of `others`, or in a wide table of those that forward selection takes."""
        columns, n_rows = np.flatnonzero(np.isin(self._owner, list(others))), self.data.n_rows
        if len(columns) <= (room := n_rows // ROWS_PER_COLUMN):
            return columns
        gram, outputs, chosen = self._gram.copy(), self._outputs, list[str]()
        while np.isin(self._owner, chosen).sum() < room:
            gains = np.square(gram[np.ix_(columns, outputs)]).sum(1)
            gains /= (gram[columns, columns] + 1e-9) * gram[outputs, outputs].sum()
            if n_rows * gains.max() < 2 * np.log(len(columns)):
                break
            best = columns[gains.argmax()]
            gram -= np.outer(gram[best], gram[best]) / gram[best, best]
            chosen.append(self._owner[best])
        return np.flatnonzero(np.isin(self._owner, chosen))

    def _of(self, names: Sequence[str], x: np.ndarray, left: np.ndarray) -> Relation | None:
        data, rows = self.data, self.data.complete_rows(names)
        present, env = np.unique(data.env[rows], return_inverse=True)
        if len(present) < 2 or len(rows) - len(present) < MIN_ROWS or not x.size:
            return None
        discrete = not names[1:] and data.variables[data.names.index(names[0])].discrete
        u, output = _direction(x[rows], left[rows], env, discrete)
        r = left[rows, output]
        table = np.column_stack([u, r, self._table[rows, self._outputs[output]] - r])
        scale = (table - _means(table, env)[env]).std(0)
        if names[0] in self._site_level or scale[:2].min() < 1e-6:
            return None
        table = (table - table.mean(0)) / (scale + 1e-9)
        moments = _moments(table, env, np.array([discrete, data.target.discrete, False]))
        n_effective = np.bincount(env) / _design_effect(moments, env, data.units[rows])
        (cause, _), (effect, shifts) = (
            _random_effects(moments[:, order], env, n_effective) for order in (AS_CAUSE, AS_EFFECT)
        )
        explained, *own = _by_environment(table[:, 0], table[:, 1], env, n_effective)
        slopes, levels = np.full((2, len(data.env_labels)), np.nan)
        slopes[present], levels[present] = own
        own_shifts = shifts[3], shifts[4] + shifts[5], 0.0 if discrete else shifts[6]
        return Relation(round(effect - cause, 6), explained, own_shifts, shifts[0], slopes, levels)


def _features(variable: Variable, values: np.ndarray) -> np.ndarray:
    """A factor's indicators, or a number's line and then its bends, which a ridge holds back."""
    if variable.n_levels > 2:
        return discrete_column(values).linear
    z = np.clip(z_scores(values), -CLIP, CLIP)
    knots = np.unique(np.quantile(z, [0.25, 0.5, 0.75])) if len(z) > MIN_ROWS_FOR_BENDS else ()
    x = np.column_stack([z, *(np.abs(z - k) / 6 for k in knots if z.min() < k < z.max())])
    return x - x.mean(0)


def _means(values: np.ndarray, env: np.ndarray) -> np.ndarray:
    return group_sums(values, env) / np.bincount(env)[:, None]


def _direction(
    x: np.ndarray, left: np.ndarray, env: np.ndarray, discrete: bool
) -> tuple[np.ndarray, int]:
    """The covariate as one number, and the output of the target that it tells most of."""
    within = x - WITHIN * _means(x, env)[env]
    gram, cross = within.T @ within + np.eye(x.shape[1]), within.T @ left
    slopes = np.linalg.solve(gram, cross)
    gains = (slopes * cross).sum(0)
    output = int(gains.round(6).argmax())
    # Chance alone gives each bend about one row's worth.
    line = cross[0, output] ** 2 / gram[0, 0] + 4 * x.shape[1] * left[:, output].var()
    if x.shape[1] > 1 and (discrete or gains[output] > BEND_GAIN * line):
        return x @ slopes[:, output], output
    return x[:, 0], output


def _moments(table: np.ndarray, env: np.ndarray, discrete: np.ndarray) -> np.ndarray:
    """A number is centred in its environment first, or its level would pass for its spread.

    A discrete variable's spread follows from its level, so it is left as it is.
    """
    centres = np.column_stack([_shrunk(one, 1 / np.bincount(env)) for one in _means(table, env).T])
    u, r, p = np.where(discrete, table, CLIP * np.tanh((table - centres[env]) / CLIP)).T
    return np.column_stack([table[:, 0], u * p, u * u, table[:, 1], r * p, r * r, u * r])


def _design_effect(moments: np.ndarray, env: np.ndarray, units: np.ndarray) -> float:
    """How many times clusters raise the variance of an environment's moments."""
    within = moments - _means(moments, env)[env]
    cells = np.unique(units * (env.max() + 1) + env, return_inverse=True)[1]
    ratios = np.square(group_sums(within, cells)).sum(0) / (np.square(within).sum(0) + 1e-12)
    return max(float(ratios.mean()), 1.0)


def _random_effects(
    moments: np.ndarray, env: np.ndarray, n_effective: np.ndarray
) -> tuple[float, list[float]]:
    """The restricted log likelihood of the environments' means, and each column's variance.

    Each column is first cleared of the earlier ones. Two orders then differ by a rotation, so their
    likelihoods compare.
    """
    means = _means(moments, env)
    within = moments - means[env]
    covariance = within.T @ within / (len(env) - len(means)) + 1e-6 * np.eye(means.shape[1])
    z = solve_triangular(np.linalg.cholesky(covariance), (means - means.mean(0)).T, lower=True)
    weights = 1 / (1 / n_effective + VARIANCES[:, None])
    total = weights.sum(1)
    squares = z**2 @ weights.T - (z @ weights.T) ** 2 / total
    likelihood = (np.log(weights).sum(1) - np.log(total) - squares) / 2
    return float(likelihood.max(1).sum()), VARIANCES[likelihood.round(6).argmax(1)].tolist()


def _by_environment(
    u: np.ndarray, r: np.ndarray, env: np.ndarray, n_effective: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The share of `u` that the environments' own slopes on `r` explain; those; the levels."""
    means = _means(np.column_stack([u, r]), env)
    u, r = u - means[env, 0], r - means[env, 1]
    pooled, squares = float(u @ r / (r @ r)), np.bincount(env, r * r) + 1e-9
    noise = max(1 - pooled**2, 1e-9)
    raw = pooled + np.bincount(env, r * (u - pooled * r)) / squares
    slopes = _shrunk(raw, noise * np.bincount(env) / (n_effective * squares))
    explained = min(float(np.average(slopes**2, weights=squares)), 1.0)
    return explained, slopes, _shrunk(means[:, 0] - pooled * means[:, 1], noise / n_effective)


def _shrunk(estimates: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Empirical Bayes estimates, with DerSimonian and Laird's variance between them."""
    weights = 1 / variances
    centre = np.average(estimates, weights=weights)
    excess = weights @ (estimates - centre) ** 2 - (len(estimates) - 1)
    between = max(excess / (weights.sum() - weights @ weights / weights.sum() + 1e-12), 0.0)
    return centre + (estimates - centre) * between / (between + variances)
