"""The plots of a diagnosis, whether of the blend or of the equation."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from minimaxcausal.errors import InputError
from minimaxcausal.report import style
from minimaxcausal.report.performance_plot import draw_performance
from minimaxcausal.report.shifts_plot import draw_shifts
from minimaxcausal.validation.performance import forest_table
from minimaxcausal.validation.probabilities import decision_table

if TYPE_CHECKING:
    from minimaxcausal.validation.tables import DiagnosisTables

MAX_CURVES = 10
MARKERS = "osD^v<>PX*"
# A band of fewer rows says little, and is left out.
MIN_ROWS = 10


def _whose(found: DiagnosisTables) -> str:
    return found.predictor.replace("predict()", "the predictor").capitalize()


def _where(found: DiagnosisTables) -> str:
    return "in left-out environments" if "held_out_mse" in found.errors else "on these rows"


def performance(found: DiagnosisTables, ax: Axes | None) -> Axes:
    return draw_performance(forest_table(found.performance), ax, whose=_whose(found))


def calibration(found: DiagnosisTables, ax: Axes | None) -> Axes:
    if found.calibration.empty:
        raise InputError(
            "Calibration is for a categorical target, on rows that have it. A fit from a file of "
            "format 1 must be fitted again."
        )
    curves, smooth, ax = found.curves, found.smooth, style.axes_or_new(ax, 4.6)
    sizes = curves.groupby("env", sort=False)["n"].sum()
    largest = sizes.index[sizes.rank(ascending=False, method="first") <= MAX_CURVES]
    for env, marker in zip(largest, MARKERS, strict=False):
        bands = curves[(curves["env"] == env) & (curves["n"] >= MIN_ROWS)]
        label = " " + style.clipped(env, 18)
        ax.plot(
            bands["predicted"],
            bands["observed"],
            marker=marker,
            ms=4,
            lw=0.6,
            alpha=0.7,
            label=label,
        )
    several = found.calibration["y_level"].nunique() > 1
    if len(smooth) and not several:
        ax.fill_between(
            *(smooth[k] for k in ("predicted", "conf_low", "conf_high")),
            color=style.INK,
            alpha=0.15,
            lw=0,
        )
        ax.plot(
            smooth["predicted"],
            smooth["observed"],
            color=style.INK,
            lw=2,
            label="all, with a 95% band",
        )
    top = min(1.05 * max(ax.dataLim.x1, ax.dataLim.y1, 0.01), 1)
    ax.plot([0, top], [0, top], color=style.INK, ls="--", lw=1)
    count = f": the {len(largest)} largest" if len(largest) < len(sizes) else ""
    return style.finish(
        ax,
        f"{_whose(found)}'s calibration {_where(found)}{count}",
        xlabel="Predicted probability" + ", all classes pooled" * several,
        ylabel="Observed rate",
    )


def decision(
    found: DiagnosisTables, ax: Axes | None, beside: DiagnosisTables | None = None
) -> Axes:
    """`beside` is the equation's, on the same rows."""
    table, ax = decision_table(found.thresholds), style.axes_or_new(ax, 3.8)
    for k, (level, rows) in enumerate(table.groupby("y_level", sort=False)):
        colour, label = (
            (f"C{k}", style.clipped(str(level), 14))
            if level
            else (style.CHOSEN, _whose(found).lower())
        )
        ax.plot(rows["threshold"], rows["net_benefit"], color=colour, lw=2, label=label)
        colour = colour if level else style.OTHER
        ax.plot(
            rows["threshold"],
            rows["net_benefit_all"],
            color=colour,
            ls="--",
            label="treat all" * (k == 0),
        )
    others = decision_table(beside.thresholds).groupby("y_level", sort=False) if beside else ()
    for k, (level, rows) in enumerate(others):
        look: dict[str, Any] = {
            "color": f"C{k}" if level else style.INK,
            "label": "the equation" * (k == 0),
        }
        ax.plot(rows["threshold"], rows["net_benefit"], ls=":", lw=2, **look)
    ax.axhline(0, color=style.INK, lw=1, label="treat none")
    top = 1.08 * max(table["net_benefit"].max(), table["net_benefit_all"].max(), 1e-3)
    return style.finish(
        ax,
        ("Decision curves" if beside else f"{_whose(found)}'s decision curve")
        + f" {_where(found)}",
        xlabel="Risk at which one would treat",
        ylabel="Net benefit",
        xlim=(0, table["threshold"].max()),
        ylim=(-top / 5, top),
    )


KINDS: dict[str, Callable[[DiagnosisTables, Axes | None], Axes]] = {
    "performance": performance,
    "shifts": lambda found, ax: draw_shifts(found.shifts, ax),
    "calibration": calibration,
    "decision": decision,
}
