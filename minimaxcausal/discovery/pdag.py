"""A partly oriented graph that never takes a cycle, and Meek's rules."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx

from minimaxcausal.discovery.knowledge import Edge, Knowledge


@dataclass(frozen=True)
class Arrow:
    """Why an edge points as it does, and whether the data or the user settled that."""

    rule: str
    sure: bool


class PDAG:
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
