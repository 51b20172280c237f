"""Each variable's mechanism in training, and how far it varied between the environments there."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import special

from minimaxcausal.discovery import Structure
from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame import Dataset

# A mechanism is compared on at least this many rows.
MIN_ROWS = 20
# Guessed arrows at a variable are tried both ways, up to this many. A wide table's variables share
# so many sets of parents, though each has enough to turn its arrows one at a time.
MAX_GUESSES, MAX_SETS = 3, 200
# Parents' curves bend at these quantiles, and so few parents are also multiplied in pairs. Both
# are kept only if they are significant at this level.
KNOTS, MAX_MULTIPLIED, CURVE_LEVEL = (0.2, 0.5, 0.8), 3, 1e-3
# A mechanism is taken to be known between these quantiles of its parents.
SUPPORT = 0.005, 0.995
# Noise below this share of a standard deviation is rounding.
MIN_NOISE = 1e-3
LEVEL, SLOPE, NOISE = range(3)


@dataclass(frozen=True)
class Basis:
    """The features of each variable. The target's come from a column for each of its outputs."""

    n_levels: tuple[int, ...]
    knots: np.ndarray
    support: np.ndarray

    @classmethod
    def fit(cls, data: Dataset) -> Basis:
        knots, support = (np.quantile(data.values, q, axis=0).T for q in (KNOTS, SUPPORT))
        n_levels = tuple(variable.n_levels for variable in data.variables)
        return cls(
            n_levels, knots, np.where(np.array(n_levels)[:, None] > 0, [-np.inf, np.inf], support)
        )

    def supports(self, values: np.ndarray, given: Sequence[int]) -> np.ndarray:
        """Flags of the rows whose values in these columns are like those of training."""
        x, (low, high) = values[:, list(given)], self.support[list(given)].T
        return ((low <= x) & (x <= high)).all(1)

    def features(self, values: np.ndarray, given: Sequence[int], curved: bool) -> np.ndarray:
        parts = [expanded(values, given, self.n_levels)]
        if curved:
            parts += [
                (values[:, [j]] - self.knots[j]).clip(0) for j in given if not self.n_levels[j]
            ]
        if curved and len(plain := [j for j in given if self.n_levels[j] <= 2]) <= MAX_MULTIPLIED:
            parts += [values[:, [i]] * values[:, [j]] for i, j in itertools.combinations(plain, 2)]
        return np.hstack(parts)

    def target_features(self, outputs: np.ndarray, curved: bool) -> np.ndarray:
        bends = [(outputs - self.knots[-1]).clip(0)] if curved and not self.n_levels[-1] else []
        return np.hstack([outputs, *bends])


