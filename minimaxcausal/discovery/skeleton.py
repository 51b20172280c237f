"""The skeleton and the mutable set (appendix B, algorithm 1).

This is the order-independent PC search, with the environment as one more vertex. A variable
that stays adjacent to the environment is mutable.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.shifts import shifting
from minimaxcausal.independence.evidence import CachedTest, TestResult
from minimaxcausal.utils.runner import Runner

Pair = frozenset[str]

# Sets of one size tried from one end of an edge. Past this, only the neighbours most associated
# with both ends are used, so that a hub cannot make the search exponential.
MAX_SETS = 70
# A p-value below this shows a link far above the edge of detection.
STRONG_LINK_P = 1e-10
ADVICE = (
    "To shorten discovery, name fewer covariates, lower max_conditioning, raise min_effect, or "
    "give what you know as tiers= or graph=."
)


@dataclass(frozen=True)
class Skeleton:
    """`graph` includes the environment. `results` holds, for each pair that was tested, the
    test that separated it, or else the one that came nearest to doing so."""

    graph: nx.Graph
    results: dict[Pair, TestResult]

    def separator(self, x: str, y: str) -> TestResult | None:
        return None if self.graph.has_edge(x, y) else self.results.get(frozenset((x, y)))

    def apart_from(self, names: Collection[str]) -> dict[Pair, TestResult]:
        """The separations of pairs that have none of these variables."""
        far = {pair: result for pair, result in self.results.items() if pair.isdisjoint(names)}
        return {pair: one for pair, one in far.items() if one.independent and self.separator(*pair)}


def learn_skeleton(
    names: Sequence[str],
    test: CachedTest,
    knowledge: Knowledge,
    max_conditioning: int,
    runner: Runner,
    separated_before: Mapping[Pair, TestResult] | None = None,
) -> Skeleton:
    env = test.env
    graph = nx.complete_graph([*sorted(names), env])
    graph.remove_edges_from([edge for edge in graph.edges if knowledge.rules_out(*edge)])
    results = dict(separated_before or {})
    graph.remove_edges_from(map(tuple, results))

    def examine(
        x: str, y: str, size: int, neighbours: dict[str, list[str]]
    ) -> tuple[bool, list[TestResult]]:
        """Whether a set of this size separates the pair, and the results on the way."""
        seen = []
        for given in _candidates(x, y, size, neighbours, test, knowledge):
            result = test(x, y, given)
            if result.independent and _separated_by_near_copy(x, y, given, neighbours, test):
                continue
            if result.independent and not knowledge.joins(x, y, env):
                return True, [result]
            seen.append(result)
        return False, seen

    for size in range(max_conditioning + 1):
        # Frozen for the round, so that the order of the edges cannot matter.
        neighbours = {v: sorted(set(graph[v]) - {env}) for v in graph}
        tasks = [(x, y, size, neighbours) for x, y in graph.edges]
        label = f"Discovery, round {size + 1} of {max_conditioning + 1}"
        outcomes = runner.map(examine, tasks, label, shared=True, advice=ADVICE)
        for (x, y, *_), (separated, seen) in zip(tasks, outcomes, strict=True):
            pair = frozenset((x, y))
            if separated:
                graph.remove_edge(x, y)
            elif pair in results:
                seen.append(results[pair])
            if seen:
                results[pair] = min(seen, key=_weakness)
    # A mutable non-neighbour can stand in for the environment, and hide a strong shift.
    neighbours = {v: sorted(set(graph[v]) - {env}) for v in graph}
    proxies = set(graph[env])
    for name in sorted(set(names) - proxies):
        if (results[pair := frozenset((name, env))].given - set(neighbours[name])) & proxies:
            rounds = (examine(name, env, size, neighbours) for size in range(max_conditioning + 1))
            nearest = min((result for _, seen in rounds for result in seen), key=_weakness)
            if nearest.evidence.p_value < STRONG_LINK_P and not nearest.independent:
                graph.add_edge(name, env)
                results[pair] = nearest
    mutable = shifting({name: results[frozenset((name, env))] for name in names}, test)
    keep = (mutable | knowledge.mutable) - knowledge.stable
    graph.remove_edges_from((name, env) for name in names if name not in keep)
    return Skeleton(graph, results)


def _weakness(result: TestResult) -> tuple[bool, float, float]:
    evidence = result.evidence
    return not evidence.informative, round(evidence.neg_log_p, 5), evidence.strength


def _candidates(
    x: str,
    y: str,
    size: int,
    neighbours: dict[str, list[str]],
    test: CachedTest,
    knowledge: Knowledge,
) -> Iterator[tuple[str, ...]]:
    """Conditioning sets of one size, the likeliest first."""
    if size == 0:
        yield ()
        return

    ranked = []
    # A stable variable is cut off from the environment by its own parents.
    for end in (end for end in (x, y) if end != test.env):
        pool = [z for z in neighbours[end] if z not in (x, y) and not knowledge.follows(z, x, y)]
        lacks = {z: -test.common_association(z, x, y) for z in pool}
        pool.sort(key=lambda z: lacks[z] - 0.1 * test.association(z, end))
        while math.comb(len(pool), size) > MAX_SETS:
            pool.pop()
        ranked += [
            (sum(map(lacks.__getitem__, given)), tuple(sorted(given)))
            for given in itertools.combinations(pool, size)
        ]
    yield from test.likeliest(x, y, (given for _, given in sorted(ranked)))


def _separated_by_near_copy(
    x: str, y: str, given: tuple[str, ...], neighbours: dict[str, list[str]], test: CachedTest
) -> bool:
    """Whether the set separates the pair only because it holds a near copy of one of them.

    Two near copies each explain away the other's link to a third variable, and both links
    would go. No faithful distribution does that, so the stronger link is kept.
    """
    for anchor, end in ((x, y), (y, x)):
        for copy in given if end != test.env else ():
            rest = set(given) - {copy}
            ours, theirs = (test.association(anchor, v) for v in (end, copy))
            if (
                test(anchor, end, given).evidence.determined
                and test(anchor, copy, rest | {end}).evidence.determined
                and not test(anchor, end, rest).independent
            ):
                # Each is a function of the other, so nothing shows which one is set first.
                return True
            linked = copy in neighbours[anchor]
            if linked and ours < theirs:
                continue
            link = test(anchor, end, rest)
            # If the copy has no edge of its own, keep only a strong link: a weak one vanishes
            # under many sets, copies or not.
            worth_keeping = not link.independent and (
                linked or link.evidence.p_value < STRONG_LINK_P
            )
            if worth_keeping and test(anchor, copy, rest | {end}).independent:
                return True
    return False
