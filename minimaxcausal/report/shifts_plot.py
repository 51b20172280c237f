"""How far each variable's mechanism at a new site lies from that of training."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from minimaxcausal.adaptation.shift_table import CHANGED, LIKE, MOVED
from minimaxcausal.errors import InputError
from minimaxcausal.report import style

MAX_ROWS = 25
TITLE = "How each mechanism differs from training"
LOOKS: dict[str, dict[str, Any]] = {
    CHANGED: {"color": style.ALARM, "marker": "X", "ms": 8},
    MOVED: {"color": style.CHOSEN, "marker": "s"},
    LIKE: {"color": style.OTHER, "marker": "o"},
}


def draw_shifts(shifts: pd.DataFrame, ax: Axes | None) -> Axes:
    if shifts.empty:
        raise InputError("Shifts are those of new rows: draw fit.diagnose(rows).plot('shifts').")
    tested = shifts.assign(changed=shifts["status"] == CHANGED).dropna(subset="size")
    table = tested.sort_values(["changed", "size"], ascending=False).head(MAX_ROWS).reset_index()
    ax = style.axes_or_new(ax, 1.7 + 0.3 * len(table))
    if table.empty:
        return style.remark(ax, TITLE, "The rows are too few to tell.")
    for status, look in LOOKS.items():
        if len(rows := table[table["status"] == status]):
            ax.plot(rows["size"], rows.index, ls="", label=status, clip_on=False, **look)
    several = shifts["env"].nunique() > 1
    names = [
        style.clipped(row.variable + f" in {row.env}" * several, 44)
        + f"\n{style.clipped(row.change, 52)}" * bool(row.changed)
        for row in table.itertuples()
    ]
    style.rows_downwards(ax, names)
    ax.set_xscale("symlog", linthresh=1)
    ax.set_xlim(0, top := max(1.3 * table["size"].max(), 1.1))
    ticks = np.array([0, 0.5, 1, 2, 5, *10.0 ** np.arange(1, 13)])
    ax.set_xticks(ticks[ticks <= top], map("{:g}".format, ticks[ticks <= top]))
    count = f": {len(table)} of {len(tested)}" if len(table) < len(tested) else ""
    return style.finish(ax, TITLE + count, xlabel="Size, in standard deviations of its noise")
