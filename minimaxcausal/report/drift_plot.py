"""The target's level over periods, and its forecast."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from minimaxcausal.report import style
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.drift import N_AHEAD, drift_table

# So many fit along the axis.
AXIS_CHARACTERS = 90


def draw_drift(state: FitState, ax: Axes | None) -> Axes:
    table, ax = drift_table(state), style.axes_or_new(ax, 3.8)
    for k, (level, rows) in enumerate(table.groupby("y_level", sort=False)):
        x, colour = np.arange(len(rows)), f"C{k}" if level else style.CHOSEN
        own = (
            style.clipped(str(level), 14) or "each period, \N{PLUS-MINUS SIGN} two standard errors"
        )
        ax.errorbar(x, rows["level"], 2 * rows["std_error"], fmt="o", ms=4, color=colour, label=own)
        label = "what predict() adds" * (k == 0)
        ax.plot(x, rows["added"], color=colour if level else style.INK, lw=1, label=label)
    ax.axvspan(len(x) - N_AHEAD - 0.5, len(x) - 0.5, color="#F0F0F0", lw=0, zorder=0)
    labels = [style.clipped(label, 16) for label in rows["period"]]
    step = -(-len(x) * (max(map(len, labels)) + 1) // AXIS_CHARACTERS)
    ticks = range((len(x) - N_AHEAD - 1) % step, len(x), step)
    ax.set_xticks(ticks, [labels[tick] for tick in ticks], fontsize=8.5)
    link, drift = state.design.outcome.link, state.blend.drift
    assert drift is not None
    return style.finish(
        ax,
        f"The level of {style.label(state.design.names[-1])}, given the inputs",
        xlim=(-0.5, len(x) - 0.5),
        xlabel=style.label(drift.column or state.record.env_name),
        ylabel="Observed less predicted" + f" ({link.units})" * (not link.linear),
    )
