"""A second opinion on the separating sets that orientation rests on.

The skeleton search stops at the first set that passes, which may pass only barely, by way of
proxies, or because two paths cancel. An arrow drawn from such a set points the wrong way.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator

from minimaxcausal.discovery.evidence import Judge, Verdict
from minimaxcausal.discovery.skeleton import Skeleton

# Variables added in the search for a better set, and the most that are tried.
MOST_ADDED = 3
MOST_TRIED = 8
# The better set must leave no more than this share of the dependence. Without the limit,
# a faint but real dependence would be lost to whichever test happened to miss it.
MOST_LEFT = 0.25
# A separation with a smaller p-value is doubtful, and this many rival sets are tried.
DOUBTFUL = 0.1
MOST_RIVALS = 32


def revise_separators(skeleton: Skeleton, judge: Judge, max_conditioning: int) -> Skeleton:
    graph, env, verdicts = skeleton.graph, judge.env, dict(skeleton.verdicts)
    for pair in verdicts:
        x, y = sorted(pair, key=lambda name: (name == env, name))
        best = skeleton.separator(x, y)
        middles = set(graph[x]) if y == env else set(graph[x]) & set(graph[y]) - {env}
        # Paths do not cancel every shift of mean and spread in every environment at once.
        if best is None or not middles or (y == env and not best.given):
            continue
        if best.evidence.p_value < DOUBTFUL:
            sets = [
                s for end in (x, y) for s in _subsets(set(graph[end]) - {env}, max_conditioning)
            ]
            rivals = [verdict for s in sets if (verdict := judge(x, y, s)).independent]
            best = min([best, *rivals], key=lambda verdict: _doubt(verdict, env))
        # Adding a collider joins the pair whatever else is added. So if further variables part
        # them again, it was no collider, and the larger set is the one to trust.
        for middle in sorted(middles):
            given = best.given - {env}
            if middle in given or (y == env and not judge.shifts(middle, given)):
                continue
            joined = judge(x, y, given | {middle})
            others = (set(graph[x]) | set(graph[y])) - {env}
            larger = None if joined.independent else part_by_adding(x, y, joined, others, judge)
            # A proxy of one end parts the pair too, but then it does so without the middle.
            if larger and (
                best.evidence.p_value < judge.alpha
                or (
                    larger.evidence.p_value > DOUBTFUL
                    and not judge(x, y, larger.given - {env, middle}).independent
                )
            ):
                best = larger
        verdicts[pair] = best
    return Skeleton(graph, verdicts)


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


def _subsets(names: Collection[str], largest: int) -> Iterator[tuple[str, ...]]:
    by_size = (itertools.combinations(sorted(names), size) for size in range(1, largest + 1))
    return itertools.islice(itertools.chain.from_iterable(by_size), MOST_RIVALS)


def _doubt(verdict: Verdict, env: str) -> float:
    """A set's evidence against independence, with a price on each member, as in AIC."""
    return round(verdict.evidence.surprise + len(verdict.given - {env}), 5)
