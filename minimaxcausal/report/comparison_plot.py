"""The plot of a comparison."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from minimaxcausal.report import style
from minimaxcausal.utils.markup import Section


def draw_comparison(table: pd.DataFrame, by_env: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax, 1.7 + 0.28 * len(table))
    scored = table.dropna(subset="max_mse")
    places = by_env["method"].map(dict(zip(scored["method"], scored.index, strict=True)))
    ax.scatter(by_env["mse"], places, s=14, color=style.OTHER, label="each environment")
    ax.scatter(
        scored["max_mse"], scored.index, s=40, marker="D", color=style.CHOSEN, label="the worst"
    )
    names = [
        style.label(row.method, 24, 1) + (" (failed)" if row.error else "")
        for row in table.itertuples()
    ]
    style.rows_downwards(ax, names)
    if scored["max_mse"].max() > 20 * scored["max_mse"].min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    return style.finish(ax, "Errors in held-out environments", xlabel=style.MSE)


def report_section(verdict: Sequence[str], table: pd.DataFrame, by_env: pd.DataFrame) -> Section:
    drawn = style.picture(partial(draw_comparison, table, by_env), "Each method's held-out errors")
    return Section("Beside other methods", tuple(verdict), table.drop(columns="error"), (drawn,))
