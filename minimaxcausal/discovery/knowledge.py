"""What the user knows beforehand about edges, order and shifts."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.graph import as_dag
from minimaxcausal.utils.checks import known_names

Edge = tuple[str, str]


@dataclass(frozen=True)
class Knowledge:
    """`order` has each pair that is known to come in that order, so that no path leads back."""

    required: frozenset[Edge] = frozenset()
    forbidden: frozenset[Edge] = frozenset()
    order: frozenset[Edge] = frozenset()
    mutable: frozenset[str] = frozenset()
    stable: frozenset[str] = frozenset()
    # The arguments that gave `order`.
    ordered_by: tuple[str, ...] = ()
    # All of it in words, for a report.
    clauses: tuple[str, ...] = ()

    @classmethod
    def check(
        cls, names: Sequence[str], dropped: Iterable[str], options: Mapping[str, Any]
    ) -> Knowledge:
        """Check the user's arguments. What they say of `dropped` variables is passed over."""
        known, tiers = [*names, *dropped], options.get("tiers")

        def variables(argument: str, given: Any) -> frozenset[str]:
            return frozenset(known_names(argument, given, known)) & set(names)

        def edges(argument: str, given: Any) -> frozenset[Edge]:
            return frozenset(e for e in _edges(argument, given, known) if set(e) <= set(names))

        if tiers is not None and not isinstance(tiers, (list, tuple)):
            raise InputError(
                f"tiers must be a list of lists of names, earliest first; got {tiers!r}."
            )
        layers = [variables("tiers", layer) for layer in tiers or ()]
        for first, second in itertools.combinations(layers, 2):
            if first & second:
                raise InputError(f"tiers puts {quoted(sorted(first & second))} in two tiers.")
        sides = {name: options.get(name) for name in ("before", "after")}
        around = _around_target(sides, names, known)
        knowledge = cls(
            edges("required", options.get("required")),
            edges("forbidden", options.get("forbidden")),
            _order(layers, around),
            variables("mutable", options.get("mutable")),
            variables("stable", options.get("stable")),
            (*["tiers"] * any(layers), *["before"] * bool(around[0]), *["after"] * bool(around[2])),
        )
        knowledge._refuse_contradictions(names)
        return replace(knowledge, clauses=tuple(knowledge._clauses(names, layers, around)))

    def _clauses(
        self, names: Sequence[str], tiers: Sequence[Set[str]], around: Sequence[Set[str]]
    ) -> Iterator[str]:
        def listed(chosen: Set[str]) -> str:
            return ", ".join(name for name in names if name in chosen)

        sets = {
            f"fixed before {names[-1]}": around[0],
            f"fixed after {names[-1]}": around[2],
            "mutable": self.mutable,
            "stable": self.stable,
        }
        yield from (f"{listed(chosen)} as {what}" for what, chosen in sets.items() if chosen)
        if any(tiers):
            order = " before ".join(f"({listed(one)})" for one in tiers if one)
            yield f"the order in time as {order}"
        for what, edges in {"required": self.required, "forbidden": self.forbidden}.items():
            if edges:
                yield f"{', '.join(f'{a} -> {b}' for a, b in sorted(edges))} as {what}"

    def _refuse_contradictions(self, names: Sequence[str]) -> None:
        if both := self.mutable & self.stable:
            raise InputError(f"{quoted(sorted(both))} cannot be both mutable and stable.")
        if names[-1] in self.mutable:
            raise InputError(
                f'mutable names the target "{names[-1]}". The method assumes that the target\'s '
                "mechanism is stable, and reports in `target_shifts` whether it is."
            )
        try:
            self.refuse_conflicts(as_dag(sorted(self.required), names), "required")
        except InputError as error:
            raise InputError(f"The required edges cannot hold. {error}") from None

    def refuse_conflicts(self, graph: nx.DiGraph, source: str) -> None:
        """Raise unless `graph` obeys all that is known of edges and tiers."""
        for cause, effect in sorted(self.required - set(graph.edges)):
            raise InputError(f"{cause} -> {effect} is required, but {source} lacks it.")
        for cause, effect in sorted(self.forbidden & set(graph.edges)):
            raise InputError(f"{cause} -> {effect} is in {source}, but is forbidden.")
        for cause, effect in self._backward_paths(graph):
            raise InputError(
                f'In {source}, "{cause}" is a cause of "{effect}", but '
                f"{' or '.join(self.ordered_by)} puts it later."
            )

    def admits(self, graph: nx.DiGraph) -> bool:
        """Whether `graph` is acyclic, and has no path that runs against the order."""
        return nx.is_directed_acyclic_graph(graph) and not any(self._backward_paths(graph))

    def _backward_paths(self, graph: nx.DiGraph) -> Iterator[Edge]:
        for cause in self._later_ones:
            effects = sorted(nx.descendants(graph, cause))
            yield from ((cause, effect) for effect in effects if self.is_later(cause, effect))

    @cached_property
    def _later_ones(self) -> list[str]:
        return sorted({later for _, later in self.order})

    def allows(self, cause: str, effect: str) -> bool:
        return not (
            (cause, effect) in self.forbidden
            or (effect, cause) in self.required
            or self.is_later(cause, effect)
        )

    def may_add(self, graph: nx.DiGraph, cause: str, leaf: str) -> bool:
        """Whether a new vertex without effects may hang below `cause`."""
        above = nx.ancestors(graph, cause) if self.order else ()
        return self.allows(cause, leaf) and not any(self.is_later(v, leaf) for v in above)

    def may_cause(self, graph: nx.DiGraph, root: str, effect: str) -> bool:
        """Whether a new vertex without causes may stand above `effect`."""
        below = nx.descendants(graph, effect)
        return self.allows(root, effect) and not any(self.is_later(root, v) for v in below)

    def within(self, names: Sequence[str]) -> Knowledge:
        """What is known of these variables. They include the ends of every required edge."""
        kept = set(names)
        return replace(self, order=frozenset(pair for pair in self.order if kept.issuperset(pair)))

    def rules_out(self, x: str, y: str) -> bool:
        return not (self.allows(x, y) or self.allows(y, x))

    def joins(self, x: str, y: str, env: str) -> bool:
        """Whether the pair is adjacent whatever the tests say."""
        if env in (x, y):
            return bool({x, y} & self.mutable)
        return (x, y) in self.required or (y, x) in self.required

    def follows(self, z: str, x: str, y: str) -> bool:
        """Whether `z` comes after both, so that it cannot be needed to separate them."""
        return self.is_later(z, x) and self.is_later(z, y)

    def is_later(self, x: str, y: str) -> bool:
        return (y, x) in self.order


