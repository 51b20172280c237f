"""Graphical conditions under which the search, or the intervention, can be skipped."""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx

from minimaxcausal.errors import InputError
from minimaxcausal.graph.dag import checked_mutable, checked_vertices


def mutable_children(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> set[str]:
    """Return the mutable variables that the target points to (the paper's X_M^0)."""
    return checked_mutable(graph, target, mutable) & set(graph.successors(target))


def whole_set_optimal(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> bool:
    """Tell whether the graph guarantees that no subset beats the whole stable set.

    It does when no other child of the target descends from a mutable child (Theorem 4.1).
    False means that the classes must be scored, not that the whole set loses.
    """
    children = mutable_children(graph, target, mutable)
    downstream = set().union(*(nx.descendants(graph, child) for child in children))
    return (downstream - children).isdisjoint(graph.successors(target))


def unaffected(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> list[str]:
    """Return the covariates that are neither mutable children of the target nor below one.

    The target's regression on these is the same in every environment.
    """
    children = mutable_children(graph, target, mutable)
    excluded = children.union({target}, *(nx.descendants(graph, child) for child in children))
    return [name for name in graph if name not in excluded]


def needs_do(graph: nx.DiGraph, target: str, mutable: Iterable[str], inputs: Iterable[str]) -> bool:
    """Tell whether a plain regression of the target on `inputs` can shift with the environment.

    False when `inputs` d-separate the target from an environment vertex that points at every
    mutable variable. That regression can then be fitted on the real rows.
    """
    shifting = checked_mutable(graph, target, mutable)
    given = checked_vertices(graph, inputs, "inputs")
    if target in given:
        raise InputError(f'inputs must not hold the target "{target}".')
    if not shifting:
        return False
    environment = object()  # cannot collide with a variable's name
    augmented = graph.copy()
    augmented.add_edges_from((environment, name) for name in shifting)
    return not nx.is_d_separator(augmented, {environment}, {target}, given)
