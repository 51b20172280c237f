"""Hidden common causes: from a graph with `a <-> b` to a DAG that every later stage can use.

Put the variables in an order that the arrows allow. A variable's district is what `<->` edges join
it to, among those up to it. Given the rest of its district and the district's parents, it is
independent of all else before it (Richardson's ordered local Markov property, 2003). Those become
its parents, and it is mutable if any of its district is. So each independence that the DAG shows is
true, also from the environment. The target comes as early as it can, which keeps its own mechanism.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import networkx as nx

from minimaxcausal.errors import InputError
from minimaxcausal.graph.edge_list import ALSO_HIDDEN, HIDDEN_CAUSE, INDUCED, Edge

# How the edges with these rules are written.
LINKS = {HIDDEN_CAUSE: ("<->",), ALSO_HIDDEN: ("->", "<->")}


def hidden_pairs(graph: nx.DiGraph) -> dict[Edge, bool]:
    """The `<->` edges that `as_dag` read, and whether each is stated rather than guessed."""
    return graph.graph.get("hidden", {})


def own_conditions(graph: nx.DiGraph, name: str) -> list[str]:
    """The parents that a variable has where only its causes precede it: those to test it by."""
    return _parents(graph, name, _district(hidden_pairs(graph), name, nx.ancestors(graph, name)))


def without_hidden_causes(
    graph: nx.DiGraph, target: str, mutable: Collection[str]
) -> tuple[nx.DiGraph, set[str]]:
    """The DAG, whose edges carry `rule` where they are not plain, and what shifts in it."""
    dag, shifting, pairs = nx.DiGraph(), set(mutable), hidden_pairs(graph)
    dag.add_nodes_from(graph)
    dag.add_edges_from(graph.edges(data=True))
    causes = nx.ancestors(graph, target)
    _refuse_confounded_causes(pairs, target, causes, mutable)
    # These go last, since whatever follows one in its district must count as mutable.
    late, earlier = {name for pair in pairs for name in pair if name in mutable}, set[str]()
    for name in nx.lexicographical_topological_sort(
        graph, lambda v: (v != target and v not in causes, v in late, str(v))
    ):
        district = _district(pairs, name, earlier)
        for parent in _parents(graph, name, district):
            sure, is_cause = pairs.get((parent, name), pairs.get((name, parent))), graph.pred[name]
            if parent not in is_cause:
                rule = INDUCED if sure is None else HIDDEN_CAUSE
                dag.add_edge(parent, name, oriented=sure is not False, rule=rule)
            elif sure is not None:
                dag.edges[parent, name]["rule"] = ALSO_HIDDEN
        if not district.isdisjoint(mutable):
            shifting.add(name)
        earlier.add(name)
    return dag, shifting


def as_stated(dag: nx.DiGraph) -> nx.DiGraph:
    """A view without the edges that hidden causes only induce."""
    induced = [(a, b) for a, b, rule in dag.edges(data="rule") if rule == INDUCED]
    return nx.restricted_view(dag, (), induced)


def stated_edges(dag: nx.DiGraph) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """The edges as a user would write them: an end, the link, the other end, the attributes."""
    for a, b, edge in as_stated(dag).edges(data=True):
        yield from ((a, link, b, edge) for link in LINKS.get(edge.get("rule"), ("->",)))


def _district(pairs: Iterable[Edge], name: str, earlier: Collection[str]) -> set[str]:
    joined = nx.Graph(pair for pair in pairs if all(v == name or v in earlier for v in pair))
    return nx.node_connected_component(joined, name) if name in joined else {name}


def _parents(graph: nx.DiGraph, name: str, district: set[str]) -> list[str]:
    found = district.union(*(graph.pred[member] for member in district)) - {name}
    return [*graph.pred[name], *(v for v in graph if v in found and v not in graph.pred[name])]


def _refuse_confounded_causes(
    pairs: dict[Edge, bool], target: str, causes: set[str], mutable: Collection[str]
) -> None:
    """A guessed edge is not refused: the target then counts as shifting."""
    stated = [pair for pair, sure in pairs.items() if sure]
    district = _district(stated, target, causes)
    for name in sorted(district.intersection(mutable)):
        path = nx.shortest_path(nx.Graph(stated).subgraph(district), name, target)
        raise InputError(
            f'graph makes "{name}" a cause of "{target}", and also has {" <-> ".join(path)}. '
            f'As "{name}" is mutable, the regression of "{target}" on its causes can shift, with '
            f'"{name}" or without it, so no worst case can be given. Leave {path[-2]} <-> {target} '
            "out of graph=, and read the fit's target_shifts and its left-out errors instead."
        )
