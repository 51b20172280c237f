"""What the R package calls. It is not for users, and it changes together with that package."""

from __future__ import annotations

import os
import sys
import warnings
from typing import Any

import pandas as pd

import minimaxcausal as mc
from minimaxcausal.errors import InputError, MinimaxCausalError, load_module, quiet
from minimaxcausal.frame import TitledFormula
from minimaxcausal.options import options_of
from minimaxcausal.persistence.saving import (
    equation_from_bytes,
    equation_to_bytes,
    from_bytes,
    to_bytes,
)
from minimaxcausal.r.columns import Plain, from_column, from_frame, listed, to_column, to_frame
from minimaxcausal.r.conversion import plain_to_r
from minimaxcausal.r.embedding import evaluator
from minimaxcausal.results import deferred
from minimaxcausal.results.equation_state import EquationState
from minimaxcausal.results.equation_use import predict_equation
from minimaxcausal.results.fit import Fit, state_of
from minimaxcausal.results.fit_classes import StructureView
from minimaxcausal.results.fit_predictions import augmented_columns
from minimaxcausal.results.markup import subset_text

# The R package refuses to work with another number.
PROTOCOL = 5
# `equivalence_classes` gives R a table, which has to fit in memory.
MAX_CLASSES = 1_000_000
# These need the fitted model alone.
SERVING = "predict", "predict_equation", "labelled"


def call(name: str, arguments: Plain) -> Plain:
    """Run one of `_CALLS`. Errors and warnings come back as text, for R to signal."""
    result: Plain = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mc.MinimaxCausalWarning)
        try:
            if name not in SERVING or arguments.get("subset") is not None:
                _load_torch()
            result["value"] = _CALLS[name](**arguments)
        except mc.MinimaxCausalError as error:
            result["error"] = str(error)
        except Exception as error:  # R's users should not meet a traceback even then.
            result["error"] = f"Unexpected {type(error).__name__}: {error}"
    ours = [str(w.message) for w in caught if issubclass(w.category, mc.MinimaxCausalWarning)]
    return {**result, "warnings": ours}


def describe_fit(fit: Fit) -> Plain:
    """Everything that the R object holds, so that printing it needs no Python."""
    state = state_of(fit)
    with quiet():
        rows = None if state.rows is None else fit.augment()
        effects = fit.effects() if state.has("effects") else None
    return {
        **_describe_structure(fit),
        "file": bytearray(to_bytes(state, rows=False)),
        "formula": state.design.formula,
        "subset": list(fit.subset),
        "whole_set_optimal": fit.whole_set_optimal,
        "table": from_frame(fit.tidy()),
        "glance": from_frame(fit.glance()),
        "blend": from_frame(fit.blend()),
        "effects": None if effects is None else from_frame(effects),
        "older_effects": state.blend.older_effects,
        "freedom": deferred.effects_table.freedom_of(state.record),
        "levels": list(state.design.outcome.levels),
        "summary": str(fit),
        "rows": None if rows is None else from_frame(rows),
    }


def _describe_structure(view: StructureView) -> Plain:
    edges = pd.DataFrame(
        list(view.graph.edges(data="oriented")), columns=["cause", "effect", "oriented"]
    )
    return {
        "mutable": list(view.mutable),
        "stable": list(view.stable),
        "safe": list(view.safe),
        "target_shifts": view.target_shifts,
        "graph": from_frame(edges),
    }


def _model(model: Plain) -> tuple[TitledFormula, list[str], pd.DataFrame]:
    """R has read the formula already, so its table holds the variables and the environment."""
    sources = {name: listed(columns) for name, columns in dict(model["sources"]).items()}
    formula = TitledFormula(model["text"], model["formula"], sources)
    return formula, listed(model["env"]), to_frame(model["table"])


def _options(model: Plain, options: Plain) -> Plain:
    return {**dict(model.get("rows", {})), **dict(options)}


def _select(model: Plain, options: Plain) -> Plain:
    fit = mc.select_invariance(*_model(model), **_options(model, options))
    return {**describe_fit(fit), "kept": (state_of(fit).training_rows().index + 1).tolist()}


def _open(file: bytearray) -> Fit:
    return Fit(from_bytes(bytes(file), "The fit"))


def _new_rows(table: Plain) -> pd.DataFrame:
    """A table without columns keeps its rows."""
    return to_frame(table).reindex(range(int(table["n_rows"])))


def _predict(
    file: bytearray, table: Plain, subset: Any, level: float | None = None, residuals: bool = True
) -> Plain:
    state, rows = state_of(_open(file)), _new_rows(table)
    if not residuals:
        *covariates, target = state.design.terms
        unread = set(target.columns).difference(*(term.columns for term in covariates))
        rows = rows.drop(columns=list(unread), errors="ignore")
    return from_frame(pd.DataFrame(augmented_columns(state, rows, level, subset)))


