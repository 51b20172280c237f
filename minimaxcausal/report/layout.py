"""Places for a directed graph's vertices: causes above effects, and edges around vertices."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Hashable
from statistics import fmean

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

# The room that an edge needs to pass through a row, beside a vertex's 1.
EDGE_ROOM = 0.3
SWEEPS = 12

Point = tuple[float, float]


def layered(
    graph: nx.DiGraph, per_row: int
) -> tuple[dict[str, Point], dict[tuple[str, str], list[Point]]]:
    """Each vertex's (x, row), and the points through which each edge runs."""
    row = _rows(graph, per_row)
    # Each long edge gets a way point in every row that it crosses.
    paths: dict[tuple[str, str], list[Hashable]] = {}
    depth: dict[Hashable, int] = {name: row[name] for name in row}
    chain = nx.Graph()
    chain.add_nodes_from(graph)
    for cause, effect in graph.edges:
        between = {(cause, effect, r): r for r in range(row[cause] + 1, row[effect])}
        depth.update(between.items())
        paths[cause, effect] = [cause, *between, effect]
        nx.add_path(chain, paths[cause, effect])
    layers = [[v for v in depth if depth[v] == r] for r in range(max(row.values()) + 1)]
    x = {v: i - len(layer) / 2 for layer in layers for i, v in enumerate(layer)}
    for layer in itertools.chain.from_iterable([layers, layers[::-1]] * SWEEPS):
        wanted = {v: fmean([x[u] for u in chain[v]] or [x[v]]) for v in layer}
        layer.sort(key=wanted.__getitem__)
        room = np.array([1.0 if v in row else EDGE_ROOM for v in layer])
        packed = room.cumsum() - room / 2
        # The nearest places to those wanted that keep the order and do not overlap.
        places = isotonic_regression([wanted[v] for v in layer] - packed).x + packed
        spare = max(per_row - room.sum(), 0) / 2
        x.update(
            zip(
                layer,
                np.clip(places - packed + room.sum() / 2, -spare, spare) + packed - room.sum() / 2,
                strict=True,
            )
        )
    points = {edge: [(x[v], float(depth[v])) for v in path] for edge, path in paths.items()}
    return {name: (x[name], float(row[name])) for name in graph}, points


def _rows(graph: nx.DiGraph, per_row: int) -> dict[str, int]:
    """The first row below a vertex's causes that has room. Unlinked vertices come last."""
    row: dict[str, int] = {}

    def place(name: str, first: int) -> None:
        row[name] = next(r for r in itertools.count(first) if list(row.values()).count(r) < per_row)

    linked = [name for name in nx.topological_sort(graph) if graph.degree[name]]
    for name in linked:
        place(name, max((row[cause] + 1 for cause in graph.pred[name]), default=0))
    for name in linked:
        # A vertex without causes sits as near its effects as it can.
        if not graph.pred[name]:
            lowest = min(row[effect] for effect in graph[name]) - 1
            if list(row.values()).count(lowest) < per_row:
                row[name] = lowest
    below = max(row.values(), default=-1) + 1
    for name in graph:
        if name not in row:
            place(name, below)
    used = sorted(set(row.values()))
    return {name: used.index(number) for name, number in row.items()}


def row_size(graph: nx.DiGraph) -> tuple[int, int]:
    """The characters of a name that are shown on one line, and the vertices that fit in a row."""
    longest = min(max(map(len, graph)), 14)
    return longest, max(min(9, 70 // (longest + 3)), math.isqrt(len(graph)))


def vertex_roles(
    graph: nx.DiGraph, target: str, mutable: Collection[str], chosen: Collection[str]
) -> dict[str, str]:
    roles = dict.fromkeys(graph, "stable") | dict.fromkeys(chosen, "stable, chosen")
    return roles | dict.fromkeys(mutable, "mutable") | {target: "target"}
