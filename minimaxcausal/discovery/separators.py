"""Rechecking the separating sets that orientation rests on.

The skeleton search stops at the first set that passes, which may pass only barely, by way of
proxies, or because two paths cancel. An arrow drawn from such a set points the wrong way.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator

from minimaxcausal.discovery.skeleton import Skeleton
from minimaxcausal.independence.evidence import CachedTest, TestResult
from minimaxcausal.utils.runner import Runner

# Variables added in the search for a better set, and the most that are tried.
MAX_ADDED = 3
MAX_TRIED = 8
# Of a pair's common neighbours, only so many are tried: those most associated with both.
MAX_MIDDLES = 4
# The better set must leave no more than this share of the dependence. Without the limit,
# a weak but real dependence would be lost to whichever test happened to miss it.
MAX_REMAINING_SHARE = 0.25
# A separation with a smaller p-value is borderline, and this many other sets are tried from each
# end: a quarter as many if neither is the environment, on which more arrows rest.
BORDERLINE_P = 0.1
MAX_ALTERNATIVES = 32


def revise_separators(
    skeleton: Skeleton, test: CachedTest, max_conditioning: int, runner: Runner
) -> Skeleton:
    graph, env, tasks = skeleton.graph, test.env, {}
    for pair in skeleton.results:
        x, y = sorted(pair, key=lambda name: (name == env, name))
        separator = skeleton.separator(x, y)
        middles = set(graph[x]) if y == env else set(graph[x]) & set(graph[y]) - {env}
        # Paths do not cancel every shift of mean and spread in every environment at once.
        if separator and middles and (y != env or separator.given):
            tasks[pair] = (x, y, separator, sorted(middles))

    def revise(x: str, y: str, best: TestResult, middles: list[str]) -> TestResult:
        sides = [set(graph[end]) - {env} for end in (x, y)]
        if best.evidence.p_value < BORDERLINE_P:
            most = MAX_ALTERNATIVES if y == env else MAX_ALTERNATIVES // 4
            sets = [given for side in sides for given in _subsets(side, max_conditioning, most)]
            tried = (test(x, y, given) for given in test.likeliest(x, y, sets))
            alternatives = [result for result in tried if result.independent]
            best = min([best, *alternatives], key=lambda result: _penalised_evidence(result, env))
        middles.sort(key=lambda z: -test.common_association(z, x, y))
        for middle in middles[:MAX_MIDDLES]:
            best = _separator_with_middle(x, y, middle, best, sides[0] | sides[1], test) or best
        return best

    better = runner.map(revise, list(tasks.values()), "Checking separations", shared=True)
    return Skeleton(graph, skeleton.results | dict(zip(tasks, better, strict=True)))


def _separator_with_middle(
    x: str, y: str, middle: str, separator: TestResult, others: set[str], test: CachedTest
) -> TestResult | None:
    """A separating set that holds `middle`, where `separator` makes it look like a collider.

    Given a collider, the pair is dependent whatever else is added. So if further variables
    separate them again, it was no collider, and the larger set is the one to trust.
    """
    given = separator.given - {test.env}
    if middle in given or (y == test.env and not test.shifts(middle, given)):
        return None
    dependent = test(x, y, given | {middle})
    larger = None if dependent.independent else extend_separator(x, y, dependent, others, test)
    if larger is None or separator.evidence.p_value < test.alpha:
        return larger
    # A proxy of one end separates the pair too, but then it does so without the middle.
    needed = not test(x, y, larger.given - {test.env, middle}).independent
    return larger if needed and larger.evidence.p_value > BORDERLINE_P else None


def extend_separator(
    x: str, y: str, dependent: TestResult, others: Collection[str], test: CachedTest
) -> TestResult | None:
    """Add the most helpful of `others` to a set that leaves a dependence, until none is left."""
    pool = sorted(sorted(others), key=lambda z: -test.common_association(z, x, y))[:MAX_TRIED]
    best = dependent
    for _ in range(MAX_ADDED):
        given = best.given - {test.env}
        sets = (tuple(sorted(given | {z})) for z in pool if z not in given)
        tried = [test(x, y, larger) for larger in test.likeliest(x, y, sets)]
        tried = [result for result in tried if result.evidence.informative]
        last, best = best, min([best, *tried], key=lambda result: result.evidence.strength)
        if (
            best.independent
            and best.evidence.strength <= MAX_REMAINING_SHARE * dependent.evidence.strength
        ):
            return best
        if best.evidence.strength >= 0.75 * last.evidence.strength:
            break
    return None


def _subsets(names: Collection[str], largest: int, most: int) -> Iterator[tuple[str, ...]]:
    by_size = (itertools.combinations(sorted(names), size) for size in range(1, largest + 1))
    return itertools.islice(itertools.chain.from_iterable(by_size), most)


def _penalised_evidence(result: TestResult, env: str) -> float:
    """A set's evidence against independence, with a penalty for each member, as in AIC."""
    return round(result.evidence.neg_log_p + len(result.given - {env}), 5)