def _recalibrate(file: bytearray, table: Plain) -> Plain:
    return describe_fit(_open(file).recalibrate(_new_rows(table)))


def _adapt(file: bytearray, table: Plain, labelled: Plain | None) -> Plain:
    return describe_fit(_open(file).adapt(_new_rows(table), labelled and _new_rows(labelled)))


def _diagnose(file: bytearray, table: Plain | None) -> Plain:
    found = _open(file).diagnose(None if table is None else _new_rows(table))
    tables = {name: from_frame(one) for name, one in vars(found).items() if name != "curves"}
    return {"tables": tables, "summary": str(found), "alarms": found.alarms()}


def _equation(file: bytearray) -> Plain:
    equation = (fit := _open(file)).equation()
    tables = {"table": from_frame(equation.tidy()), "glance": from_frame(equation.glance())}
    texts = {"summary": equation.as_text(), "latex": equation.as_latex()}
    return {
        **tables,
        **texts,
        "file": bytearray(equation_to_bytes(EquationState.of(state_of(fit)))),
    }


def _predict_equation(file: bytearray, table: Plain, whole: bool) -> Plain:
    """An equation that was saved before format 4 holds the `whole` fit."""
    if whole:
        record, model = (state := state_of(_open(file))).record, state.equation
    else:
        own = equation_from_bytes(bytes(file), "The equation")
        record, model = own.record, own.model
    shown = predict_equation(record, model, _new_rows(table))
    return from_frame(pd.DataFrame(record.design.outcome.fitted_columns(shown, ".")))


def _discover(model: Plain, options: Plain) -> Plain:
    found = mc.discover(*_model(model), **_options(model, options))
    return {**_describe_structure(found), "table": from_frame(found.tidy()), "summary": str(found)}


def _compare(model: Plain, methods: Any, test: Plain | None, options: Plain) -> Plain:
    comparison = mc.compare(
        *_model(model), methods, test and to_frame(test), **_options(model, options)
    )
    tables = {"table": comparison.tidy(), "by_env": comparison.by_env()}
    return {
        **{name: from_frame(table) for name, table in tables.items()},
        "summary": str(comparison),
    }


def _classes(graph: Any, target: str, mutable: list[str]) -> Plain:
    classes = mc.equivalence_classes(graph, target, mutable)
    if classes.n_classes > MAX_CLASSES:
        raise InputError(f"There are {classes.n_classes:,} classes, too many for a table.")
    rows = [(subset_text(c.subset), len(c.subset), float(c.n_subsets)) for c in classes]
    return from_frame(pd.DataFrame(rows, columns=["subset", "size", "n_subsets"]))


_CALLS: dict[str, Any] = {
    "options": lambda of: {name: option.form for name, option in options_of(of).items()},
    "select": _select,
    "predict": _predict,
    "equation": _equation,
    "predict_equation": _predict_equation,
    "variables": lambda file: from_frame(_open(file).variables()),
    "adapt": _adapt,
    "diagnose": _diagnose,
    "recalibrate": _recalibrate,
    "curves": lambda file: from_frame(deferred.effects_table.curves_table(state_of(_open(file)))),
    "relations": lambda file, most: from_frame(
        deferred.variables.relations_table(state_of(_open(file)), int(most))
    ),
    "discover": _discover,
    "compare": _compare,
    "classes": _classes,
    "labelled": lambda column: from_column(to_column(column)),
}


def _load_torch() -> None:
    """Import torch inside an R process, so that it keeps its own BLAS.

    On Linux, the BLAS that R is linked to would take its place. R's default one is far slower,
    and rounds differently, so that R and Python would not give the same table.
    """
    if "torch" in sys.modules or not hasattr(os, "RTLD_DEEPBIND"):
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        load_module("torch")
    finally:
        sys.setdlopenflags(flags)


def to_r(fit: Fit) -> Any:
    """The R package's object for a fit, to print, predict from or `saveRDS()` in R.

    Parameters
    ----------
    fit : a result of `select_invariance` or `load`.

    Returns
    -------
    An rpy2 object of the class `minimaxcausal_fit`.

    Examples
    --------
    >>> from rpy2.robjects import r as R  # doctest: +SKIP
    >>> R.saveRDS(mc.r.to_r(fit), "fit.rds")  # doctest: +SKIP
    """
    with evaluator() as r:
        if not r('isTRUE(requireNamespace("minimaxcausal", quietly = TRUE))')[0]:
            raise MinimaxCausalError(
                "to_r needs the R package minimaxcausal. In the source folder, run: R CMD INSTALL R"
            )
        return r("minimaxcausal:::new_fit")(plain_to_r(describe_fit(fit)))
