"""Check a user's graph, and the names that refer to it."""

from __future__ import annotations

import reprlib
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import networkx as nx

from minimaxcausal.errors import InputError, did_you_mean, quoted, warn
from minimaxcausal.graph.causal_learn import (
    HOW_TO_NAME,
    has_default_names,
    is_causal_learn,
    read_causal_learn,
)
from minimaxcausal.graph.dagitty import is_dagitty, read_dagitty
from minimaxcausal.graph.edge_list import HIDDEN_CAUSE, Edge, EdgeList
from minimaxcausal.graph.hidden import hidden_pairs
from minimaxcausal.utils.spelling import matching_name

_ACCEPTED = (
    'graph must be a networkx.DiGraph, a causal-learn graph, dagitty text such as "dag { a -> b }" '
    'or a list of (a, "<->", b) triples and (cause, effect) pairs'
)
_LINKS = {"->": None, "<->": HIDDEN_CAUSE}


def as_dag(graph: Any, names: Sequence[str] | None = None) -> nx.DiGraph:
    """Return a fresh acyclic DiGraph from a DiGraph, pairs, a causal-learn graph or dagitty text.

    With `names`, the vertices are exactly those, in that order, and any that the graph leaves
    out is isolated. The graph may write a name in another letter case, if only one fits.

    The only attribute is each edge's `oriented`, which is false where the direction is a guess.
    Undirected edges are given such a direction, with a warning. Edges `a <-> b` are kept apart, for
    `hidden.py`.
    """
    listing = _read(graph, names)
    if names is not None:
        listing = listing.renamed(_matched(listing.vertices, names))
    dag = nx.DiGraph(hidden={(a, b): known for (a, b), known in listing.hidden.items() if a != b})
    dag.add_nodes_from(listing.vertices if names is None else names)
    dag.add_edges_from((*edge, {"oriented": known}) for edge, known in listing.arrows.items())
    # A loop is a cycle whichever way it points.
    dag.add_edges_from((a, b) for a, b in listing.undirected if a == b)
    if not nx.is_directed_acyclic_graph(dag):
        cycle = [cause for cause, _ in nx.find_cycle(dag)]
        path = " -> ".join(str(vertex) for vertex in [*cycle, cycle[0]])
        raise InputError(
            f"graph must be acyclic, but has the cycle {path}. "
            "Remove or reverse one of these edges."
        )
    extend(dag, listing.undirected)
    return dag


