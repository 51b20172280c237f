"""Results as the plain lists that the R objects hold, and what R sends back."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import pandas as pd

from minimaxcausal.encoding.forms import DateForm
from minimaxcausal.errors import InputError, load_module, quiet
from minimaxcausal.persistence.estimators import inside_r_object
from minimaxcausal.persistence.saving import equation_to_bytes, from_bytes, rows_to_bytes, to_bytes
from minimaxcausal.r.columns import Plain, from_frame, to_frame
from minimaxcausal.results import deferred
from minimaxcausal.results.equation import Equation
from minimaxcausal.results.fit import Fit, state_of
from minimaxcausal.results.structure import StructureView
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.waterfall import waterfall
from minimaxcausal.utils.markup import as_markdown
from minimaxcausal.wording.summary import Summarised, headed

if TYPE_CHECKING:
    from minimaxcausal.results.diagnosis import Diagnosis
    from minimaxcausal.results.discovery import Discovery


def describe_fit(fit: Fit, with_rows: bool = True) -> Plain:
    """Everything that the R object holds, so that printing it needs no Python.

    A fit that was opened with its encoded rows cannot be described `with_rows`: R has their values.
    """
    state = state_of(fit)
    with inside_r_object():
        file = to_bytes(state, rows=False)
    with quiet():
        rows = fit.augment() if with_rows and state.rows is not None else None
        if rows is not None and state.rows is not None:
            rows = rows.drop(columns=state.training_rows().columns.difference(state.rows.columns))
        effects = fit.effects() if state.has("effects") else None
    return {
        **describe_structure(fit),
        "file": bytearray(file),
        "formula": state.design.formula,
        "subset": list(fit.subset),
        "whole_set_optimal": fit.whole_set_optimal,
        "table": from_frame(fit.tidy()),
        "glance": from_frame(fit.glance()),
        "blend": from_frame(fit.blend()),
        "effects": None if effects is None else from_frame(effects),
        "older_effects": state.blend.older_effects,
        "freedom": None if effects is None else deferred.effects.effects_freedom(state),
        "dates": {k: v.zone for k, v in state.design.forms.items() if isinstance(v, DateForm)},
        "levels": list(state.design.outcome.levels),
        **texts(fit),
        "horizons": list(map(float, state.horizons)),
        "encoded": None if rows is None else bytearray(rows_to_bytes(state)),
        "rows": None if rows is None else from_frame(rows),
    }


def describe_structure(view: StructureView) -> Plain:
    stated = load_module("minimaxcausal.graph.hidden").stated_edges(view.graph)
    # A table's edges are read back as sure, so a hidden cause that is a guess stays an arrow.
    rows = [(a, b, e["oriented"], link if e["oriented"] else "->") for a, link, b, e in stated]
    edges = pd.DataFrame(rows, columns=["cause", "effect", "oriented", "link"])
    if (edges["link"] == "->").all():
        edges = edges.drop(columns="link")
    return {
        "mutable": list(view.mutable),
        "stable": list(view.stable),
        "safe": list(view.safe),
        "target_shifts": view.target_shifts,
        "graph": from_frame(edges),
    }


def texts(result: Summarised) -> Plain:
    summary = result.summary()
    markdown = as_markdown(summary.title, headed(summary))
    return {"summary": summary.as_text(), "markdown": markdown, "latex": summary.as_latex()}


def describe_diagnosis(found: Diagnosis) -> Plain:
    tables = {name: one for name, one in vars(found).items() if isinstance(one, pd.DataFrame)}
    drawn = {"forest": deferred.performance.forest_table(found.performance)}
    if len(found.thresholds):
        drawn["decision"] = deferred.probabilities.decision_table(found.thresholds)
    return {
        "tables": {name: from_frame(one) for name, one in tables.items()},
        "drawn": {name: from_frame(one) for name, one in drawn.items()},
        "alarms": found.alarms(),
        "predictor": found.predictor,
        **texts(found),
    }


def describe_equation(state: EquationState) -> Plain:
    equation = Equation(state)
    tables = {"table": equation.tidy(), "glance": equation.glance()}
    return {
        **{name: from_frame(table) for name, table in tables.items()},
        **texts(equation),
        "file": bytearray(equation_to_bytes(state)),
    }


def drawing(state: FitState, kind: str, row: Plain | None) -> Plain:
    """The tables of a plot that no other call gives."""
    if row:
        steps, label = waterfall(state, new_rows(row))
        return {"steps": from_frame(steps), "label": label}
    if kind == "drift":
        return {"levels": from_frame(deferred.drift.drift_table(state))}
    if kind == "sites":
        link = state.design.outcome.link
        return {
            "departures": from_frame(deferred.sites.plotted_sites(state)),
            "n_sites": len(state.departures.labels),
            "units": "" if link.linear else link.units,
        }
    if kind == "worst_case":
        points, axes = (module := load_module("minimaxcausal.tables.worst_case")).worst_case_points(
            state
        )
        if not axes:
            raise InputError(module.NO_SHIFT)
        return {
            "points": from_frame(points),
            "axes": [[one.name, *(one.levels or ())] for one in axes],
        }
    layout, structure = load_module("minimaxcausal.report.layout"), state.structure
    hidden = load_module("minimaxcausal.graph.hidden")
    graph = hidden.as_stated(structure.graph())
    places, paths = layout.layered(graph, layout.row_size(graph)[1])
    roles = layout.vertex_roles(graph, structure.target, structure.mutable, state.selection.subset)
    vertices = [(name, *place, roles[name]) for name, place in places.items()]
    pieces = [
        (*start, *stop, stop == points[-1], one["oriented"], both and start == points[0])
        for edge, points in paths.items()
        for one in [graph.edges[edge]]
        for both in [one["rule"] in hidden.LINKS]
        for start, stop in itertools.pairwise(points)
    ]
    return {
        "vertices": from_frame(pd.DataFrame(vertices, columns=["name", "x", "y", "role"])),
        "edges": from_frame(
            pd.DataFrame(pieces, columns=["x", "y", "xend", "yend", "last", "sure", "back"])
        ),
    }


def describe_discovery(found: Discovery) -> Plain:
    exports = {"dot": found.to_dot(), "gml": found.to_gml(), "dagitty": found.to_dagitty()}
    own = {"table": from_frame(found.tidy()), "exports": exports}
    return describe_structure(found) | own | texts(found)


def open_fit(file: bytearray, encoded: bytearray | None = None) -> Fit:
    with inside_r_object():
        return Fit(from_bytes(bytes(file), "The fit", bytes(encoded or b"")))


def new_rows(table: Plain) -> pd.DataFrame:
    """A table without columns keeps its rows."""
    return to_frame(table).reindex(range(int(table["n_rows"])))


def subgroups(by: Plain | None) -> pd.Series | None:
    return None if by is None else to_frame(by).iloc[:, 0]
