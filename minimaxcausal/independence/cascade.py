"""The default test: the additive screen where it is clear, and the Nystrom test elsewhere.

Each test uses the rows that have all its variables, so no filled value can invent a link.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.independence.additive_screen import CLEAR_DEPENDENCE_P, AdditiveScreen, Doubt
from minimaxcausal.independence.evidence import UNTESTABLE, Evidence, Unmeasured, enough_rows
from minimaxcausal.independence.features import Column, canonical_rows, columns_of, discrete_column
from minimaxcausal.independence.linear import LinearAssociation
from minimaxcausal.independence.nystrom import NystromTest, are_small
from minimaxcausal.independence.screen_gram import ScreenFeatures

# Rows are thinned to this many over the least effect size: ample power to see that effect.
ROWS_TIMES_EFFECT = 40
# Whether a clear dependence is only an interaction mostly shows on this share of those rows: by
# an effect that has gone, or by a p-value below the next figure. If not, only the target is worth
# all the rows.
PILOT_SHARE = 0.25
PILOT_DEPENDENCE_P = 1e-3
MIN_ROWS_KEPT = 2000
# The screen holds all its features in memory, so it takes no more rows than this.
MAX_SCREENED_ROWS = 20_000
# Of many sets, so many get the screen, and the best of those that it leaves in doubt get the
# full test. The second count of each pair is against the environment, on which more rests.
MAX_TESTED_SETS = (6, 12)
MAX_DOUBTFUL_SETS = (1, 4)


class _Sample:
    """The features of so many rows at most, and the full test on them."""

    def __init__(self, data: Dataset, env: str, most_rows: int) -> None:
        rows = canonical_rows(data, most_rows)
        self.data, self._env = data.take(rows), env
        self.columns = {**columns_of(data, rows), env: discrete_column(data.env[rows])}
        self._small = are_small(data.env)
        self._whole = self._test_of(self.columns, self.data)
        self.test = cache(partial(self.among, ()))

    def among(self, others: Collection[str], x: str, y: str, given: tuple[str, ...]) -> Evidence:
        """The test on the rows that have the `others` too."""
        names = {x, y, *given, *others} - {self._env}
        if len(rows := self.data.complete_rows(names)) == self.data.n_rows:
            return self._whole(x, y, given)
        data = self.data.select(sorted(names))
        columns = {**columns_of(data, rows), self._env: discrete_column(data.env[rows])}
        return self._test_of(columns, data.take(rows))(x, y, given)

    def _test_of(self, columns: Mapping[str, Column], data: Dataset) -> NystromTest:
        return NystromTest(columns, self._env, data.cluster, data.env if self._small else None)


class Cascade:
    def __init__(self, data: Dataset, env: str, min_effect: float) -> None:
        enough = ROWS_TIMES_EFFECT / min_effect if min_effect else data.n_rows / PILOT_SHARE
        n_full, n_pilot = (
            min(max(int(share * enough), MIN_ROWS_KEPT), data.n_rows) for share in (1, PILOT_SHARE)
        )
        sample: Callable[[int], _Sample] = cache(lambda most: _Sample(data, env, most))
        self._full, self._pilot, screened = map(
            sample, (n_full, n_pilot, min(n_full, MAX_SCREENED_ROWS))
        )
        self._data, self.env, self._min_effect = screened.data, env, min_effect
        self._screen_sees_all, self._small = n_full <= MAX_SCREENED_ROWS, are_small(data.env)
        sizes = np.ones(1) if screened.data.cluster is None else np.bincount(screened.data.cluster)
        continuous = {name for name, column in screened.columns.items() if column.codes is None}
        settings = env, continuous, min_effect, float(sizes @ sizes / sizes.sum())
        self._screen_of = lambda features: AdditiveScreen(features.gram(), *settings)
        features = ScreenFeatures.of(screened.columns, env)
        self._whole = self._screen_of(features)
        self._features = None if data.gaps is None else features
        self._screen, self._screen_for = cache(self._run_screen), lru_cache(8)(self._make_screen)
        self.linear = LinearAssociation(screened.columns, env)
        self.unmeasured = Unmeasured(data, self._full.among)

    def __call__(self, x: str, y: str, given: tuple[str, ...]) -> Evidence:
        if not enough_rows(self._data, x, y, given):
            return UNTESTABLE
        evidence, doubt = self._screen(x, y, given)
        if doubt is Doubt.INTERACTION and enough_rows(self._pilot.data, x, y, given):
            pilot = self._pilot.test(x, y, given)
            settled = pilot.p_value < PILOT_DEPENDENCE_P or pilot.effect < self._min_effect
            if settled or self._data.target.name not in (x, y):
                return pilot
        if doubt is Doubt.NONE and (self._screen_sees_all or evidence.p_value < CLEAR_DEPENDENCE_P):
            return evidence
        return self._full.test(x, y, given)

    def focused(self, focus: Collection[str], x: str, y: str, given: tuple[str, ...]) -> Evidence:
        """A pair with no end in the `focus` gets the screen's answer, clear or not.

        Only a shift that the screen cannot test at all goes further, to the pilot's rows.
        """
        if x in focus or y in focus or not enough_rows(self._data, x, y, given):
            return self(x, y, given)
        evidence = self._screen(x, y, given)[0]
        if evidence.informative or y != self.env or not enough_rows(self._pilot.data, x, y, given):
            return evidence
        return self._pilot.test(x, y, given)

    def shortlist(
        self, x: str, y: str, sets: Sequence[tuple[str, ...]], within: bool
    ) -> Iterator[tuple[str, ...]]:
        """The few sets that are worth testing, from the likeliest to separate the pair."""
        # The ranking is linear and can miss a curved link, so the given order keeps its turn.
        turns = zip(self.linear.ranked(x, y, sets), sets, strict=True)
        ordered, doubtful = dict.fromkeys(itertools.chain.from_iterable(turns)), {}
        usable = (given for given in ordered if enough_rows(self._data, x, y, given))
        for given in itertools.islice(usable, MAX_TESTED_SETS[y == self.env]):
            evidence, doubt = self._screen(x, y, tuple(sorted([*given, *[self.env] * within])))
            if doubt is Doubt.NONE:
                yield given
            else:
                doubtful[given] = evidence.strength if evidence.informative else 1.0
        yield from sorted(doubtful, key=doubtful.__getitem__)[: MAX_DOUBTFUL_SETS[y == self.env]]

    def _run_screen(self, x: str, y: str, given: tuple[str, ...]) -> tuple[Evidence, Doubt]:
        test = self._whole
        if self._data.gaps is not None:
            test = self._screen_for(frozenset((x, y, *given, self.env)))
        evidence, doubt = test(x, y, given)
        # The screen pools small environments, and so cannot show that a variable is stable.
        blind = self._small and y == self.env and evidence.p_value > CLEAR_DEPENDENCE_P
        return evidence, Doubt.UNCLEAR if blind else doubt

    def _make_screen(self, names: frozenset[str]) -> AdditiveScreen:
        rows = self._data.complete_rows(names)
        if self._features is None or len(rows) == self._data.n_rows:
            return self._whole
        return self._screen_of(self._features.among(names, rows))
