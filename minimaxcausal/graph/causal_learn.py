"""Read causal-learn's graphs, without importing causal-learn."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.graph.edge_list import HOW_TO_HIDE, EdgeList

# The values of its Endpoint enumeration. Entry (i, j) of a graph's matrix is the mark at i.
TAIL, ARROW, CIRCLE = -1, 1, 2

HOW_TO_NAME = (
    "Name the nodes after the columns that the search was given: pass node_names=list(columns) "
    "to pc() or ges(), or call node.set_name(column) on each of the graph's nodes. "
    "After cdnod(), first remove the last node, which is the environment."
)


def is_causal_learn(graph: Any) -> bool:
    return any(
        kind.__module__.startswith("causallearn.") and kind.__name__ == "GeneralGraph"
        for kind in type(_unwrapped(graph)).__mro__
    )


def has_default_names(vertices: Iterable[Hashable]) -> bool:
    listed = list(vertices)
    return bool(listed) and listed == [f"X{i + 1}" for i in range(len(listed))]


def read_causal_learn(graph: Any, names: Sequence[str] | None) -> EdgeList:
    graph = _unwrapped(graph)
    listing = EdgeList(_vertices(graph.nodes, names))
    # Its own list of edges looks nodes up by name, and fails once they have been renamed.
    marks = graph.graph
    for i, j in zip(*marks.nonzero(), strict=True):
        a, b, ends = listing.vertices[i], listing.vertices[j], (marks[i, j], marks[j, i])
        if ends == (TAIL, ARROW):
            listing.arrows[a, b] = True
        elif ends == (TAIL, TAIL):
            listing.undirected.append((a, b))
        elif ends == (ARROW, ARROW):
            listing.hidden[(a, b) if i < j else (b, a)] = True
        elif ends != (ARROW, TAIL):
            kind = "an edge with a circle mark" if CIRCLE in ends else "several edges"
            raise InputError(
                f'graph has {kind} between "{a}" and "{b}". Say in dagitty text which holds, '
                f'such as "dag {{ {a} -> {b} }}" or "dag {{ {a} <-> {b} }}".'
            )
    return listing


def _unwrapped(result: Any) -> Any:
    """The graph in a search's result: an attribute for pc(), a key for ges(), first for fci()."""
    if isinstance(result, Mapping):
        return result.get("G")
    if isinstance(result, tuple) and result:
        return result[0]
    return getattr(result, "G", result)


def _vertices(nodes: Sequence[Any], names: Sequence[str] | None) -> list[Hashable]:
    vertices = [node.get_name() for node in nodes]
    if names is not None and has_default_names(vertices) and not set(vertices) <= set(names):
        raise InputError(
            f"graph has causal-learn's default node names, X1 to X{len(vertices)}, but the "
            f"model's variables are {quoted(names)}. {HOW_TO_NAME}"
        )
    if repeated := [name for name, count in Counter(vertices).items() if count > 1]:
        raise InputError(f"graph has several nodes named {quoted(repeated)}. Rename them.")
    if latent := [node.get_name() for node in nodes if node.get_node_type().name == "LATENT"]:
        raise InputError(f"graph marks {quoted(latent)} as latent. {HOW_TO_HIDE}")
    return vertices
