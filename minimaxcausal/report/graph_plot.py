"""The causal graph, drawn."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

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
        look: dict[str, Any] = {"color": style.ALARM if hidden else "#555555", "ls": line, "lw": 1}
        # An arrow is slow to draw, since it stops at a label's box. A line passes under it.
        heads = {effect: points[-2:]} | ({cause: points[1::-1]} if hidden else {})
        shaft = np.reshape(points[hidden:-1], (-1, 2))
        ax.add_artist(Line2D(*shaft.T, in_layout=False, **look))
        for name, (start, stop) in heads.items():
            tail = boxes[cause if name == effect else effect].get_bbox_patch()
            ends: Any = {
                "patchA": None if points[2:] else tail,
                "patchB": boxes[name].get_bbox_patch(),
            }
            arrow = FancyArrowPatch(
                start,
                stop,
                arrowstyle="-|>",
                mutation_scale=10,
                shrinkA=0,
                shrinkB=1,
                **ends,
                **look,
            )
            arrow.set(in_layout=False, zorder=4)
            ax.add_artist(arrow)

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
