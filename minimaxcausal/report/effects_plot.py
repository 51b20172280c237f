"""Each input's accumulated local effect on the prediction, in a panel of its own."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from minimaxcausal.analysis.effects import Effect
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.report import style
from minimaxcausal.results.effects_table import by_importance, output_scale
from minimaxcausal.results.state import FitState

MAX_PANELS, N_COLUMNS = 9, 3
MAX_NAMED_LEVELS = 12
TITLE = "Change in the prediction (accumulated local effects, not causal)"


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
        _draw_one(panel, effect, variables[effect.name], output_scale(state))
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
