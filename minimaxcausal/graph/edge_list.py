"""What every reader of a graph format returns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

Edge = tuple[Hashable, Hashable]

HOW_TO_HIDE = "Name measured variables only, and write a <-> b where two share a hidden cause."
# The rules of a DAG's edges that stand for a <-> b; for that and a -> b; and for a dependence that
# such edges bring about between other variables. `hidden.py` says how.
HIDDEN_CAUSE = "hidden common cause"
ALSO_HIDDEN = "given, with a hidden common cause"
INDUCED = "induced by a hidden common cause"


@dataclass(frozen=True)
class EdgeList:
    """A graph as the user wrote it, not yet checked.

    `arrows` maps each (cause, effect) to whether its direction is known rather than guessed.
    `hidden` does the same for the pairs with a hidden common cause.
    """

    vertices: list[Hashable] = field(default_factory=list)
    arrows: dict[Edge, bool] = field(default_factory=dict)
    undirected: list[Edge] = field(default_factory=list)
    hidden: dict[Edge, bool] = field(default_factory=dict)

    def add(self, a: Hashable, b: Hashable, known: bool, rule: object = None) -> None:
        """An arrow, or what it stands for if it has one of our rules."""
        if rule in (HIDDEN_CAUSE, ALSO_HIDDEN):
            self.hidden[a, b] = known
        if rule not in (HIDDEN_CAUSE, INDUCED):
            self.arrows[a, b] = known

    def renamed(self, name: Mapping[Hashable, Hashable]) -> EdgeList:
        return EdgeList(
            [name[vertex] for vertex in self.vertices],
            {(name[a], name[b]): known for (a, b), known in self.arrows.items()},
            [(name[a], name[b]) for a, b in self.undirected],
            {(name[a], name[b]): known for (a, b), known in self.hidden.items()},
        )
