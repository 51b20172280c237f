"""The manual's picture of the real tables."""

from pathlib import Path

import pandas as pd

from minimaxcausal.report import style

LOOKS = {
    "ols": {"label": "least squares", "marker": "s", "color": style.MUTABLE, "mfc": "none"},
    "forest": {"label": "random forest", "marker": "^", "color": style.OTHER, "mfc": "none"},
    "minimax": {"label": "minimaxcausal", "marker": "o", "color": style.CHOSEN},
}
TICKS = [0.5, 0.7, 1, 1.5, 2, 3, 4]


def draw_ratios(ratios: pd.DataFrame, path: Path) -> None:
    ratios = ratios.sort_values("minimax")
    with style.off_screen():
        ax = style.axes_or_new(None, 1.3 + 0.21 * len(ratios))
        ax.axvline(1, color=style.INK, lw=1)
        for name, look in LOOKS.items():
            ax.plot(ratios[name].clip(upper=TICKS[-1]), range(len(ratios)), ls="", **look)
        ax.set_xscale("log")
        ax.set_xticks(TICKS, [*map(str, TICKS[:-1]), f"{TICKS[-1]} or more"])
        ax.minorticks_off()
        style.rows_downwards(ax, list(ratios.index))
        label = "Over that of the best peer, chosen in hindsight (less is better)"
        style.finish(ax, f"Worst held-out error on {len(ratios)} real tables", xlabel=label)
        ax.figure.savefig(path, dpi=110, metadata={"Software": None})