def checked_mutable(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> set[str]:
    """Return the mutable set, once it and the target are known to fit the graph."""
    if target not in graph:
        hint = did_you_mean(target, graph)
        if has_default_names(graph):
            hint += (
                f" Its vertices have the names that causal-learn gives by default. {HOW_TO_NAME}"
            )
        raise InputError(f'target="{target}" is not a vertex of graph.{hint}')
    names = checked_vertices(graph, mutable, "mutable")
    if target in names:
        raise InputError(
            f'mutable must not hold the target "{target}": '
            "the method assumes that the target's own mechanism is stable."
        )
    return names


def checked_vertices(graph: nx.DiGraph, names: Iterable[str], argument: str) -> set[str]:
    """Return one name or several as a set of the graph's vertices."""
    if not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a name or a list of names, got {names!r}.")
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        if name not in graph:
            raise InputError(
                f'{argument} names "{name}", which is not a vertex of graph.'
                f"{did_you_mean(name, graph)}"
            )
    return set(listed)


def _read(graph: Any, names: Sequence[str] | None) -> EdgeList:
    if is_dagitty(graph):
        return read_dagitty(graph)
    if is_causal_learn(graph):
        return read_causal_learn(graph, names)
    if isinstance(graph, nx.Graph):
        if not graph.is_directed():
            raise InputError(f"{_ACCEPTED}, got an undirected graph. Give each edge a direction.")
        listing = EdgeList(list(graph), hidden=dict(hidden_pairs(graph)))
        for a, b, edge in graph.edges(data=True):
            listing.add(a, b, _as_flag(a, b, edge.get("oriented", True)), edge.get("rule"))
        return listing
    if hasattr(graph, "columns"):
        raise InputError(
            f"{_ACCEPTED}, got a data frame. For a table of edges, pass "
            'list(zip(edges["cause"], edges["effect"])).'
        )
    if not isinstance(graph, Iterable) or isinstance(graph, str | bytes | Mapping):
        raise InputError(f"{_ACCEPTED}, got {reprlib.repr(graph)}.")
    edges = [_as_edge(item) for item in graph]
    listing = EdgeList(list(dict.fromkeys(vertex for edge, _ in edges for vertex in edge)))
    for edge, link in edges:
        listing.add(*edge, True, _LINKS[link])
    return listing


def _as_flag(cause: Hashable, effect: Hashable, oriented: Any) -> bool:
    # 0 and 1, as GML stores them, pass. Text does not, since "false" would count as true.
    if oriented not in (True, False):
        raise InputError(
            f"graph has oriented={oriented!r} on the edge {cause} -> {effect}. "
            "It must be True or False."
        )
    return bool(oriented)


def _as_edge(item: Any) -> tuple[Edge, str]:
    """The ends and the link of a pair, or of a triple such as `("a", "<->", "b")`."""
    # A two-letter string would unpack as a pair, and a set has no direction.
    is_ordered = isinstance(item, Collection) and not isinstance(item, str | bytes | Set | Mapping)
    if is_ordered and len(item) in (2, 3):
        cause, *middle, effect = item
        link, ends = str(middle[0]) if middle else "->", (cause, effect)
        if link in _LINKS and all(end is not None and isinstance(end, Hashable) for end in ends):
            return ends, link
    raise InputError(f"{_ACCEPTED}, but holds {reprlib.repr(item)}.")


def _matched(vertices: Iterable[Hashable], names: Sequence[str]) -> dict[Hashable, Hashable]:
    """The model's variable that each vertex stands for."""
    matched = {v: matching_name(v, names) if isinstance(v, str) else v for v in vertices}
    known = set(names)
    unknown = [vertex for vertex, name in matched.items() if name not in known]
    if unknown:
        hints = (did_you_mean(vertex, names) for vertex in unknown)
        hint = next(filter(None, hints), f" They are {quoted(names)}.")
        raise InputError(
            f"graph names {quoted(unknown)}, which {'is' if len(unknown) == 1 else 'are'} "
            f"not among the model's variables.{hint}"
        )
    first: dict[Hashable, Hashable] = {}
    for vertex, name in matched.items():
        if first.setdefault(name, vertex) != vertex:
            raise InputError(
                f'graph names both "{first[name]}" and "{vertex}", but the model has only '
                f'"{name}". If they are one variable, write it one way.'
            )
    return matched


def extend(dag: nx.DiGraph, undirected: Iterable[Edge]) -> None:
    """Add the edges to `dag` as guesses that make no cycle and, if possible, no new collider.

    This is Dor and Tarsi's algorithm: peel off a vertex that can come last, again and again.
    """
    loose = nx.Graph()
    loose.add_nodes_from(dag)
    loose.add_edges_from(
        (a, b) for a, b in undirected if not (dag.has_edge(a, b) or dag.has_edge(b, a))
    )
    if not loose.number_of_edges():
        return
    rest, skeleton = dag.copy(), nx.compose(loose, dag.to_undirected())
    guesses: list[Edge] = []
    consistent = True
    while rest:
        # Ties go by name, so that the order of the columns does not matter.
        sinks = sorted((v for v in rest if not rest.out_degree(v)), key=str, reverse=True)
        last = next((v for v in sinks if _makes_no_collider(v, loose, skeleton)), None)
        if last is None:
            last, consistent = sinks[0], False
        guesses += [(cause, last) for cause in loose[last]]
        for graph in (rest, loose, skeleton):
            graph.remove_node(last)
    guesses.sort(key=str)
    dag.add_edges_from(guesses, oriented=False)
    caveat = "" if consistent else " Every acyclic choice adds a collider that graph does not have."
    warn(
        f"graph has {len(guesses)} undirected edge{'s' * (len(guesses) > 1)}, taken as "
        f"{quoted((f'{cause} -> {effect}' for cause, effect in guesses), 20)}.{caveat} "
        "Other directions may give another answer: write those that you know as arrows."
    )


def _makes_no_collider(vertex: Hashable, loose: nx.Graph, skeleton: nx.Graph) -> bool:
    return all(a == b or skeleton.has_edge(a, b) for a in loose[vertex] for b in skeleton[vertex])
