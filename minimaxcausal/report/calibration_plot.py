"""Observed rates against predicted probabilities, in each left-out environment."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from minimaxcausal.errors import InputError
from minimaxcausal.report import style
from minimaxcausal.results.state import FORMAT_1, FitState

MAX_ENVIRONMENTS = 10
MARKERS = "osD^v<>PX*"
# A band of fewer rows says little, and is left out.
MIN_ROWS = 10


def draw_calibration(state: FitState, ax: Axes | None) -> Axes:
    if not (outcome := state.design.outcome).levels:
        raise InputError(
            f'"{state.structure.target}" is numeric, and calibration is for a categorical target.'
        )
    if not state.validation:
        raise InputError(FORMAT_1)
    curves, ax = state.diagnosis.curves, style.axes_or_new(ax, 4.4)
    sizes = curves.groupby("env", sort=False)["n"].sum()
    largest = sizes.index[sizes.rank(ascending=False, method="first") <= MAX_ENVIRONMENTS]
    ax.plot([0, 1], [0, 1], color=style.INK, ls="--", lw=1)
    for env, marker in zip(largest, MARKERS, strict=False):
        bands = curves[(curves["env"] == env) & (curves["n"] >= MIN_ROWS)]
        look: dict[str, Any] = {
            "marker": marker,
            "ms": 5,
            "lw": 1,
            "label": " " + style.clipped(env, 18),
        }
        ax.plot(bands["predicted"], bands["observed"], **look)
    count = f": the {len(largest)} largest" if len(largest) < len(sizes) else ""
    predicted = "Predicted probability" + (", all classes pooled" if outcome.output_names else "")
    title = f"The predictor's calibration in left-out environments{count}"
    return style.finish(ax, title, xlabel=predicted, ylabel="Observed rate")
