"""Draws the manual's pictures, from simulated tables: `python docs/tools/figures.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

import minimaxcausal as mc
from minimaxcausal.report.style import ALARM, CHOSEN, INK, MUTABLE, OTHER, TIED, finish

DOCS = Path(__file__).parents[1]
GRAPH = "dag { dose -> outcome -> marker -> scan; outcome -> scan }"
COLOURS = CHOSEN, TIED, OTHER, ALARM


def hospitals(slopes: list[float], usual_doses: list[float]) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of how-it-works.md, and the noise of its scan."""
    hospital = np.repeat(np.arange(len(slopes)), 1000)
    noise = np.random.default_rng(0).normal(size=(4, len(hospital)))
    dose = np.array(usual_doses)[hospital] + noise[0]
    outcome = dose + noise[1]
    marker = np.array(slopes)[hospital] * outcome - 1 + 0.5 * noise[2]
    columns = {"hospital": hospital, "dose": dose, "outcome": outcome, "marker": marker}
    return pd.DataFrame(columns), noise[3]


def scatter(ax: Axes, rows: pd.DataFrame, name: str, title: str) -> None:
    for number, own in rows.groupby("hospital"):
        ax.plot(own[name][:120], own["outcome"][:120], ".", color=COLOURS[number], alpha=0.3)
        ends = own[name].quantile([0.01, 0.99])
        line = np.polyval(np.polyfit(own[name], own["outcome"], 1), ends)
        ax.plot(ends, line, color=COLOURS[number], linewidth=2.5)
    finish(ax, title, xlabel=name, ylabel="outcome")


def bars(ax: Axes, values: dict[str, float], title: str, label: str) -> None:
    least = min(values.values())
    colours = [CHOSEN if value == least else OTHER for value in values.values()]
    ax.bar_label(ax.bar(list(values), list(values.values()), 0.6, color=colours), fmt="%.2f")
    ax.margins(y=0.15)
    finish(ax, title, ylabel=label)


def problem(left: Axes, right: Axes) -> None:
    rows = hospitals([0.5, 1, 2, -1], [0, 0, 0, 0])[0]
    scatter(left, rows, "marker", "A marker's slope differs by site")
    left.text(-7.5, 4.2, "a new hospital", color=ALARM)
    left.text(0.6, 3.9, "three known\nhospitals", color=CHOSEN)
    left.set_ylim(-4.4, 5.8)
    seen, new = rows[rows["hospital"] < 3], rows[rows["hospital"] == 3]
    methods = {"least\nsquares": "ols", "the\nmean": "mean", "minimax-\ncausal": "minimax"}
    table = mc.compare("outcome ~ .", "hospital", seen, methods, test=new).tidy()
    errors = table.set_index("method")["max_mse"][list(methods)]
    bars(right, errors.to_dict(), "Error at the new hospital", "mean squared error")


def cause_and_effect(left: Axes, right: Axes) -> None:
    rows = hospitals([0.5, 1, 2], [0, 1, 2])[0]
    scatter(left, rows, "dose", "A cause: one line")
    scatter(right, rows, "marker", "An effect: a line for each hospital")


def two_risks(left: Axes, right: Axes) -> None:
    rows, noise = hospitals([0.5, 1, 2], [0, 1, 2])
    scans = {
        "scan = outcome + marker": rows["outcome"] + rows["marker"],
        "scan = outcome, if marker > 0": rows["outcome"] * (rows["marker"] > 0),
    }
    for ax, (title, scan) in zip((left, right), scans.items(), strict=True):
        study = rows.assign(scan=scan + noise)
        fit = mc.select_invariance("outcome ~ .", "hospital", study, graph=GRAPH)
        risks = fit.tidy().set_index("subset")["risk"]
        bars(ax, {"without the scan": risks["(none)"], "with it": risks["scan"]}, title, "risk")
        ax.set_ylim(0, 1.4)


def four_variables(ax: Axes) -> None:
    places = {"dose": (0, 1), "outcome": (1, 1), "marker": (2, 1), "scan": (1.5, 0)}
    boxes = {}
    for name, place in places.items():
        mutable = name in ("dose", "marker")
        style = {"boxstyle": f"{'square' if mutable else 'round'},pad=0.6", "edgecolor": INK}
        box = style | {"facecolor": MUTABLE if mutable else "white"}
        boxes[name] = ax.text(*place, name, ha="center", va="center", size=13, bbox=box)
        ax.text(
            place[0],
            place[1] + (0.33 if place[1] else -0.42),
            "mutable" if mutable else "stable",
            ha="center",
            color=INK,
        )
    ax.set(xlim=(-0.4, 2.4), ylim=(-0.5, 1.5))
    ax.set_axis_off()
    for edge in ("dose outcome", "outcome marker", "marker scan", "outcome scan"):
        cause, effect = edge.split()
        ends = {"patchA": boxes[cause].get_bbox_patch(), "patchB": boxes[effect].get_bbox_patch()}
        arrow = {"arrowstyle": "-|>", "color": INK, "mutation_scale": 18, **ends}
        ax.annotate("", places[effect], places[cause], arrowprops=arrow, zorder=5)


def main() -> None:
    for draw in (problem, cause_and_effect, two_risks, four_variables):
        panels, size = (1, (5.5, 2.2)) if draw is four_variables else (2, (6.4, 2.8))
        figure, axes = pyplot.subplots(1, panels, figsize=size, layout="constrained", squeeze=False)
        draw(*axes[0])
        file = DOCS / f"{draw.__name__.replace('_', '-')}.png"
        figure.savefig(file, dpi=150, metadata={"Software": None})


if __name__ == "__main__":
    main()
