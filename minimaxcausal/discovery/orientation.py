"""Turning the skeleton into an acyclic graph, from the strongest evidence to the weakest."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import networkx as nx

from minimaxcausal.discovery.colliders import BY_ENVIRONMENT, Firmness, Proposal, firmness, propose
from minimaxcausal.discovery.knowledge import Edge, Knowledge
from minimaxcausal.discovery.skeleton import Skeleton
from minimaxcausal.errors import InputError
from minimaxcausal.graph.edge_list import HIDDEN_CAUSE
from minimaxcausal.independence.evidence import CachedTest

# Given two neighbours and each one's other parents: positive if the first is the likelier cause.
Direction = Callable[[str, str, Sequence[str], Sequence[str]], float]

# Standard errors by which independent change must favour a direction to be trusted.
MIN_SURE_MARGIN = 2.5
# The rule of an edge whose two directions fit the tests equally well.
EITHER_WAY = "either way"


@dataclass(frozen=True)
class Arrow:
    """Why an edge points as it does, and whether the data or the user settled that."""

    rule: str
    sure: bool


class PDAG:
    """A partly oriented graph that never takes a cycle."""

    def __init__(self, skeleton: nx.Graph, knowledge: Knowledge) -> None:
        self.skeleton = skeleton
        self.arrows: dict[Edge, Arrow] = {}
        # Holds the known order too, so that no chain of arrows can run against it.
        self._order = nx.DiGraph()
        self._order.add_nodes_from(skeleton)
        self._order.add_edges_from(knowledge.order)

    def is_open(self, x: str, y: str) -> bool:
        return (x, y) not in self.arrows and (y, x) not in self.arrows

    def open_edges(self) -> list[Edge]:
        edges = (sorted(edge) for edge in self.skeleton.edges)
        return sorted((x, y) for x, y in edges if self.is_open(x, y))

    def parents(self, effect: str) -> list[str]:
        return sorted(v for v in self.skeleton[effect] if (v, effect) in self.arrows)

    def can_point(self, cause: str, effect: str) -> bool:
        return not nx.has_path(self._order, effect, cause)

    def point(self, cause: str, effect: str, arrow: Arrow) -> bool:
        """Orient an open edge, unless that would close a cycle."""
        if not (self.is_open(cause, effect) and self.can_point(cause, effect)):
            return False
        self.arrows[cause, effect] = arrow
        self._order.add_edge(cause, effect)
        return True

    def propagate(self, arrow: Arrow, passes: Callable[[str, str, str], bool]) -> None:
        """Apply Meek's rules until nothing changes.

        `passes(a, b, c)` says whether the tests found `b` to be no collider between the others.
        """
        while True:
            open_edges = [edge for x, y in self.open_edges() for edge in ((x, y), (y, x))]
            forced = [edge for edge in open_edges if self._is_forced(*edge, passes)]
            if not [edge for edge in forced if self.point(*edge, arrow)]:
                return

    def _is_forced(self, x: str, y: str, passes: Callable[[str, str, str], bool]) -> bool:
        apart = lambda a, b: not self.skeleton.has_edge(a, b)  # noqa: E731
        if not self.can_point(y, x):
            return True
        if any(apart(a, y) and passes(a, x, y) for a in self.parents(x)):
            return True
        undecided = [v for v in self.skeleton[x] if v != y and self.is_open(v, x)]
        above = [v for v in undecided if (v, y) in self.arrows]
        if any(apart(a, b) for a, b in itertools.combinations(above, 2)):
            return True
        return any(
            apart(a, y) and (a, b) in self.arrows
            for a in undecided
            for b in self.parents(y)
            if not apart(b, x)
        )


def orient(
    skeleton: Skeleton,
    test: CachedTest,
    knowledge: Knowledge,
    target: str,
    change: Direction,
    guess: Direction,
) -> dict[Edge, Arrow]:
    """Orient every edge between variables. The result has no cycle."""
    env, graph = test.env, PDAG(skeleton.graph, knowledge)
    mutable = set(skeleton.graph[env])
    for name in sorted(mutable):
        graph.point(env, name, Arrow("environment", True))
    _apply_knowledge(graph, knowledge)

    def passes(a: str, b: str, c: str) -> bool:
        separator = skeleton.separator(a, c)
        return separator is not None and b in separator.given

    def priority(proposal: Proposal) -> tuple[bool, bool, float, tuple[Edge, ...]]:
        # The environment is known to be a cause, so what rests on it is the most reliable.
        by_colliders = proposal.rule != BY_ENVIRONMENT
        elsewhere = by_colliders or target not in proposal.edges[0]
        return by_colliders, elsewhere, -round(proposal.weight, 5), proposal.edges

    def surely_passes(a: str, b: str, c: str) -> bool:
        separator = skeleton.separator(a, c)
        if separator is None or b not in separator.given:
            return False
        return firmness(separator, test(a, c, separator.given - {b, env}), test) == Firmness.SURE

    proposals, confounded = propose(skeleton, test)
    for level in Firmness:
        sure = level == Firmness.SURE
        for proposal in sorted((p for p in proposals if proposals[p] == level), key=priority):
            if all(graph.can_point(*edge) for edge in proposal.edges):
                for edge in proposal.edges:
                    graph.point(*edge, Arrow(proposal.rule, sure))
        graph.propagate(Arrow("propagation", sure), surely_passes if sure else passes)

    def clearest(edges: list[Edge], direction: Direction) -> tuple[float, Edge]:
        margins = []
        for x, y in edges:
            margin = direction(x, y, *([v for v in graph.parents(e) if v != env] for e in (x, y)))
            margins.append((round(abs(margin), 6), (x, y) if margin >= -1e-9 else (y, x)))
        return max(margins, default=(0.0, ("", "")))

    while edges := graph.open_edges():
        arrow = Arrow(EITHER_WAY, False)
        margin, (x, y) = clearest([edge for edge in edges if set(edge) <= mutable], change)
        if margin > 0:
            arrow = Arrow("independent change", margin >= MIN_SURE_MARGIN and not confounded)
        elif named := [v for v in sorted(knowledge.mutable) if tuple(sorted((v, target))) in edges]:
            # The user expects a shift that training may not show, so evidence cannot clear it.
            x, y = target, named[0]
            arrow = Arrow("caution", False)
        else:
            _, (x, y) = clearest(edges, guess)
        if not graph.point(x, y, arrow):
            graph.point(y, x, Arrow("propagation", False))
        graph.propagate(arrow if arrow.rule == EITHER_WAY else Arrow("propagation", False), passes)
    for edge, arrow in graph.arrows.items():
        if frozenset(edge) in confounded and arrow.rule != "knowledge":
            graph.arrows[edge] = Arrow(HIDDEN_CAUSE, False)
    return {edge: arrow for edge, arrow in graph.arrows.items() if env not in edge}


def _apply_knowledge(graph: PDAG, knowledge: Knowledge) -> None:
    known = Arrow("knowledge", True)
    for edge in sorted(knowledge.required):
        graph.point(*edge, known)
    for x, y in graph.open_edges():
        for cause, effect in ((x, y), (y, x)):
            if not knowledge.allows(effect, cause) and not graph.point(cause, effect, known):
                raise InputError(
                    f'The data link "{cause}" and "{effect}", but {effect} -> {cause} is forbidden '
                    f"and {cause} -> {effect} would close a cycle or run against the tiers. "
                    "Allow one direction, or forbid both."
                )
