"""A screen for independence by additive models, which settles the clear cases at no cost in rows.

One Gram matrix holds every variable's splines, its slopes by environment and its products with
the others. A regression on any set is then a small block of that matrix.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtrc

from minimaxcausal.discovery.features import (
    DETERMINED,
    JITTER,
    Column,
)
from minimaxcausal.discovery.independence import Evidence, any_of
from minimaxcausal.discovery.screen_features import Key, feature_blocks

# The test is not robust, so it settles only p-values outside this range.
CLEAR_DEPENDENCE_P = 1e-6
CLEAR_INDEPENDENCE_P = 0.1
# Interactions that the matrix lacks can pass for dependence. They are taken to explain this
# share of what its own products do, or `UNKNOWN_INTERACTION` where it has no room for products.
UNSEEN_SHARE = 0.25
UNKNOWN_INTERACTION = 0.2
# With more unseen interaction than this, or fewer rows for each column, nothing is settled.
MAX_INTERACTION = 0.25
MIN_ROWS_PER_COLUMN = 4
CACHED_SETS = 2048


class Doubt(Enum):
    NONE = auto()
    # The result is clear, but interactions that the matrix lacks could account for it.
    INTERACTION = auto()
    # The p-value is borderline, or the test could not be made.
    UNCLEAR = auto()


NOT_MADE = Evidence(1.0, 0.0, informative=False), Doubt.UNCLEAR


@dataclass(frozen=True)
class Part:
    """One way to depend. `allowance` is the effect that unseen interactions could mimic.

    `p_value` errs high if the rows are clustered, and `least_p_value` low.
    """

    p_value: float
    least_p_value: float
    effect: float
    allowance: float


@dataclass(frozen=True)
class Conditioning:
    """A set's columns, the additive ones first, and the inverse root of their Gram matrix."""

    keys: tuple[Key, ...]
    columns: np.ndarray
    n_additive: int
    inverse_root: np.ndarray
    complete: bool


@dataclass(frozen=True)
class Response:
    """What a set leaves of a variable, as `weights` on some columns of the matrix.

    The residuals are orthonormal. `explained` is the set's part, in the set's own basis.
    """

    columns: np.ndarray
    weights: np.ndarray
    explained: np.ndarray
    interaction: float


