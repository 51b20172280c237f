"""The causal graph, drawn."""

from __future__ import annotations

import itertools
from collections.abc import Collection

import networkx as nx
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from minimaxcausal.graph.hidden import LINKS
from minimaxcausal.report import style
from minimaxcausal.report.layout import layered, row_size, vertex_roles

# Role: (box, fill, ink, the legend's marker).
ROLES = {
    "target": ("round,pad=0.45", style.INK, "white", "o"),
    "mutable": ("square,pad=0.35", style.MUTABLE, "black", "s"),
    "stable, chosen": ("round,pad=0.35,rounding_size=0.8", style.CHOSEN, "white", "o"),
    "stable": ("round,pad=0.35,rounding_size=0.8", "white", style.INK, "o"),
}
INCHES_PER_ROW = 0.62


def draw_graph(
    graph: nx.DiGraph,
    target: str,
    mutable: Collection[str],
    chosen: Collection[str],
    ax: Axes | None,
) -> Axes:
    longest, per_row = row_size(graph)
    places, paths = layered(graph, per_row)
    n_rows = int(max(y for _, y in places.values())) + 1
    ax = style.axes_or_new(ax, min(1.1 + INCHES_PER_ROW * n_rows, 24))
    size = min(9.0, 630 / (per_row * (longest + 3)))
    roles = vertex_roles(graph, target, mutable, chosen)
    boxes = {}
    for name, (x, y) in places.items():
        shape, fill, ink, _ = ROLES[roles[name]]
        box = {"boxstyle": shape, "facecolor": fill, "edgecolor": style.INK, "linewidth": 0.8}
        text = ax.text(
            x, y, style.label(name, 14), color=ink, size=size, ha="center", va="center", bbox=box
        )
        boxes[name] = text
    for (cause, effect), points in paths.items():
        line = "-" if graph.edges[cause, effect]["oriented"] else (0, (3, 2))
        hidden = graph.edges[cause, effect]["rule"] in LINKS
        # One piece for each row crossed. The first and last stop at the labels' boxes.
        for start, stop in itertools.pairwise(points):
            first, last = start == points[0], stop == points[-1]
            arrow = {
                "arrowstyle": "<|" * (first and hidden) + "-" + "|>" * last,
                "patchA": boxes[cause].get_bbox_patch() if first else None,
                "patchB": boxes[effect].get_bbox_patch() if last else None,
                "shrinkA": 0,
                "shrinkB": 1 if last else 0,
                "color": style.ALARM if hidden else "#555555",
                "linestyle": line,
            }
            ax.annotate("", stop, start, arrowprops=arrow, zorder=4)

    across = [x for points in [*paths.values(), places.values()] for x, _ in points]
    ax.set(xlim=(min(across) - 0.7, max(across) + 0.7), ylim=(n_rows - 0.5, -0.5))
    ax.set_axis_off()
    keys = [
        Line2D([], [], linestyle="", marker=marker, mfc=fill, mec=style.INK, ms=9, label=role)
        for role, (_, fill, _, marker) in ROLES.items()
        if role in roles.values()
    ]
    if not all(sure for *_, sure in graph.edges(data="oriented")):
        keys.append(Line2D([], [], linestyle="--", color="#555555", label="direction unsure"))
    if any(rule in LINKS for *_, rule in graph.edges(data="rule")):
        keys.append(Line2D([], [], linestyle="--", color=style.ALARM, label="hidden cause?"))
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=6,
        frameon=False,
        fontsize=8.5,
        handletextpad=0.3,
        columnspacing=1.2,
    )
    return style.finish(ax, "Causal graph")