@dataclass(frozen=True)
class Check:
    """One variable's regression on some others, `given`, within the training environments.

    If the target is among its causes, its expectation from its own causes stands in for it, with
    `target_slopes`. `signal` is the standard deviation of the part that a change of slope scales.
    The training environments' departures lay from `low` to `high`, with the standard deviation
    `spread`, and those ends are known to within `std_error`.
    """

    column: int
    given: tuple[int, ...]
    curved: bool
    intercept: np.ndarray
    slopes: np.ndarray
    target_slopes: np.ndarray | None
    noise: np.ndarray
    signal: np.ndarray
    low: np.ndarray
    high: np.ndarray
    spread: np.ndarray
    std_error: np.ndarray

    def departure(
        self, basis: Basis, values: np.ndarray, expected: np.ndarray, efficiency: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """How these rows depart in level, slope and log noise, and the standard errors of that.

        Each array is shaped (those three, the variable's columns). The first two are in standard
        deviations of the noise: a slope's is what it does to a typical training row. None if too
        few rows are complete and have causes like those of training.

        `expected` is the target's expectation, and `efficiency` what a row is worth beside an
        independent one.
        """
        known = basis.features(values, self.given, self.curved) @ self.slopes
        signal, given = known, list(self.given)
        if self.target_slopes is not None:
            signal = basis.target_features(expected, self.curved) @ self.target_slopes
            # Rows chosen by one of the target's effects would have a chosen target.
            known, given = known + signal, []
        misses = expanded(values, [self.column], basis.n_levels) - known - self.intercept
        rows = basis.supports(values, given) & np.isfinite(misses).all(1)
        if rows.sum() * efficiency < MIN_ROWS:
            return None
        env = _Runs(np.zeros(rows.sum()))
        estimate, error = _departures(misses[rows], signal[rows], env, self.noise, self.signal)
        error[0, NOISE] += np.inf if basis.n_levels[self.column] else 0
        return estimate[0], error[0] / np.sqrt(efficiency)


def fit_checks(
    data: Dataset, structure: Structure, basis: Basis, expected: np.ndarray
) -> tuple[tuple[Check, ...], ...]:
    """For each covariate: its own distribution, then its mechanism under each set of parents."""
    order = np.argsort(data.env, kind="stable")
    data, expected, most = data.take(order), expected[order], MAX_SETS // len(data.covariates)
    graph, values, checks = structure.graph(), np.asfortranarray(data.with_gaps()), []
    for j, name in enumerate(data.covariates):
        tried = itertools.islice(_parent_sets(graph, name), max(most, 1 + MAX_GUESSES))
        sets = [(), *(tuple(sorted(map(data.names.index, one))) for one in tried)]
        found = {one: _fit(data, values, basis, expected, j, one) for one in dict.fromkeys(sets)}
        checks.append(tuple(check for one in sets if (check := found[one])))
    return tuple(checks)


def _parent_sets(graph: nx.DiGraph, name: str) -> Iterator[set[str]]:
    """The graph's own, and then those with any of the guessed arrows turned."""
    edges = [*graph.in_edges(name, "oriented"), *graph.out_edges(name, "oriented")]
    guessed = [a if b == name else b for a, b, sure in edges if not sure][:MAX_GUESSES]
    for count in range(len(guessed) + 1):
        for turned in itertools.combinations(guessed, count):
            yield set(graph.pred[name]).symmetric_difference(turned)


def _fit(
    data: Dataset,
    values: np.ndarray,
    basis: Basis,
    expected: np.ndarray,
    column: int,
    parents: tuple[int, ...],
) -> Check | None:
    given = tuple(j for j in parents if j < len(data.covariates))
    of_target = len(given) < len(parents)
    rows = np.isfinite(values[:, [column, *given]]).all(1)
    if of_target:
        rows &= np.isfinite(expected).all(1)
    if rows.sum() < MIN_ROWS:
        return None
    env = _Runs(data.env[rows])
    y = expanded(values, [column], basis.n_levels)[rows]
    weights = data.case_weights[rows] if of_target else np.ones(len(y))

    def solved(curved: bool) -> tuple[np.ndarray, np.ndarray, float]:
        x = basis.features(values, given, curved)[rows]
        own = [basis.target_features(data.observed[rows], curved)] if of_target else []
        return x, *_within(np.hstack([x, *own]), y, env, weights / (weights.mean() or 1))

    line, curve = solved(False), solved(True)
    curved = _improves(line[2], curve[2], len(curve[1]) - len(line[1]), len(y) - len(curve[1]))
    x, slopes, _ = curve if curved else line
    slopes, target_slopes = slopes[: x.shape[1]], None
    signal = x @ slopes
    misses = y - signal
    if of_target:
        x = basis.target_features(expected[rows], curved)
        target_slopes = _within(x, misses, env, np.ones(len(y)))[0]
        signal = x @ target_slopes
        misses = misses - signal
    intercept, size, noise = misses.mean(0), signal.std(0), env.centred(misses).std(0)
    # What is constant within environments has only the differences between them.
    noise = np.where(noise > MIN_NOISE, noise, misses.std(0)).clip(MIN_NOISE)
    ranges = _ranges(*_departures(misses - intercept, signal, env, noise, size))
    return Check(column, given, curved, intercept, slopes, target_slopes, noise, size, *ranges)


class _Runs:
    """Rows that are sorted by environment, whose means are then quick to find."""

    def __init__(self, env: np.ndarray) -> None:
        self._starts = np.flatnonzero(np.diff(env, prepend=-1))
        self.sizes = np.diff(self._starts, append=len(env))[:, None]

    def means(self, x: np.ndarray) -> np.ndarray:
        return np.add.reduceat(x, self._starts) / self.sizes

    def by_row(self, each: np.ndarray) -> np.ndarray:
        return each.repeat(self.sizes[:, 0], axis=0)

    def centred(self, x: np.ndarray) -> np.ndarray:
        return x - self.by_row(self.means(x))


def _within(
    x: np.ndarray, y: np.ndarray, env: _Runs, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """The slopes within environments, and the sum of squares that they leave."""
    both, count, weights = np.hstack([x, y]), x.shape[1], weights[:, None]
    both -= env.by_row(env.means(weights * both) / (env.means(weights) + 1e-12))
    gram = both.T @ (weights * both)
    slopes = np.linalg.solve(gram[:count, :count] + 1e-2 * np.eye(count), gram[:count, count:])
    return slopes, float(np.trace(gram[count:, count:] - gram[count:, :count] @ slopes))


def _improves(before: float, after: float, added: int, freedom: int) -> bool:
    if not added or freedom < MIN_ROWS:
        return False
    return bool(special.chdtrc(added, (before - after) / (after / freedom + 1e-12)) < CURVE_LEVEL)


def _departures(
    misses: np.ndarray, signal: np.ndarray, env: _Runs, noise: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each environment's estimates and their errors, shaped (environments, 3, columns)."""
    z, x = misses / noise, env.centred(signal) / (size + 1e-12)
    level, reach = env.means(z), env.means(x**2) + 1e-9
    slope = env.means(x * z) / reach
    squares = np.square(z - env.by_row(level) - env.by_row(slope) * x)
    variance = env.means(squares) * env.sizes / (env.sizes - 2).clip(1) + (MIN_NOISE / noise) ** 2
    errors = (
        np.maximum(variance, 1),
        np.maximum(env.means(x**2 * squares) / reach, 1) / reach,
        np.maximum(env.means(squares**2) / variance**2 - 1, 2) / 4,
    )
    estimate = np.stack([level, slope, np.log(variance) / 2], axis=1)
    return estimate, np.sqrt(np.stack(errors, axis=1) / env.sizes[:, None])


def _ranges(estimate: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, ...]:
    """`low`, `high`, `spread` and `std_error`, with what chance adds to the estimates taken out."""
    precision, count = error**-2, len(error)
    total = precision.sum(0)
    pooled = (precision * estimate).sum(0) / total
    excess = (precision * (estimate - pooled) ** 2).sum(0) - (count - 1)
    between = (excess / (total - (precision**2).sum(0) / total + 1e-12)).clip(0)
    kept = between / (between + error**2)
    shrunk = pooled + np.sqrt(kept) * (estimate - pooled)
    std_error = np.sqrt(1 / total + np.median(kept * error**2, axis=0))
    return shrunk.min(0), shrunk.max(0), np.sqrt(between), std_error
