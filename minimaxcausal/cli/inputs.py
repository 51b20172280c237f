"""What the commands read: the table, its bins, and the options."""

from __future__ import annotations

import dataclasses
import itertools
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.cli.remembered import read_for
from minimaxcausal.encoding.columns import read_numbers
from minimaxcausal.encoding.sizes import MAX_ENVIRONMENTS
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.encoding.terms import Term
from minimaxcausal.errors import InputError, quiet
from minimaxcausal.model.record import Record
from minimaxcausal.options import options_of
from minimaxcausal.readers import delimited
from minimaxcausal.readers.cells import Cells
from minimaxcausal.readers.tables import ReadOptions, read_cells, read_table
from minimaxcausal.utils import checks
from minimaxcausal.utils.atomic import read_bytes
from minimaxcausal.utils.spelling import folded, matching_name

# The flags beside --env that name a column.
ROLE_FLAGS = "cluster", "weights", "by"


def reader_flags(args: Namespace) -> ReadOptions:
    given = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    # Older versions of argparse turn --na=-- into an empty list.
    given["na"] = ["--" if word == [] else word for word in args.na]
    return ReadOptions(**given)


def cells(args: Namespace, path: str, record: Record | None = None) -> Cells:
    """`record` is that of the saved fit for which the rows are read."""
    flags = reader_flags(args)
    found = read_for(record, path, flags) if record else read_cells(path, flags)
    rows = _with_index(args, found.table)
    if path == args.file:  # the rows of --test may lack a column
        for name in args.keep_na:
            _column("--keep-na", name, rows)
    print(f"Read {len(rows):,} rows and {rows.shape[1]:,} columns from {path}.", file=sys.stderr)
    return dataclasses.replace(found, table=rows)


def table(args: Namespace, path: str, record: Record | None = None) -> pd.DataFrame:
    return typed(args, cells(args, path, record), record)


def typed(args: Namespace, found: Cells, record: Record | None) -> pd.DataFrame:
    """Only the columns that the fit or its formula uses are read, and the others stay text."""
    named = [*getattr(args, "env", ()), *(getattr(args, k, None) or "" for k in ROLE_FLAGS)]
    if record:
        terms, named = list(record.design.terms), [*named, *record.design.columns]
    else:
        terms = _terms(args.formula, found.table, named)
    labels = (term.columns[0] for term in terms if term.plain and term.categorical)
    used, as_labels = (
        {matching_name(name, found.table.columns) for name in names}
        for names in (itertools.chain(named, *(term.columns for term in terms)), labels)
    )
    return found.typed(used, as_labels)


def _terms(formula: str, rows: pd.DataFrame, taken: list[str]) -> list[Term]:
    """A formula that cannot be read is refused by the fit, so here it may use any column."""
    # predict needs neither, and they take half a second to import.
    from minimaxcausal.frame.formula import parse_formula
    from minimaxcausal.frame.sampling import split_random_intercept

    roles = {matching_name(name, rows.columns): "" for name in taken}
    try:
        with quiet():
            text, cluster = split_random_intercept(formula, None)
            asked, response = parse_formula(text, rows, (), roles)
    except InputError:
        return [Term(name, (name,)) for name in rows]
    return [*asked, *response.terms, *([Term(cluster, (cluster,))] if cluster else [])]


def _with_index(args: Namespace, rows: pd.DataFrame) -> pd.DataFrame:
    """An index that pandas saved becomes columns. A fit takes only those that it names."""
    given = (getattr(args, name, None) or "" for name in ("formula", "cluster", "weights"))
    text = folded(" ".join([*given, *getattr(args, "env", ())]))
    levels = [
        name
        for name in rows.index.names
        if isinstance(name, str) and name not in rows
        if args.command in ("predict", "diagnose")
        or re.search(rf"(?<![\w.]){re.escape(folded(name))}(?![\w.])", text)
    ]
    return rows.reset_index(levels) if levels else rows


def _column(flag: str, name: str, rows: pd.DataFrame) -> str:
    if (found := matching_name(name, rows.columns)) not in rows:
        raise InputError(unknown_column(f'{flag} "{name}"', name, rows))
    return found


def binned(args: Namespace, *tables: pd.DataFrame) -> list[pd.DataFrame]:
    """Replace the environment by its bins, at cut points that come from the first table alone."""
    if args.bins is None:
        return list(tables)
    name, *others = args.env
    if others:
        raise InputError("--bins needs exactly one --env.")
    name = _column("--env", name, tables[0])
    cuts = _cut_points(args.bins, read_numbers(tables[0][name], strict=True))
    shown = [f"{cut:.10g}" for cut in cuts]
    labels = [
        f"up to {shown[0]}",
        *(f"{a} to {b}" for a, b in itertools.pairwise(shown)),
        f"over {shown[-1]}",
    ]

    def cut(rows: pd.DataFrame) -> pd.DataFrame:
        if (own := matching_name(name, rows.columns)) not in rows:
            return rows
        values = read_numbers(rows[own], strict=True)
        return rows.assign(**{own: pd.cut(values, [-np.inf, *cuts, np.inf], labels=labels)})

    return [cut(rows) for rows in tables]


def _cut_points(text: str, values: np.ndarray) -> np.ndarray:
    if text.isdecimal():
        count = checks.integer("--bins", int(text), 2, MAX_ENVIRONMENTS)
        cuts = pd.Series(values).quantile(np.arange(1, count) / count).to_numpy()
    else:
        cuts = np.array([_number("--bins", part) for part in text.split(",") if part.strip()])
    if not (len(cuts) and np.isfinite(cuts).all()):
        raise InputError(f'--bins "{text}" gives no finite cut points.')
    return np.unique([float(f"{cut:.10g}") for cut in cuts])


def options(args: Namespace) -> dict[str, Any]:
    given = {}
    for name, option in options_of(args.command).items():
        if (value := getattr(args, name, None)) is not None:
            given[name] = _FORMS[option.form](value) if option.form in _FORMS else value
    return given


def _ranges(bounds: list[list[str]]) -> dict[str, list[float]]:
    return {name: [_number("--bound", end) for end in ends] for name, *ends in bounds}


def _ends(words: list[str]) -> list[float | None]:
    return [
        None if word.casefold() in ("none", "na") else _number("--limits", word) for word in words
    ]


def _graph(path: str) -> Any:
    if not path:
        return None
    content = read_bytes(path)
    if b"{" in content and not content.startswith((b"PK", b"PAR1")):
        return delimited.decode(content, None, f'"{path}"')
    ends = ("cause", "effect")  # a variable may be named Na
    edges = read_table(path, ReadOptions(keep_na=ends)).rename(columns=str.casefold)
    if not set(ends) <= set(edges):
        raise InputError(
            f'--graph "{path}" must be dagitty or DOT text, or have columns cause and effect.'
        )
    if len(blank := np.flatnonzero(edges[list(ends)].isna().any(axis=1))):
        raise InputError(f'--graph "{path}": edge {blank[0] + 1} lacks its cause or its effect.')
    links = edges["link"].astype(object).fillna("->") if "link" in edges else ["->"] * len(edges)
    return list(zip(edges["cause"], links, edges["effect"], strict=True))


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'{flag} needs numbers; got "{text}".') from None


# What turns a flag's words into the value of an option of each form.
_FORMS: dict[str, Callable[[Any], Any]] = {
    "graph": _graph,
    "ranges": _ranges,
    "ends": _ends,
    "codes": lambda groups: {column: codes for column, *codes in groups},
    "horizons": lambda times: times if len(times) > 1 else times[0],
    "side": lambda names: names or True,
}