def _around_target(
    sides: Mapping[str, Any], names: Sequence[str], known: Sequence[str]
) -> list[frozenset[str]]:
    """What comes before the target, the target, and what comes after. True is all the rest."""
    flags = {side: bool(one) for side, one in sides.items() if isinstance(one, bool | np.bool_)}
    if sum(flags.values()) == 2:
        raise InputError("before and after cannot both be True. Name the covariates in one.")
    target, named = names[-1], {}
    for side, given in sides.items():
        named[side] = frozenset(() if side in flags else known_names(side, given, known))
        if target in named[side]:
            raise InputError(f'{side} names the target "{target}". It takes covariates only.')
    if both := named["before"] & named["after"]:
        raise InputError(f"{quoted(sorted(both))} cannot be both before and after the target.")
    rest = frozenset(names[:-1]).difference(*named.values())
    before, after = (rest if flags.get(side) else named[side] & set(names) for side in sides)
    return [before, frozenset([target]), after]


def _order(*sequences: Sequence[frozenset[str]]) -> frozenset[Edge]:
    """All the pairs that follow from these sequences of layers."""
    graph = nx.DiGraph()
    for layers in sequences:
        for first, second in itertools.pairwise(filter(None, layers)):
            graph.add_edges_from(itertools.product(sorted(first), sorted(second)))
    if not nx.is_directed_acyclic_graph(graph):
        circle = sorted(name for name, _ in nx.find_cycle(graph))
        raise InputError(f"tiers contradicts before or after on the order of {quoted(circle)}.")
    return frozenset((name, later) for name in graph for later in nx.descendants(graph, name))


def _edges(argument: str, given: Any, known: Sequence[str]) -> list[Edge]:
    pairs = getattr(given, "edges", given)
    if pairs is None:
        return []
    edges = []
    for pair in pairs if isinstance(pairs, Iterable) else [pairs]:
        if not isinstance(pair, (tuple, list)) or len(pair) != 2:
            raise InputError(f"{argument} must be a list of (cause, effect) pairs; got {given!r}.")
        cause, effect = (known_names(argument, [name], known)[0] for name in pair)
        edges.append((cause, effect))
    return edges
