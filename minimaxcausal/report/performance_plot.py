"""Forest plots of the predictor's performance in each environment."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from minimaxcausal.errors import InputError
from minimaxcausal.report import style
from minimaxcausal.validation.metrics import METRICS
from minimaxcausal.validation.performance import NEW, POOLED

MAX_ENVIRONMENTS = 50
# An axis reaches at most this many times the spread of the estimates beyond them.
MAX_REACH = 1.5
LOOKS: dict[str, dict[str, Any]] = {
    POOLED: {"color": style.CHOSEN, "marker": "D", "lw": 2},
    NEW: {"color": style.ALARM, "marker": "", "lw": 4},
}
PLAIN: dict[str, Any] = {"color": style.INK, "marker": "s", "lw": 1, "ms": 3.5}
NAMES = {POOLED: "Pooled", NEW: "A new one (95% range)"}


def draw_performance(
    table: pd.DataFrame, ax: Axes | None, most: int = 6, whose: str = "The predictor"
) -> Axes:
    """A panel for each metric, inside `ax`. Several classes get one each, of the first metric."""
    if table.empty:
        raise InputError(
            "There is no performance to draw. New rows need their target, and a fit from an "
            "earlier release must be fitted again."
        )
    if "y_level" in table:
        first = table[table["metric"] == table["metric"].iloc[0]]
        panels = [
            (f": {style.clipped(str(k), 12)}", p) for k, p in first.groupby("y_level", sort=False)
        ]
    else:
        panels = [("", part) for _, part in table.groupby("metric", sort=False)]
    panels = panels[:most]
    each = panels[0][1].set_index("env")["n"].drop([POOLED, NEW], errors="ignore")
    largest = each[each.rank(ascending=False, method="first") <= MAX_ENVIRONMENTS]
    order = [*largest.index, *(env for env in NAMES if env in set(table["env"]))]
    ax = style.axes_or_new(ax, 1.2 + min(0.3 * len(order), 2.2 + 0.085 * len(order)))
    for place, (suffix, part) in enumerate(panels):
        box = (place + 0.04) / len(panels), 0, 0.92 / len(panels), 1
        _draw_one(ax.inset_axes(box), part.set_index("env").reindex(order), suffix)
    names = [
        NAMES.get(env) or f"{style.clipped(str(env), 22)} (n = {each[env]:,})" for env in order
    ]
    ax.set_yticks(range(len(order)), names, fontsize=8.5 if len(order) < 25 else 7)
    ax.set(ylim=(len(order) - 0.4, -0.6), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    count = f": the {len(largest)} largest" * (len(largest) < len(each))
    return style.finish(ax, f"{whose} in environments that it has not seen{count}")


def _draw_one(ax: Axes, part: pd.DataFrame, suffix: str) -> None:
    metric = METRICS[part["metric"].dropna().iloc[0]]
    marks = np.r_[part["estimate"].dropna(), [metric.ideal] if metric.ideal else []]
    ends = np.r_[marks, part["conf_low"].dropna(), part["conf_high"].dropna()]
    widths = (part["conf_high"] - part["conf_low"]).dropna()
    if len(marks) and np.ptp(ends):
        reach = MAX_REACH * max(np.ptp(marks), widths.median() if len(widths) else 0)
        low, high = max(ends.min(), marks.min() - reach), min(ends.max(), marks.max() + reach)
        low = max(low, metric.floor) if marks.max() > metric.floor else low
        ax.set_xlim(low - (high - low) / 25, high + (high - low) / 25)
        for place in np.flatnonzero(part["estimate"] < low).tolist():
            text = f"\N{LEFTWARDS ARROW} {part['estimate'].iloc[place]:.2g}"
            ax.annotate(text, (low, place), va="center", size=7, bbox={"color": "white", "pad": 0})
    for place, (env, row) in enumerate(part.iterrows()):
        look = LOOKS.get(str(env), PLAIN)
        interval = np.clip([row["conf_low"], row["conf_high"]], -1e30, 1e30)
        ax.plot(interval, [place] * 2, color=look["color"], lw=look["lw"], solid_capstyle="butt")
        ax.plot(row["estimate"], place, **look)
    if metric.ideal:
        ax.axvline(metric.ideal, color=style.OTHER, ls="--", lw=0.8)
    if POOLED in part.index:
        ax.axhline(len(part) - 2.5, color="#E6E6E6", lw=1)
    ax.set(ylim=(len(part) - 0.4, -0.6), yticks=[])
    ax.set_xlabel(metric.label + suffix, size=9)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right", "left"]].set_visible(False)
