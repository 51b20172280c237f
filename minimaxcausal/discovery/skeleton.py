"""The skeleton and the mutable set (appendix B, algorithm 1).

This is the order-independent PC search, with the environment as one more vertex. A variable
that stays adjacent to the environment is mutable.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
from statsmodels.stats.multitest import multipletests

from minimaxcausal.discovery.evidence import Judge, Verdict
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.runtime import Runner

Pair = frozenset[str]

# Sets of one size tried from one end of an edge. Past this, only the neighbours most tied
# to both ends are drawn on, so that a hub cannot make the search exponential.
MOST_SETS = 70
# A p-value below this shows a link far above the edge of detection.
PLAIN = 1e-10


@dataclass(frozen=True)
class Skeleton:
    """`graph` includes the environment. `verdicts` holds, for each pair that was tested, the
    test that separated it, or else the one that came nearest to doing so."""

    graph: nx.Graph
    verdicts: dict[Pair, Verdict]

    def separator(self, x: str, y: str) -> Verdict | None:
        return None if self.graph.has_edge(x, y) else self.verdicts.get(frozenset((x, y)))


def learn_skeleton(
    names: Sequence[str], judge: Judge, knowledge: Knowledge, max_conditioning: int, runner: Runner
) -> Skeleton:
    env = judge.env
    graph = nx.complete_graph([*sorted(names), env])
    graph.remove_edges_from([edge for edge in graph.edges if knowledge.rules_out(*edge)])
    verdicts: dict[Pair, Verdict] = {}

    def examine(
        x: str, y: str, size: int, neighbours: dict[str, list[str]]
    ) -> tuple[bool, list[Verdict]]:
        """Whether a set of this size separates the pair, and the verdicts on the way."""
        seen = []
        for given in _candidates(x, y, size, neighbours, judge, knowledge):
            verdict = judge(x, y, given)
            if verdict.independent and _is_stand_in(x, y, given, neighbours, judge):
                continue
            if verdict.independent and not knowledge.joins(x, y, env):
                return True, [verdict]
            seen.append(verdict)
        return False, seen

    for size in range(max_conditioning + 1):
        # Frozen for the round, so that the order of the edges cannot matter.
        neighbours = {v: sorted(set(graph[v]) - {env}) for v in graph}
        tasks = [(x, y, size, neighbours) for x, y in graph.edges]
        results = runner.map(examine, tasks, f"Testing independence given {size}", shared=True)
        for (x, y, *_), (separated, seen) in zip(tasks, results, strict=True):
            pair = frozenset((x, y))
            if separated:
                graph.remove_edge(x, y)
            elif pair in verdicts:
                seen.append(verdicts[pair])
            if seen:
                verdicts[pair] = min(seen, key=_weakness)
    adjacent = [name for name in sorted(names) if graph.has_edge(name, env)]
    mutable = shifting({name: verdicts[frozenset((name, env))] for name in names}, judge)
    keep = (mutable | knowledge.mutable) - knowledge.stable
    graph.remove_edges_from((name, env) for name in adjacent if name not in keep)
    return Skeleton(graph, verdicts)


def shifting(verdicts: dict[str, Verdict], judge: Judge) -> set[str]:
    """The variables found to shift, with the false discovery rate held at `alpha`."""
    p_values = [v.evidence.p_value if v.evidence.informative else 0.0 for v in verdicts.values()]
    rejected = multipletests(p_values, judge.alpha, method="fdr_bh")[0]
    pairs = zip(verdicts.items(), rejected, strict=True)
    return {name for (name, verdict), reject in pairs if reject and not verdict.independent}


def _weakness(verdict: Verdict) -> tuple[bool, float, float]:
    evidence = verdict.evidence
    return not evidence.informative, round(evidence.surprise, 5), evidence.strength


def _candidates(
    x: str, y: str, size: int, neighbours: dict[str, list[str]], judge: Judge, knowledge: Knowledge
) -> Iterator[tuple[str, ...]]:
    """Conditioning sets of one size, the likeliest first."""
    if size == 0:
        yield ()
        return

    def tie(z: str) -> float:
        return min(judge(z, end).evidence.strength for end in (x, y))

    ranked = []
    # A stable variable is cut off from the environment by its own parents.
    for end in (end for end in (x, y) if end != judge.env):
        pool = [z for z in neighbours[end] if z not in (x, y) and not knowledge.follows(z, x, y)]
        pool.sort(key=lambda z: -tie(z) - 0.1 * judge(z, end).evidence.strength)
        while math.comb(len(pool), size) > MOST_SETS:
            pool.pop()
        ties = {z: tie(z) for z in pool}
        ranked += [
            (-sum(ties[z] for z in given), tuple(sorted(given)))
            for given in itertools.combinations(pool, size)
        ]
    yield from dict.fromkeys(given for _, given in sorted(ranked))


def _is_stand_in(
    x: str, y: str, given: tuple[str, ...], neighbours: dict[str, list[str]], judge: Judge
) -> bool:
    """Whether the set separates the pair only because it holds a near copy of one of them.

    Two near copies each explain away the other's link to a third variable, and both links
    would go. No faithful distribution does that, so the stronger link is kept.
    """
    for anchor, end in ((x, y), (y, x)):
        for copy in given if end != judge.env else ():
            rest = set(given) - {copy}
            ours, theirs = (judge(anchor, v).evidence.strength for v in (end, copy))
            if (
                judge(anchor, end, given).evidence.determined
                and judge(anchor, copy, rest | {end}).evidence.determined
                and not judge(anchor, end, rest).independent
            ):
                # Each is a function of the other, so nothing shows which one is set first.
                return True
            linked = copy in neighbours[anchor]
            if linked and ours < theirs:
                continue
            link = judge(anchor, end, rest)
            # With no rival link at stake, only a plain link is defended: a faint one vanishes
            # under many sets, copies or not.
            worth_keeping = not link.independent and (linked or link.evidence.p_value < PLAIN)
            if worth_keeping and judge(anchor, copy, rest | {end}).independent:
                return True
    return False
