"""What an independence test reports, and the rule that turns a report into a decision."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from minimaxcausal.encoding.sizes import MIN_ROWS
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.utils.threads import checkpoint

# A set is tried if it is complete in this share of the rows that have the pair.
MIN_COMPLETE_SHARE = 0.15


@dataclass(frozen=True)
class Evidence:
    """One test of independence.

    `effect` is the share of what the conditioning set leaves of one variable that the other
    explains, or NaN if the test has no such measure. A test is not `informative` when the
    conditioning set determines one of the pair, for then it cannot fail.
    """

    p_value: float
    effect: float = math.nan
    informative: bool = True
    # Against the environment: the variable is a fixed function of the conditioning set.
    determined: bool = False

    @property
    def neg_log_p(self) -> float:
        return -math.log(max(self.p_value, 1e-300))

    @property
    def strength(self) -> float:
        """Orders the reports of one test. Rounded, so that a change of units keeps ties."""
        return round(self.neg_log_p if math.isnan(self.effect) else self.effect, 7)


UNTESTABLE = Evidence(1.0, informative=False)


def enough_rows(data: Dataset, x: str, y: str, given: Iterable[str]) -> bool:
    """Whether the gaps leave rows enough. On too few, any set would seem to separate the pair."""
    if data.gaps is None:
        return True
    n_pair, n_all = (len(data.complete_rows(names)) for names in ((x, y), (x, y, *given)))
    return n_all >= max(MIN_ROWS, MIN_COMPLETE_SHARE * n_pair)


def any_of(p_values: list[float]) -> float:
    """Bonferroni's p-value for "any of these parts is real"."""
    return min(float(min(p_values)) * len(p_values), 1.0)


# Takes two names and the sorted names to condition on. The environment is a name too.
Test = Callable[[str, str, tuple[str, ...]], Evidence]
# Takes two names, conditioning sets and whether the environment joins them. Gives those to test.
Shortlist = Callable[[str, str, Sequence[tuple[str, ...]], bool], Iterable[tuple[str, ...]]]


class Unmeasured:
    """The variables that some environments lack, so that conditioning on one loses those.

    `among` is the test on the rows that have the variables of its first argument too.
    """

    def __init__(
        self, data: Dataset, among: Callable[[frozenset[str], str, str, tuple[str, ...]], Evidence]
    ) -> None:
        self.names, self.among = frozenset[str](), among
        if data.gaps is not None:
            sizes = np.bincount(data.env)
            lacking = group_sums(1.0 * ~data.gaps, data.env) < MIN_COMPLETE_SHARE * sizes[:, None]
            self.names = frozenset(itertools.compress(data.names, sizes @ lacking >= MIN_ROWS))


@dataclass(frozen=True)
class TestResult:
    given: frozenset[str]
    evidence: Evidence
    independent: bool


class CachedTest:
    """Runs each test once, and applies `alpha` and the least effect size."""

    def __init__(
        self,
        test: Test,
        env: str,
        alpha: float,
        min_effect: float,
        shortlist: Shortlist | None,
        unmeasured: Unmeasured,
    ) -> None:
        self._unmeasured = unmeasured
        self.env, self.alpha, self._shortlist = env, alpha, shortlist
        self._test, self.min_effect = test, min_effect
        # The strength of a pair's dependence, given nothing. Searches ask for it most of all.
        self.association = cache(self._association)
        self._results: dict[tuple[str, str, frozenset[str]], TestResult] = {}

    def __call__(self, x: str, y: str, given: Iterable[str] = ()) -> TestResult:
        """Decide whether `x` and `y` are independent given some variables and, if that helps,
        the environment. It has no causes, so conditioning on it can open no path."""
        given = frozenset(given)
        if not self._needs_environment(x, y):
            return self.plain(x, y, given)
        # A large shift can hide, in the pooled rows, a dependence that each environment shows.
        within = self.plain(x, y, given | {self.env})
        if within.evidence.informative and not within.independent:
            return within
        pooled = self.plain(x, y, given)
        # The environment can explain a pooled link only if it reaches both ends.
        confounded = not pooled.independent and self.shifts(x, given) and self.shifts(y, given)
        return within if confounded and within.independent else pooled

    def _association(self, x: str, y: str) -> float:
        return self(x, y).evidence.strength

    def common_association(self, z: str, x: str, y: str) -> float:
        """The weaker of a variable's associations with the two ends of a pair."""
        return min(self.association(z, x), self.association(z, y))

    def likeliest(
        self, x: str, y: str, sets: Iterable[tuple[str, ...]]
    ) -> Iterable[tuple[str, ...]]:
        """The sets that are worth testing: all of them, unless the test can tell."""
        sets = list(dict.fromkeys(sets))
        if self._shortlist is None or len(sets) < 2:
            return sets
        return self._shortlist(*self._ordered(x, y), sets, self._needs_environment(x, y))

    def _needs_environment(self, x: str, y: str) -> bool:
        return self.env not in (x, y) and (self.shifts(x) or self.shifts(y))

    def _ordered(self, x: str, y: str) -> tuple[str, str]:
        return (y, x) if x == self.env or (y != self.env and y < x) else (x, y)

    def shifts(self, x: str, given: Iterable[str] = ()) -> bool:
        return not self.plain(x, self.env, frozenset(given)).independent

    def plain(self, x: str, y: str, given: frozenset[str]) -> TestResult:
        """The result of exactly this test."""
        x, y = self._ordered(x, y)
        key = (x, y, given)
        if key not in self._results:
            checkpoint()
            evidence = self._test(x, y, tuple(sorted(given)))
            if y == self.env and self._is_independent(evidence):
                evidence = self._in_lost_environments(x, given) or evidence
            self._results[key] = TestResult(given, evidence, self._is_independent(evidence))
        return self._results[key]

    def _is_independent(self, evidence: Evidence) -> bool:
        negligible = evidence.p_value > self.alpha or evidence.effect < self.min_effect
        return evidence.informative and negligible

    def _in_lost_environments(self, x: str, given: frozenset[str]) -> Evidence | None:
        """The evidence of a shift that `given` hides only by losing the environments that show it.

        Those rows then show no shift without its unmeasured members either.
        """
        if not (lacking := given & self._unmeasured.names):
            return None
        everywhere = self.plain(x, self.env, rest := given - lacking)
        if everywhere.independent or not everywhere.evidence.informative:
            return None
        there = self._unmeasured.among(lacking, x, self.env, tuple(sorted(rest)))
        return everywhere.evidence if self._is_independent(there) else None
