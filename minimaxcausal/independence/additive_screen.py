"""A screen for independence by additive models, which settles the clear cases at no cost in rows.

One Gram matrix holds every variable's splines, its slopes by environment and its products with
the others. A regression on any set is then a small block of that matrix.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from minimaxcausal.independence.evidence import Evidence, any_of
from minimaxcausal.independence.features import DETERMINED, JITTER
from minimaxcausal.independence.screen_gram import Key, ScreenGram
from minimaxcausal.independence.screen_loops import correlations, eliminated, response_of, with_size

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


class Doubt(Enum):
    NONE = auto()
    # The result is clear, but interactions that the matrix lacks could account for it.
    INTERACTION = auto()
    # The p-value is borderline, or the test could not be made.
    UNCLEAR = auto()


NOT_MADE = Evidence(1.0, 0.0, informative=False), Doubt.UNCLEAR


class Part(NamedTuple):
    """One way to depend. `allowance` is the effect that unseen interactions could mimic.

    `p_value` errs high if the rows are clustered, and `least_p_value` low.
    """

    p_value: float
    least_p_value: float
    effect: float
    allowance: float


class Response(NamedTuple):
    """A variable's columns in a table, and the share of it that unseen interactions may explain.

    `shapes` are the ends of the other variable's columns.
    """

    name: str
    start: int
    stop: int
    shapes: tuple[int, int]
    interaction: float


class AdditiveScreen:
    """`cluster_size` bounds how many times clusters can inflate a statistic's variance."""

    def __init__(
        self,
        gram: ScreenGram,
        env: str,
        continuous: Collection[str],
        min_effect: float,
        cluster_size: float,
    ) -> None:
        self._gram, self._index, self._n_rows = gram, gram.index, gram.n_rows
        self._env, self._continuous = env, continuous
        self._min_effect, self._cluster_size = min_effect, cluster_size

    def __call__(self, x: str, y: str, given: tuple[str, ...]) -> tuple[Evidence, Doubt]:
        """The table has the set's curves and its products. Then, for each end that is tested, it
        has that variable's response, the other's shapes, and the other's slopes by environment."""
        index, ends = self._index, [(x, y)] if y == self._env else [(x, y), (y, x)]
        pairs = [index.get(_product(*pair)) for pair in itertools.combinations(given, 2)]
        known = [columns for columns in pairs if columns is not None]
        groups = [[index["curves", name] for name in given], known]
        for name, other in ends:
            if (slopes := self._slopes(other, given)) is None:
                return NOT_MADE
            shapes = index["curves" if other == self._env else "shapes", other]
            groups += [[index["response", name]], [shapes], slopes]
        n_additive, *marks = itertools.accumulate(sum(map(len, group)) for group in groups)
        n_given, spans = marks[0], [marks[3 * k : 3 * k + 4] for k in range(len(ends))]
        for (name, _), (start, first, _, last) in zip(ends, spans, strict=True):
            widest = max(n_given + len(index["curves", name]), last - first)
            if start == first or MIN_ROWS_PER_COLUMN * widest > self._n_rows:
                return NOT_MADE
        columns = np.concatenate([*itertools.chain.from_iterable(groups)])
        table = eliminated(self._gram.matrix, columns, n_given, JITTER)
        freedom = self._n_rows - n_given

        parts, responses = [], []
        for (name, _), (start, first, middle, last) in zip(ends, spans, strict=True):
            # Of a number's raw and rank-based scales, take the one that the set explains better.
            start, stop, left, gain = response_of(
                table, n_additive, n_given, start, first, name in self._continuous
            )
            total, count, *by_env = correlations(
                table, start, stop, first, middle, last, DETERMINED
            )
            if left < 3 * DETERMINED or not count:
                return NOT_MADE
            gain -= (n_given - n_additive) / self._n_rows
            interaction = UNSEEN_SHARE * max(gain, UNKNOWN_INTERACTION * (len(known) < len(pairs)))
            responses.append(Response(name, start, stop, (first, middle), interaction))
            parts.append(self._part(total, count, freedom, interaction))
            if by_env[1]:
                parts.append(self._part(by_env[0], int(by_env[1]), freedom, interaction))
        if y != self._env:
            a, b = responses
            total, count, *_ = correlations(
                table, a.start, a.stop, b.start, b.stop, b.stop, DETERMINED
            )
            parts.append(self._part(total, count, freedom, a.interaction * b.interaction))
        if self._is_null(parts):
            numbers = (one for one in responses if one.name in self._continuous)
            parts += [self._spread_part(table, columns, n_given, one) for one in numbers]
        evidence = Evidence(any_of([p.p_value for p in parts]), max(p.effect for p in parts))
        return evidence, self._doubt(parts, max(one.interaction for one in responses))

    def _spread_part(
        self, table: np.ndarray, columns: np.ndarray, n_given: int, response: Response
    ) -> Part:
        """Whether the residual's size depends on the other variable."""
        features, freedom = self._gram.features, self._n_rows - n_given
        sized = with_size(table, columns, n_given, response.start, *response.shapes, features)
        total, count, *_ = correlations(sized, 0, 1, 1, len(sized), len(sized), DETERMINED)
        # The rounding keeps the noise of single precision out of ties.
        return self._part(round(total, 6), max(count, 1), freedom, response.interaction)

    def _slopes(self, name: str, given: tuple[str, ...]) -> list[np.ndarray] | None:
        """The slopes by environment that a variable adds. None if a number's are missing."""
        others = given if name == self._env else [self._env] * (self._env in given)
        keys = [_product(name, other) for other in others]
        if any(k not in self._index and any(v in self._continuous for v in k[1:]) for k in keys):
            return None
        return [self._index[key] for key in keys if key in self._index]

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

    def _part(self, total: float, count: int, freedom: int, allowance: float) -> Part:
        """From the sum of `count` squared correlations."""
        effect = min(max(total - count / freedom, 0.0), 1.0)
        low = high = float(chdtrc(float(count), total * freedom))
        if self._cluster_size > 1:
            high = float(chdtrc(count, total * freedom / self._cluster_size))
        return Part(high, low, effect, allowance)


def _product(a: str, b: str) -> Key:
    return ("product", a, b) if a < b else ("product", b, a)
