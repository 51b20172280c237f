"""Each site's departure from the common model, with a panel for each term."""

from __future__ import annotations

from matplotlib.axes import Axes

from minimaxcausal.report import style
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.sites import plotted_sites

# Between two panels, as a share of the whole width.
GAP = 0.04


def draw_sites(state: FitState, ax: Axes | None) -> Axes:
    table, link = plotted_sites(state), state.design.outcome.link
    sites, panels = table["env"].unique(), table.groupby("term", sort=False)
    ax, width = style.axes_or_new(ax, 1.9 + 0.22 * len(sites)), (1 + GAP) / len(panels)
    for place, (term, rows) in enumerate(panels):
        panel, rows = ax.inset_axes((place * width, 0, width - GAP, 1)), rows.reset_index()
        panel.axvline(0, color=style.INK, lw=0.8)
        for is_odd, own in rows.groupby("odd"):
            colour, marker = (style.ALARM, "D") if is_odd else (style.OTHER, "o")
            reach = own["upper"] - own["estimate"]
            panel.errorbar(own["estimate"], own.index, xerr=reach, fmt=marker, ms=4, color=colour)
        style.rows_downwards(panel, [style.clipped(one, 24) * (not place) for one in sites])
        panel.tick_params(labelsize=8.5)
        panel.locator_params("x", nbins=3)
        style.finish(panel, "")
        panel.set_xlabel(style.label(term, 16, 3), fontsize=8.5)
    ax.set_axis_off()
    count = len(state.departures.labels)
    shown = f", for {len(sites)} of {count:,}" * (len(sites) < count)
    units = f", in {link.units}" * (not link.linear)
    title = f"Each site's departure from the common model{shown}\n"
    return style.finish(ax, f"{title}95% intervals{units}; a diamond's excludes 0")
