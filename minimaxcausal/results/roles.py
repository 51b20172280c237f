"""Each covariate's place in the graph, and whether that holds however guessed arrows point."""

from __future__ import annotations

import networkx as nx

from minimaxcausal.discovery import Structure

SURE, UNSURE = "sure", "unsure"


def roles(structure: Structure) -> dict[str, tuple[str, str]]:
    """Each one's role and certainty."""
    graph, target, mutable = structure.graph(), structure.target, structure.mutable
    guessed = [(edge.cause, edge.effect) for edge in structure.edges if not edge.sure]
    known, possible = nx.restricted_view(graph, [], guessed), graph.copy()
    possible.add_edges_from(pair[::-1] for pair in guessed)
    causes, sure_causes, may_cause = (nx.ancestors(one, target) for one in (graph, known, possible))
    sure_effects, found = nx.descendants(known, target), {}
    for name in structure.names[:-1]:
        if graph.has_edge(target, name):
            kind, sure = "child", known.has_edge(target, name)
        elif name in causes:
            kind, sure = "cause", name in sure_causes
        else:
            kind, sure = "other", name in sure_effects or name not in may_cause
        found[name] = (
            f"{'mutable' if name in mutable else 'stable'} {kind}",
            SURE if sure else UNSURE,
        )
    return found
