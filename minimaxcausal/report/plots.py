"""The plots of a fit. Each draws on one `Axes`, and returns it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from minimaxcausal.errors import InputError
from minimaxcausal.graph.hidden import as_stated
from minimaxcausal.report import diagnosis_plots, style
from minimaxcausal.report.drift_plot import draw_drift
from minimaxcausal.report.effects_plot import draw_effects, draw_variables
from minimaxcausal.report.graph_plot import draw_graph
from minimaxcausal.report.sites_plot import draw_sites
from minimaxcausal.state.fit import FORMAT_1, FitState
from minimaxcausal.tables.classes import ORDINARY, class_table, curve_table
from minimaxcausal.tables.effects import blend_table
from minimaxcausal.tables.waterfall import waterfall
from minimaxcausal.tables.worst_case import NO_SHIFT, TRAINING, WORST, worst_case_points

# As many rows as stay legible on half a page.
MAX_CLASSES = 12
MAX_ENVIRONMENTS = 25
# A worst case that is more times the largest error than this would squash the errors.
MAX_STRETCH = 5


def graph(state: FitState, ax: Axes | None) -> Axes:
    structure, chosen = state.structure, state.selection.subset
    return draw_graph(as_stated(structure.graph()), structure.target, structure.mutable, chosen, ax)


def classes(state: FitState, ax: Axes | None) -> Axes:
    table = class_table(state)
    table = table[(table["rank"] <= MAX_CLASSES) | table["selected"]].reset_index()
    ax = style.axes_or_new(ax, 1.6 + 0.42 * len(table))
    kinds = np.select(
        [table["selected"], table["tied"], table["stage"] == "screened"],
        ["chosen", "tied", "screened only"],
        "other",
    )
    looks: dict[str, dict[str, Any]] = {
        "chosen": {"color": style.CHOSEN, "marker": "D"},
        "tied": {"color": style.TIED, "marker": "s"},
        "other": {"color": style.OTHER, "marker": "o"},
        "screened only": {"color": style.OTHER, "marker": "o", "mfc": "white"},
    }
    for kind, look in looks.items():
        if len(rows := table[kinds == kind]):
            ax.errorbar(rows["risk"], rows.index, xerr=rows["std_error"], ls="", label=kind, **look)
    names = [
        style.label(row.subset, 44)
        + (f"\n({row.n_subsets:,.0f} subsets)" if row.n_subsets > 1 else "")
        for row in table.itertuples()
    ]
    style.rows_downwards(ax, names)
    title = f"Classes by worst-case squared error: {len(table)} of {state.record.n_classes:,}"
    return style.finish(ax, title, xlabel=f"{style.MSE}, \N{PLUS-MINUS SIGN} one standard error")


def risk_curve(state: FitState, ax: Axes | None) -> Axes:
    ax, others = style.axes_or_new(ax, 3.6), "other leading classes"
    for subset, rows in curve_table(state).groupby("subset", sort=False):
        line = 100 * rows["shift"], rows["risk"]
        if subset == ORDINARY:
            ax.plot(*line, color=style.ALARM, ls="--", lw=2, label="ordinary regression")
        elif rows["selected"].iloc[0]:
            ax.plot(*line, color=style.CHOSEN, lw=2.5, zorder=3, label="chosen subset")
        else:
            ax.plot(*line, color=style.OTHER, lw=0.8, label=others)
            others = "_listed once"
    if state.blend.members and (score := state.predictor_score):
        ends = [score.risk(shift) * state.record.unit for shift in (0, 1)]
        ax.plot([0, 100], ends, color=style.INK, lw=2, ls="-.", zorder=4, label="the predictor")
    ax.set(xlim=(0, 100), ylim=(0, 1.08 * ax.get_ylim()[1]))
    return style.finish(
        ax, "Risk against shift", xlabel="Rows that the adversary sets (%)", ylabel=style.MSE
    )


def environments(state: FitState, ax: Axes | None) -> Axes:
    everything = state.diagnosis.errors
    if "risk" not in everything:
        everything = everything.assign(risk=np.nan, exceeds=False)
    table = everything.nlargest(MAX_ENVIRONMENTS, "mse").sort_index().reset_index()
    ax = style.axes_or_new(ax, 1.7 + 0.28 * len(table))
    for exceeds, rows in table.groupby("exceeds"):
        look: dict[str, Any] = (
            {"color": style.ALARM, "marker": "X", "label": "beyond chance"}
            if exceeds
            else {"color": style.CHOSEN, "marker": "o", "label": "fitted to it"}
        )
        ax.errorbar(rows["mse"], rows.index, xerr=rows["std_error"].fillna(0), ls="", **look)
    if "held_out_mse" in table:
        ax.plot(
            table["held_out_mse"], table.index, "D", color=style.INK, mfc="none", label="left out"
        )
    worst, largest = table["risk"].min(), table.filter(like="mse").max().max()
    label = "its worst case" if state.predictor_score else "the subset's worst case"
    line: dict[str, Any] = {"color": style.INK, "ls": "--", "lw": 1, "label": label}
    if worst > MAX_STRETCH * largest:
        ax.plot([], [], " ", label=f"worst case: {worst:.4g}, off the scale")
    elif table["risk"].nunique() > 1:
        ax.vlines(table["risk"], table.index - 0.4, table.index + 0.4, **line)
    elif not np.isnan(worst):
        ax.axvline(worst, **line)
    style.rows_downwards(
        ax, [f"{style.label(row.env, 28, 1)} (n = {row.n:,})" for row in table.itertuples()]
    )
    ax.set_xlim(0, 1.05 * ax.get_xlim()[1])
    title = "The predictor's error in each environment" + (
        f": the worst {len(table)}" if len(table) < len(everything) else ""
    )
    return style.finish(ax, title, xlabel=f"{style.MSE}, \N{PLUS-MINUS SIGN} one standard error")


def blend(state: FitState, ax: Axes | None) -> Axes:
    table, validation = blend_table(state), state.validation
    ax, title = style.axes_or_new(ax, 1.7 + 0.28 * len(table)), "The predictor's candidates"
    if validation is None:
        return style.remark(
            ax, title, "A file of format 1 holds no errors for left-out environments."
        )
    errors, unit = table["held_out_mse"], state.record.unit
    shown = errors.clip(upper=MAX_STRETCH * errors.min())
    for used, label, fill in ((True, "in the blend", style.CHOSEN), (False, "unused", "white")):
        if (rows := (table["weight"] > 0) == used).any():
            ax.plot(shown[rows], table.index[rows], "o", color=style.CHOSEN, mfc=fill, label=label)
    for row in table.index[errors > shown]:
        ax.annotate(
            f"{errors[row]:.3g} \N{RIGHTWARDS ARROW}  ",
            (shown[row], row),
            ha="right",
            va="center",
            size=8,
        )
    ax.axvline(validation.blend_errors.mean() * unit, color=style.INK, label="the predictor")
    if (theirs := validation.reference_errors.mean() * unit) <= MAX_STRETCH * errors.min():
        ax.axvline(theirs, color=style.ALARM, ls="--", label=validation.reference_model)
    names = [
        f"{row.candidate}{'' if row.safe else _more_inputs(row.inputs, table)}: {row.weight:.0%}"
        for row in table.itertuples()
    ]
    style.rows_downwards(ax, names)
    ax.set_xlim(0, None)
    return style.finish(ax, title, xlabel=f"{style.MSE} over left-out environments")


def _more_inputs(inputs: str, table: pd.DataFrame) -> str:
    widest = max(table.loc[~table["safe"], "inputs"], key=len)
    return ", with doubtful inputs" if inputs == widest else ", with mildly shifting inputs"


def worst_case(state: FitState, ax: Axes | None) -> Axes:
    points, axes = worst_case_points(state)
    ax = style.axes_or_new(ax, 3.6 if axes else 1.0)
    title = "The worst shift found for the chosen subset"
    if not axes:
        return style.remark(ax, title, NO_SHIFT)
    looks: dict[str, dict[str, Any]] = {
        TRAINING: {"s": 8, "color": style.OTHER, "alpha": 0.4, "lw": 0},
        WORST: {"s": 16, "color": style.ALARM, "marker": "x", "lw": 0.8},
    }
    for source, rows in points.groupby("source", sort=False):
        ax.scatter(rows["x"], rows["y"], label=source, **looks[str(source)])
    for axis, variable in zip((ax.xaxis, ax.yaxis), axes, strict=True):
        axis.set_label_text(style.label(variable.name))
        if levels := variable.levels:
            axis.set_ticks(range(len(levels)), [style.label(level, 14) for level in levels])
    return style.finish(ax, title)


def explanation(state: FitState, row: pd.DataFrame, ax: Axes | None) -> Axes:
    steps, label = waterfall(state, row)
    ax, ends = style.axes_or_new(ax, 1.9 + 0.3 * len(steps)), steps["end"]
    changes = ends - steps["start"]
    colours = np.where(changes > 0, style.ALARM, style.CHOSEN).tolist()
    bars = ax.barh(steps.index, changes, 0.6, steps["start"], color=colours)
    ax.bar_label(bars, [f"{change:+.3g}" for change in changes], padding=3, fontsize=8)
    first, last = steps["start"].iloc[0], ends.iloc[-1]
    ax.axvline(first, color=style.OTHER, ls="--", lw=1, label=f"baseline: {first:.4g}")
    ax.axvline(last, color=style.INK, lw=1, label=f"prediction: {last:.4g}")
    style.rows_downwards(ax, [style.clipped(name, 36) for name in steps["variable"]])
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    return style.finish(
        ax, "What moves this row's prediction (not causal)", xlabel=style.label(label)
    )


def _of_diagnosis(kind: str, state: FitState, ax: Axes | None) -> Axes:
    if kind != "performance" and not state.design.outcome.levels:
        raise InputError(
            f'"{state.design.names[-1]}" is numeric, and {kind} is for a categorical target.'
        )
    if kind != "performance" and not state.validation:
        raise InputError(FORMAT_1)
    return diagnosis_plots.KINDS[kind](state.diagnosis, ax)


KINDS: dict[str, Callable[[FitState, Axes | None], Axes]] = {
    "graph": graph,
    "classes": classes,
    "risk_curve": risk_curve,
    "environments": environments,
    "worst_case": worst_case,
    "blend": blend,
    "effects": draw_effects,
    **{kind: partial(_of_diagnosis, kind) for kind in ("calibration", "decision", "performance")},
    "variables": draw_variables,
    "drift": draw_drift,
    "sites": draw_sites,
}
