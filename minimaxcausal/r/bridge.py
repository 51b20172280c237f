"""What the R package calls. It is not for users, and it changes together with that package."""

from __future__ import annotations

import os
import sys
import warnings
from typing import Any

import pandas as pd

import minimaxcausal as mc
from minimaxcausal.errors import InputError, MinimaxCausalError, load_module, quoted
from minimaxcausal.frame import TitledFormula
from minimaxcausal.options import options_of
from minimaxcausal.r import codes, equations
from minimaxcausal.r.columns import Plain, from_column, from_frame, listed, to_column, to_frame
from minimaxcausal.r.conversion import plain_to_r
from minimaxcausal.r.embedding import evaluator
from minimaxcausal.r.plain import (
    describe_diagnosis,
    describe_discovery,
    describe_fit,
    drawing,
    new_rows,
    open_fit,
    subgroups,
    texts,
)
from minimaxcausal.results import deferred
from minimaxcausal.results.fit import Fit, state_of
from minimaxcausal.state.predicting import augmented_columns
from minimaxcausal.utils import atomic
from minimaxcausal.utils.spelling import subset_text
from minimaxcausal.validation.confidence import confidence_limits

# The R package refuses to work with another number.
PROTOCOL = 9
# `equivalence_classes` gives R a table, which has to fit in memory.
MAX_CLASSES = 1_000_000
# These need the fitted model alone.
SERVING = "predict", "predict_equation", "explain", "labelled", "coded_cells", "confidence_limits"
TABLES = (
    "variables",
    "held_out",
    "describe",
    "risk",
    "risk_curve",
    "worst_case",
    "frequencies",
    "sites",
    "label_curve",
)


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


def _model(model: Plain) -> tuple[TitledFormula, list[str], pd.DataFrame]:
    """R has read the formula already, so its table holds the variables and the environment."""
    sources = {name: listed(columns) for name, columns in dict(model["sources"]).items()}
    formula = TitledFormula(model["text"], model["formula"], sources)
    return formula, listed(model["env"]), to_frame(model["table"])


def _options(model: Plain, options: Plain) -> Plain:
    return {**dict(model.get("rows", {})), **dict(options)}


def _select(model: Plain, options: Plain) -> Plain:
    fit = mc.select_invariance(*_model(model), **_options(model, options))
    state = state_of(fit)
    assert state.rows is not None
    used = {"kept": (state.rows.index + 1).tolist(), "columns": state.rows.columns.tolist()}
    return {**describe_fit(fit), **used, "cluster": state.design.cluster_column}


def _predict(
    file: bytearray, table: Plain, subset: Any, level: float | None = None, residuals: bool = True
) -> Plain:
    state, rows = state_of(open_fit(file)), new_rows(table)
    if not residuals:
        *covariates, target = state.design.terms
        unread = set(target.columns).difference(*(term.columns for term in covariates))
        rows = rows.drop(columns=list(unread), errors="ignore")
    return from_frame(pd.DataFrame(augmented_columns(state, rows, level, subset)))


def _recalibrate(file: bytearray, table: Plain) -> Plain:
    return describe_fit(open_fit(file).recalibrate(new_rows(table)))


def _adapt(file: bytearray, table: Plain, labelled: Plain | None) -> Plain:
    return describe_fit(open_fit(file).adapt(new_rows(table), labelled and new_rows(labelled)))


def _localize(fit: Plain, columns: Any, n_jobs: Any, progress: Any) -> Plain:
    """`columns` are those of new rows that R passes on as they are."""
    original = open_fit(**fit)
    env = state_of(original).design.env_columns
    if computed := [name for name in env if name not in listed(columns)]:
        what = "a vector" if computed == ["(env)"] else quoted(computed)
        raise InputError(
            f"localize reads each row's site from a column, and this fit's env was {what}. Put "
            'that in the table, and fit with its name, such as env = "site".'
        )
    return describe_fit(original.localize(n_jobs, progress), with_rows=False)


def _table(file: bytearray, encoded: bytearray | None, method: str, arguments: Plain) -> Any:
    """One of the fit's `TABLES`."""
    assert method in TABLES
    found = getattr(open_fit(file, encoded), method)(**dict(arguments))
    return from_frame(found) if isinstance(found, pd.DataFrame) else found


def _diagnose(
    file: bytearray, encoded: bytearray | None, table: Plain | None, by: Plain | None
) -> Plain:
    rows = None if table is None else new_rows(table)
    return describe_diagnosis(open_fit(file, encoded).diagnose(rows, subgroups(by)))


def _explain(file: bytearray, table: Plain, background: Plain | None) -> Plain:
    return from_frame(open_fit(file).explain(new_rows(table), background and new_rows(background)))


def _report(
    file: bytearray,
    encoded: bytearray | None,
    path: str,
    comparison: Plain | None,
    table: Plain | None,
) -> None:
    state = state_of(open_fit(file, encoded))
    suffix = deferred.document.check_report_path(path)
    compared = None
    if comparison:
        tables = (to_frame(comparison[name]) for name in ("table", "by_env"))
        plots = load_module("minimaxcausal.report.comparison_plot")
        compared = plots.report_section(listed(comparison["verdict"]), *tables)
    shifts = None if table is None else deferred.adapting.shifts_of(state, new_rows(table))
    atomic.write_bytes(path, deferred.document.render(state, suffix, compared, shifts))


def _save(file: bytearray, path: str, encoded: bytearray | None, table: Plain | None) -> None:
    fit = open_fit(file, encoded)
    if table is not None:
        state_of(fit).cache["rows"] = new_rows(table)
    fit.save(path, rows=table is not None)


def _confidence_limits(table: Plain, freedom: float, level: float) -> Plain:
    found = to_frame(table)
    low, high = confidence_limits(found["estimate"], found["error"], freedom, level)
    return from_frame(pd.DataFrame({"low": low, "high": high}))


def _discover(model: Plain, options: Plain) -> Plain:
    return describe_discovery(mc.discover(*_model(model), **_options(model, options)))


def _compare(model: Plain, methods: Any, test: Plain | None, options: Plain) -> Plain:
    comparison = mc.compare(
        *_model(model), methods, test and to_frame(test), **_options(model, options)
    )
    tables = {"table": comparison.tidy(), "by_env": comparison.by_env()}
    tables["predictions"] = comparison.predictions().reset_index(names="row").eval("row = row + 1")
    return {
        **{name: from_frame(table) for name, table in tables.items()},
        "verdict": list(comparison.summary().sections[0].paragraphs),
        **texts(comparison),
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
    **equations.CALLS,
    **codes.CALLS,
    "table": _table,
    "at": lambda file, horizon: describe_fit(open_fit(file).at(horizon)),
    "explain": _explain,
    "report": _report,
    "save": _save,
    "load": lambda path: describe_fit(mc.load(path)),
    "discovery": lambda file: describe_discovery(open_fit(file).discovery),
    "drawing": lambda file, encoded, kind, row: drawing(
        state_of(open_fit(file, encoded)), kind, row
    ),
    "adapt": _adapt,
    "localize": _localize,
    "diagnose": _diagnose,
    "recalibrate": _recalibrate,
    "curves": lambda file: from_frame(deferred.effects.curves_table(state_of(open_fit(file)))),
    "relations": lambda file, most: from_frame(
        deferred.variables.relations_table(state_of(open_fit(file)), int(most))
    ),
    "confidence_limits": _confidence_limits,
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
