"""Each variable's relation to the target in each environment: the evidence for its verdict."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from minimaxcausal.errors import InputError
from minimaxcausal.report import style
from minimaxcausal.results.state import FitState
from minimaxcausal.results.variables import CARE, LEAVE, USE, relations_table

MAX_ROWS = 20
LOOKS: dict[str, dict[str, Any]] = {
    USE: {"color": style.CHOSEN, "marker": "o"},
    CARE: {"color": style.MUTABLE, "marker": "s"},
    LEAVE: {"color": style.ALARM, "marker": "X"},
}
# The two panels' places within the axes, and the least reach of each one's scale.
PANELS = (0.0, 0.0, 0.47, 1.0), (0.53, 0.0, 0.47, 1.0)
MIN_REACH = 0.5


def draw_variables(state: FitState, ax: Axes | None) -> Axes:
    target, count = style.clipped(state.structure.target, 20), len(state.structure.roles.each)
    title = f"Each variable's relation to {target}, with a mark for each environment"
    try:
        marks = relations_table(state, MAX_ROWS)
    except InputError as error:
        return style.remark(style.axes_or_new(ax, 1.0), title, style.label(error, 90, 3))
    rows, names = marks["variable"].factorize()
    ax = style.axes_or_new(ax, 2.0 + 0.28 * len(names))
    labels = {"slope": f"Slope on {target}", "level": f"Level at the same {target}"}
    for (part, label), place in zip(labels.items(), PANELS, strict=True):
        panel, reach = ax.inset_axes(place), 1.08 * max(marks[part].abs().max(), MIN_REACH)
        for verdict, look in LOOKS.items():
            own = marks["verdict"] == verdict
            panel.plot(marks.loc[own, part], rows[own], ls="", ms=5.5, alpha=0.6, mew=0, **look)
        panel.axvline(0, color=style.OTHER, lw=0.8, zorder=0)
        style.rows_downwards(panel, [style.clipped(name, 28) * (part == "slope") for name in names])
        style.finish(panel, "", xlim=(-reach, reach), xlabel=f"{label} (SD)")
    for verdict in filter(set(marks["verdict"]).__contains__, LOOKS):
        ax.plot([], [], ls="", label=verdict, **LOOKS[verdict])
    ax.set_axis_off()
    return style.finish(ax, title + f"\n{len(names)} of {count} variables" * (len(names) < count))
