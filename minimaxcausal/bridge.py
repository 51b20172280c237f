"""What the R package calls. It is not for users, and it changes together with that package.

Only plain lists cross: reticulate's own conversion of data frames turns an integer NA into a
number. A column is `{"kind", "values", "missing", "levels"}`, in both directions.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import minimaxcausal as mc
from minimaxcausal.errors import InputError, quiet
from minimaxcausal.io.saving import from_bytes, to_bytes
from minimaxcausal.results.fit import Fit
from minimaxcausal.results.found import StructureView
from minimaxcausal.results.wording import subset_text

# The R package refuses to work with another number.
PROTOCOL = 1
# `equivalence_classes` gives R a table, which has to fit in memory.
MOST_CLASSES = 1_000_000

Plain = dict[str, Any]


def call(name: str, arguments: Plain) -> Plain:
    """Run one of `_CALLS`. Errors and warnings come back as text, for R to signal."""
    result: Plain = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mc.MinimaxCausalWarning)
        try:
            result["value"] = _CALLS[name](**arguments)
        except mc.MinimaxCausalError as error:
            result["error"] = str(error)
        except Exception as error:  # R's users should not meet a traceback even then.
            result["error"] = f"Unexpected {type(error).__name__}: {error}"
    ours = [str(w.message) for w in caught if issubclass(w.category, mc.MinimaxCausalWarning)]
    return {**result, "warnings": ours}


def to_frame(table: Plain) -> pd.DataFrame:
    columns = [_to_column(column) for column in table["columns"]]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(_listed(table["names"]), axis=1)


def from_frame(frame: pd.DataFrame) -> Plain:
    return {"names": list(frame.columns), "columns": [_from_column(frame[c]) for c in frame]}


def describe_fit(fit: Fit) -> Plain:
    """Everything that the R object holds, so that printing it needs no Python."""
    record = fit._record
    with quiet():
        rows = None if fit._training is None else fit.augment()
    return {
        **_describe_structure(fit),
        "file": bytearray(to_bytes(fit, rows=False)),
        "formula": record.design.formula,
        "subset": list(fit.subset),
        "whole_set_optimal": fit.whole_set_optimal,
        "table": from_frame(fit.tidy()),
        "glance": from_frame(fit.glance()),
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
        "target_shifts": view.target_shifts,
        "graph": from_frame(edges),
    }


def _model(model: Plain) -> tuple[str, list[str], pd.DataFrame]:
    """R has read the formula already, so its table holds the variables and the environment."""
    return f"`{model['target']}` ~ .", _listed(model["env"]), to_frame(model["table"])


def _select(model: Plain, options: Plain) -> Plain:
    formula, env, frame = _model(model)
    fit = mc.select_invariance(formula, env, frame, **dict(options))
    fit._record = replace(fit._record, design=replace(fit._record.design, formula=model["formula"]))
    return {**describe_fit(fit), "kept": (fit._training_rows().index + 1).tolist()}


def _predict(file: bytearray, table: Plain, subset: Any) -> Plain:
    fit, frame = from_bytes(bytes(file), "The fit"), to_frame(table)
    frame = frame.reindex(range(int(table["n_rows"])))
    fitted, observed = fit.predict(frame, subset).to_numpy(), fit._record.design.observed(frame)
    residuals = {} if observed is None else {".resid": observed - fitted}
    return from_frame(pd.DataFrame({".fitted": fitted, **residuals}))


def _discover(model: Plain, options: Plain) -> Plain:
    found = mc.discover(*_model(model), **dict(options))
    return {**_describe_structure(found), "table": from_frame(found.tidy()), "summary": str(found)}


def _compare(model: Plain, methods: Any, test: Plain | None, options: Plain) -> Plain:
    comparison = mc.compare(*_model(model), methods, test and to_frame(test), **dict(options))
    comparison._formula = model["formula"]
    tables = {"table": comparison.tidy(), "by_env": comparison.by_env()}
    return {
        **{name: from_frame(table) for name, table in tables.items()},
        "summary": str(comparison),
    }


def _classes(graph: Any, target: str, mutable: list[str]) -> Plain:
    classes = mc.equivalence_classes(graph, target, mutable)
    if classes.n_classes > MOST_CLASSES:
        raise InputError(f"There are {classes.n_classes:,} classes, too many for a table.")
    rows = [(subset_text(c.subset), len(c.subset), float(c.n_subsets)) for c in classes]
    return from_frame(pd.DataFrame(rows, columns=["subset", "size", "n_subsets"]))


def _listed(values: Any) -> list[Any]:
    """R has no scalars, so a vector of one arrives as one."""
    return list(values) if isinstance(values, (list, tuple)) else [values]


def _to_column(column: Plain) -> pd.Series:
    values, missing = _listed(column["values"]), np.array(_listed(column["missing"]), dtype=bool)
    if column["kind"] == "factor":
        codes = np.where(missing, -1, np.array(values, dtype=int) - 1)
        return pd.Series(pd.Categorical.from_codes(codes, _listed(column["levels"])))
    dtype = {"number": float, "logical": "boolean", "text": "string"}[column["kind"]]
    return pd.Series(values, dtype=dtype).mask(missing)


def _from_column(column: pd.Series) -> Plain:
    missing, plain = column.isna().to_numpy(), {}
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind, values = "factor", (column.cat.codes.astype(int) + 1).tolist()
        plain["levels"] = [str(level) for level in column.cat.categories]
    elif column.dtype.kind == "b":
        kind, values = "logical", column.to_numpy(dtype=bool, na_value=False).tolist()
    elif column.dtype.kind in "iuf":
        numbers = np.where(missing, 0.0, column.to_numpy(dtype=float, na_value=np.nan))
        # R's integers have 32 bits, so whole numbers travel as doubles too.
        whole = column.dtype.kind != "f" and bool((np.abs(numbers) < 2**31).all())
        kind, values = "integer" if whole else "number", numbers.tolist()
    else:
        kind, values = "text", [str(value) for value in column]
    return {**plain, "kind": kind, "values": values, "missing": missing.tolist()}


_CALLS: dict[str, Any] = {
    "select": _select,
    "predict": _predict,
    "discover": _discover,
    "compare": _compare,
    "classes": _classes,
}