class AdditiveScreen:
    """`cluster_size` bounds how many times clusters can inflate a statistic's variance."""

    def __init__(
        self, columns: Mapping[str, Column], env: str, min_effect: float, cluster_size: float = 1.0
    ) -> None:
        self._env, self._min_effect, self._cluster_size = env, min_effect, cluster_size
        self._continuous = {name for name, column in columns.items() if column.codes is None}
        self.hold({key: block.T for key, block in feature_blocks(columns, env).items()})

    def on_rows(self, names: frozenset[str], rows: np.ndarray) -> AdditiveScreen:
        """The test among some variables, on some of the rows."""
        test, spans = copy.copy(self), self._spans.items()
        test.hold({k: self._features[s].take(rows, 1) for k, s in spans if names.issuperset(k[1:])})
        return test

    def hold(self, blocks: Mapping[Key, np.ndarray]) -> None:
        """Each block has a row for each feature, so that it stays contiguous."""
        ends = np.cumsum([0, *map(len, blocks.values())])
        self._spans = {key: slice(*ends[i : i + 2]) for i, key in enumerate(blocks)}
        self._index = {key: np.arange(*ends[i : i + 2]) for i, key in enumerate(blocks)}
        features = np.vstack(list(blocks.values()), dtype=np.float64)
        features -= features.mean(1, keepdims=True)
        features /= np.sqrt(np.einsum("ij,ij->i", features, features))[:, None] + 1e-6
        self._gram, self._features = features @ features.T, features.astype(np.float32)
        self._n_rows = features.shape[1]
        self._conditioning = lru_cache(CACHED_SETS)(self._make_conditioning)
        self._response = lru_cache(4 * CACHED_SETS)(self._make_response)
        self._added = lru_cache(4 * CACHED_SETS)(self._make_added)

    def __call__(self, x: str, y: str, given: tuple[str, ...]) -> tuple[Evidence, Doubt]:
        ends = [(x, y)] if y == self._env else [(x, y), (y, x)]
        responses = [self._response(name, given) for name, _ in ends]
        first, last = responses[0], responses[-1]
        if first is None or last is None:
            return NOT_MADE
        parts = []
        if y != self._env:
            cross = self._block(first.columns, last.columns)
            cross = first.weights.T @ cross @ last.weights - first.explained.T @ last.explained
            parts.append(self._part(cross, given, first.interaction * last.interaction))
        for (_, other), response in zip(ends, (first, last), strict=False):
            if (added := self._added(other, given)) is None:
                return NOT_MADE
            parts += [self._against(response, terms, given) for terms in added]
        if self._is_null(parts):
            for (name, other), response in zip(ends, (first, last), strict=False):
                if name in self._continuous:
                    parts.append(self._spread(response, other, given))
        return _evidence(parts), self._doubt(parts, max(first.interaction, last.interaction))

    def _doubt(self, parts: list[Part], interaction: float) -> Doubt:
        if self._is_null(parts):
            return Doubt.INTERACTION if interaction > MAX_INTERACTION else Doubt.NONE
        clear = [p for p in parts if p.p_value < CLEAR_DEPENDENCE_P and p.effect > self._min_effect]
        if any(part.effect > self._min_effect + part.allowance for part in clear):
            return Doubt.NONE
        return Doubt.INTERACTION if clear else Doubt.UNCLEAR

    def _is_null(self, parts: list[Part]) -> bool:
        small = max(part.effect for part in parts) < self._min_effect
        return small or any_of([part.least_p_value for part in parts]) > CLEAR_INDEPENDENCE_P

    def _part(self, correlations: np.ndarray, given: tuple[str, ...], allowance: float) -> Part:
        freedom, count = self._n_rows - len(self._conditioning(given).columns), correlations.size
        total = float(np.square(correlations).sum())
        effect = min(max(total - count / freedom, 0.0), 1.0)
        high, low = (float(chdtrc(count, total * freedom / k)) for k in (self._cluster_size, 1))
        return Part(high, low, effect, allowance)

    def _against(self, response: Response, terms: Response, given: tuple[str, ...]) -> Part:
        cross = terms.weights.T @ self._block(terms.columns, response.columns) @ response.weights
        cross -= terms.explained.T @ response.explained
        return self._part(cross, given, response.interaction)

    def _spread(self, response: Response, other: str, given: tuple[str, ...]) -> Part:
        """Whether the residual's size depends on `other`. Only this part reads the rows."""
        conditioning = self._conditioning(given)
        slopes = (conditioning.inverse_root.T @ response.explained[:, 0]).astype(np.float32)
        residual = response.weights[:, 0].astype(np.float32) @ self._features[response.columns]
        blocks, start = [self._features[self._spans[key]] for key in conditioning.keys], 0
        for block in blocks:
            residual -= slopes[start : (start := start + len(block))] @ block
        z = residual / (1.25 * np.abs(residual).mean())
        size = np.sqrt(np.minimum(z * z, 16) + 0.5)
        size -= size.mean()
        explained = conditioning.inverse_root @ np.concatenate([[], *(b @ size for b in blocks)])
        terms = (self._added(other, given) or ())[0]
        cross = terms.weights.T @ (self._features[terms.columns] @ size)
        left = max(float(size @ size) - explained @ explained, 1e-12)
        cross = (cross - terms.explained.T @ explained) / np.sqrt(left)
        # Single precision halves the time, and the rounding keeps its noise out of ties.
        return self._part(cross.round(4), given, response.interaction)

    def _block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._gram[rows[:, None], columns]

    def _columns(self, keys: list[Key]) -> np.ndarray:
        return np.concatenate([np.zeros(0, dtype=int), *(self._index[key] for key in keys)])

    def _make_conditioning(self, given: tuple[str, ...]) -> Conditioning:
        additive: list[Key] = [("curves", name) for name in given]
        pairs = [("product", *sorted(pair)) for pair in itertools.combinations(given, 2)]
        known = [key for key in pairs if key in self._index]
        columns = self._columns(additive + known)
        inverse = _inverse_root(self._block(columns, columns))
        n_additive = len(self._columns(additive))
        return Conditioning((*additive, *known), columns, n_additive, inverse, known == pairs)

    def _make_response(self, name: str, given: tuple[str, ...]) -> Response | None:
        """None if the set all but determines the variable, or is too large for the rows."""
        conditioning, columns = self._conditioning(given), self._index["response", name]
        n_columns = len(conditioning.columns) + len(self._index["curves", name])
        if MIN_ROWS_PER_COLUMN * n_columns > self._n_rows:
            return None
        explained = conditioning.inverse_root @ self._block(conditioning.columns, columns)
        left = 1 - np.square(explained).sum(0)
        if not len(left) or left.min() < 3 * DETERMINED:
            return None
        if name in self._continuous:
            # Of the raw and the rank-based scale, take the one that the set explains better.
            best = [left.round(7).argmin()]
            columns, explained, left = columns[best], explained[:, best], left[best]
        by_products = explained[conditioning.n_additive :]
        gain = np.square(by_products).sum() / left.sum() - len(by_products) / self._n_rows
        interaction = UNSEEN_SHARE * max(float(gain), 0.0)
        if not conditioning.complete:
            interaction = max(interaction, UNSEEN_SHARE * UNKNOWN_INTERACTION)
        weights = _whitening(self._block(columns, columns) - explained.T @ explained)
        return (
            Response(columns, weights, explained @ weights, interaction) if weights.size else None
        )

    def _make_added(self, name: str, given: tuple[str, ...]) -> tuple[Response, ...] | None:
        """What a variable adds to the set: its curves, then its slopes by environment.

        None if it adds no curve, or if the matrix lacks a number's slopes.
        """
        conditioning = self._conditioning(given)
        others = given if name == self._env else [self._env] * (self._env in given)
        slopes: list[Key] = [("product", *sorted((name, other))) for other in others]
        if any(key not in self._index and self._continuous & set(key[1:]) for key in slopes):
            return None
        first = self._index["curves" if name == self._env else "shapes", name]
        columns = np.concatenate([first, self._columns([k for k in slopes if k in self._index])])
        explained = conditioning.inverse_root @ self._block(conditioning.columns, columns)
        gram, count = self._block(columns, columns) - explained.T @ explained, len(first)
        curves = _whitening(gram[:count, :count])
        if not curves.size or MIN_ROWS_PER_COLUMN * len(columns) > self._n_rows:
            return None
        added = [Response(first, curves, explained[:, :count] @ curves, 0.0)]
        if len(columns) > count:
            shared = curves.T @ gram[:count, count:]
            rest = _whitening(gram[count:, count:] - shared.T @ shared)
            weights = np.vstack([-curves @ shared @ rest, rest])
            added += [Response(columns, weights, explained @ weights, 0.0)] * bool(rest.size)
        return tuple(added)


def _evidence(parts: list[Part]) -> Evidence:
    return Evidence(any_of([part.p_value for part in parts]), max(part.effect for part in parts))


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    if not len(gram):
        return gram
    gram.flat[:: len(gram) + 1] += JITTER
    return lapack.dtrtri(lapack.dpotrf(gram, lower=1)[0], lower=1)[0]


def _whitening(gram: np.ndarray) -> np.ndarray:
    """Weights that make orthonormal the directions of which something is left."""
    squares, axes, _ = lapack.dsyev(gram)
    kept = squares > DETERMINED
    return axes[:, kept] / np.sqrt(squares[kept])
