"""Panels for each variable: its effect on the prediction, and its relation to the target."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from minimaxcausal.analysis.effects import Effect
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError
from minimaxcausal.report import style
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.effects import by_importance, output_scale
from minimaxcausal.tables.variables import CARE, LEAVE, USE, relations_table

MAX_PANELS, N_COLUMNS = 9, 3
MAX_NAMED_LEVELS = 12
TITLE = "Change in the prediction (accumulated local effects, not causal)"
MAX_ROWS = 20
LOOKS: dict[str, dict[str, Any]] = {
    USE: {"color": style.CHOSEN, "marker": "o"},
    CARE: {"color": style.MUTABLE, "marker": "s"},
    LEAVE: {"color": style.ALARM, "marker": "X"},
}
# The two panels' places within the axes, and the least reach of each one's scale.
PANELS = (0.0, 0.0, 0.47, 1.0), (0.53, 0.0, 0.47, 1.0)
MIN_REACH = 0.5


def draw_effects(state: FitState, ax: Axes | None) -> Axes:
    """The panels lie inside `ax`, the most important first, and share one vertical scale."""
    effects = by_importance(state)
    shown, outcome = effects[:MAX_PANELS], state.design.outcome
    n_rows, n_columns = math.ceil(len(shown) / N_COLUMNS), min(len(shown), N_COLUMNS)
    ax = style.axes_or_new(ax, 0.6 + 2.2 * n_rows)
    if not shown:
        return style.remark(ax, TITLE, "The predictor reads no variable.")
    variables = dict(zip(state.structure.names, state.design.variables, strict=True))
    panels: list[Axes] = []
    for place, effect in enumerate(shown):
        row, column = divmod(place, n_columns)
        corner = (column + 0.06) / n_columns, 1 - (row + 0.66) / n_rows
        box = (*corner, 0.88 / n_columns, 0.62 / n_rows)
        panels.append(panel := ax.inset_axes(box, sharey=panels[0] if panels else None))
        named = replace(effect, name=state.design.shown_name(effect.name))
        _draw_one(panel, named, variables[effect.name], output_scale(state))
        panel.tick_params(labelsize=8, labelleft=column == 0)
        if column == 0:
            name = outcome.axis_label(state.structure.target)
            panel.set_ylabel(style.label(name, 20), size=9)
    if outcome.output_names:
        names = [style.clipped(name, 14) for name in outcome.output_names]
        place_: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        ax.legend(
            panels[0].lines[: len(names)], names, ncols=6, frameon=False, fontsize=8.5, **place_
        )
    ax.set_axis_off()
    count = f": {len(shown)} of {len(effects)}" if len(shown) < len(effects) else ""
    return style.finish(ax, TITLE + count)


def _draw_one(ax: Axes, effect: Effect, variable: Variable, scale: float) -> None:
    x = effect.points * variable.scale + variable.center
    look: dict[str, Any] = {"ls": "", "marker": "o", "ms": 5} if variable.discrete else {"lw": 1.6}
    ax.plot(
        x, effect.curve * scale, **look, color=None if effect.curve.shape[1] > 1 else style.CHOSEN
    )
    ax.axhline(0, color=style.OTHER, lw=0.6, zorder=0)
    if variable.discrete:
        step = math.ceil(len(x) / MAX_NAMED_LEVELS)
        names = [style.clipped(n, 13) for n in variable.levels or map("{:g}".format, x)]
        crowded = sum(map(len, names)) > 24
        ax.set_xticks(
            x[::step], names[::step], rotation=30 * crowded, ha="right" if crowded else "center"
        )
        ax.set_xlim(x[0] - variable.scale / 2, x[-1] + variable.scale / 2)
    else:
        # Equally many rows lie between each two marks.
        ax.plot(x, np.zeros_like(x), "|", color=style.INK, transform=ax.get_xaxis_transform())
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.set_xlabel(style.clipped(effect.name, 28), size=9, labelpad=2)
    ax.spines[["top", "right"]].set_visible(False)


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
