"""A second opinion on the separating sets that orientation rests on.

The skeleton search stops at the first set that passes, which may pass only barely, by way of
proxies, or because two paths cancel. An arrow drawn from such a set points the wrong way.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator

from minimaxcausal.discovery.evidence import Judge, Verdict
from minimaxcausal.discovery.skeleton import Skeleton
from minimaxcausal.runtime import Runner

# Variables added in the search for a better set, and the most that are tried.
MOST_ADDED = 3
MOST_TRIED = 8
# The better set must leave no more than this share of the dependence. Without the limit,
# a faint but real dependence would be lost to whichever test happened to miss it.
MOST_LEFT = 0.25
# A separation with a smaller p-value is doubtful, and this many rival sets are tried from each
# end: a quarter as many if neither is the environment, on which more arrows rest.
DOUBTFUL = 0.1
MOST_RIVALS = 32


def revise_separators(
    skeleton: Skeleton, judge: Judge, max_conditioning: int, runner: Runner
) -> Skeleton:
    graph, env, tasks = skeleton.graph, judge.env, {}
    for pair in skeleton.verdicts:
        x, y = sorted(pair, key=lambda name: (name == env, name))
        separator = skeleton.separator(x, y)
        middles = set(graph[x]) if y == env else set(graph[x]) & set(graph[y]) - {env}
        # Paths do not cancel every shift of mean and spread in every environment at once.
        if separator and middles and (y != env or separator.given):
            tasks[pair] = (x, y, separator, sorted(middles))

    def revise(x: str, y: str, best: Verdict, middles: list[str]) -> Verdict:
        sides = [set(graph[end]) - {env} for end in (x, y)]
        if best.evidence.p_value < DOUBTFUL:
            most = MOST_RIVALS if y == env else MOST_RIVALS // 4
            sets = [given for side in sides for given in _subsets(side, max_conditioning, most)]
            rivals = [verdict for given in sets if (verdict := judge(x, y, given)).independent]
            best = min([best, *rivals], key=lambda verdict: _doubt(verdict, env))
        for middle in middles:
            best = _through(x, y, middle, best, sides[0] | sides[1], judge) or best
        return best

    revised = runner.map(revise, list(tasks.values()), "Checking separations", shared=True)
    return Skeleton(graph, skeleton.verdicts | dict(zip(tasks, revised, strict=True)))


def _through(
    x: str, y: str, middle: str, separator: Verdict, others: set[str], judge: Judge
) -> Verdict | None:
    """A separating set that holds `middle`, where `separator` makes it look like a collider.

    Adding a collider joins the pair whatever else is added. So if further variables part them
    again, it was no collider, and the larger set is the one to trust.
    """
    given = separator.given - {judge.env}
    if middle in given or (y == judge.env and not judge.shifts(middle, given)):
        return None
    joined = judge(x, y, given | {middle})
    larger = None if joined.independent else part_by_adding(x, y, joined, others, judge)
    if larger is None or separator.evidence.p_value < judge.alpha:
        return larger
    # A proxy of one end parts the pair too, but then it does so without the middle.
    needed = not judge(x, y, larger.given - {judge.env, middle}).independent
    return larger if needed and larger.evidence.p_value > DOUBTFUL else None


def part_by_adding(
    x: str, y: str, joined: Verdict, others: Collection[str], judge: Judge
) -> Verdict | None:
    """Add the most helpful of `others` to a set that leaves a dependence, until none is left."""

    def tie(z: str) -> float:
        return min(judge(z, end).evidence.strength for end in (x, y))

    pool = sorted(sorted(others), key=tie, reverse=True)[:MOST_TRIED]
    best = joined
    for _ in range(MOST_ADDED):
        given = best.given - {judge.env}
        tried = [judge(x, y, given | {z}) for z in pool if z not in given]
        tried = [verdict for verdict in tried if verdict.evidence.informative]
        last, best = best, min([best, *tried], key=lambda verdict: verdict.evidence.strength)
        if best.independent and best.evidence.strength <= MOST_LEFT * joined.evidence.strength:
            return best
        if best.evidence.strength >= 0.75 * last.evidence.strength:
            break
    return None


def _subsets(names: Collection[str], largest: int, most: int) -> Iterator[tuple[str, ...]]:
    by_size = (itertools.combinations(sorted(names), size) for size in range(1, largest + 1))
    return itertools.islice(itertools.chain.from_iterable(by_size), most)


def _doubt(verdict: Verdict, env: str) -> float:
    """A set's evidence against independence, with a price on each member, as in AIC."""
    return round(verdict.evidence.surprise + len(verdict.given - {env}), 5)
