"""The commands. Each checks its outputs first, and writes them only once all are made."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import minimaxcausal as mc
from minimaxcausal.cli import inputs
from minimaxcausal.cli.arguments import ALARM_STATUS
from minimaxcausal.cli.remembered import remembering
from minimaxcausal.errors import FileError, InputError, quoted
from minimaxcausal.model.model import added_columns
from minimaxcausal.persistence.saving import to_bytes
from minimaxcausal.results import deferred
from minimaxcausal.results.fit import Fit, state_of
from minimaxcausal.state.predicting import augmented_columns
from minimaxcausal.utils.atomic import as_path, write_bytes
from minimaxcausal.utils.spreadsheets import to_csv

INPUTS = ("file", "fit", "graph", "test", "adapt", "recalibrate", "labelled")
OUTPUTS = (
    "report",
    "table",
    "save",
    "export",
    "output",
    "held_out",
    "code",
    "sites",
    "label_curve",
    "excess",
)
LANGUAGES = {".py": "python", ".r": "r", ".sql": "sql"}
EXPORTS = {".dot": "to_dot", ".gv": "to_dot", ".gml": "to_gml", ".dagitty": "to_dagitty"}


def select(args: Namespace) -> None:
    _check_outputs(args)
    suffix = deferred.document.check_report_path(args.report) if args.report else ""
    if args.code and not (language := LANGUAGES.get(as_path(args.code).suffix.lower(), "")):
        raise InputError(f'--code must end in .py, .R or .sql; got "{args.code}".')
    if args.dialect and not (args.code and language == "sql"):
        raise InputError("--dialect is for a --code file that ends in .sql.")
    if args.terms and not (args.code or args.equation):
        raise InputError("--term is for --equation or --code.")
    if args.localize and args.bins is not None:
        raise InputError(
            "--localize reads each row's site from a column, and new rows would lack the --bins. "
            "Put the groups in a column of FILE, and give that as --env."
        )
    (data,) = inputs.binned(args, inputs.table(args, args.file))
    fit = mc.select_invariance(args.formula, args.env, data, **inputs.options(args))
    fit = fit.localize(args.n_jobs, args.progress) if args.localize else fit
    fit = Fit(remembering(state_of(fit), inputs.reader_flags(args)))
    files = _table_file(args.table, fit.tidy())
    if args.report:
        files[args.report] = deferred.document.render(state_of(fit), suffix, None)
    if args.held_out:
        files |= _table_file(
            args.held_out, fit.held_out().reset_index(names="row", allow_duplicates=True)
        )
    if args.sites:
        files |= _table_file(args.sites, fit.sites())
    if args.label_curve:
        files |= _table_file(args.label_curve, fit.label_curve())
    if args.code:
        files[args.code] = fit.equation(args.terms).to_code(language, args.dialect).encode()
    if args.save:
        files[args.save] = to_bytes(state_of(fit), rows=False)
    _finish(files, f"{fit}\n\n{fit.equation(args.terms)}" if args.equation else fit)


def predict(args: Namespace) -> None:
    _check_outputs(args)
    if args.equation and (args.recalibrate or args.adapt is not None):
        raise InputError("--equation cannot be combined with --adapt or --recalibrate.")
    if args.equation and args.explain:
        raise InputError("--explain is for the fit's own predictor, and not for --equation.")
    if args.labelled and args.adapt is None:
        raise InputError("--labelled is for --adapt.")
    fit = mc.load(args.fit)
    read = partial(inputs.table, args, record=state_of(fit).record)
    given = inputs.cells(args, args.file, state_of(fit).record)
    new = inputs.typed(args, given, state_of(fit).record)
    sites = deferred.adapting.by_environment(state_of(fit).design, new) if args.adapt == "" else {}
    if (args.recalibrate or args.labelled) and len(sites) > 1:
        flag = "--recalibrate" if args.recalibrate else "--labelled"
        raise InputError(f"{flag} is for one environment, and FILE has {quoted(sites, 5)}.")
    parts = []
    for label, places in (sites or {"": np.arange(len(new))}).items():
        local, part = fit, new.iloc[places]
        if sites or args.adapt:
            labelled = read(args.labelled) if args.labelled else None
            local = fit.adapt(part if sites else read(args.adapt), labelled)
            notes = " ".join(deferred.site.local_sections(state_of(local))[0].paragraphs)
            print(f"{label}: " * (len(sites) > 1) + notes, file=sys.stderr)
        if args.recalibrate:
            local = local.recalibrate(read(args.recalibrate))
        columns = (
            _by_equation(fit, part, args.interval)
            if args.equation
            else augmented_columns(state_of(local), part, args.interval)
        )
        columns |= _explained(local, part) if args.explain else {}
        parts.append(pd.DataFrame(columns, places))
    added = pd.concat(parts).sort_index()
    # Numbers are written with a decimal point, as the predictions are. All else is as it came.
    numbers = {
        name: x for name, x in new.items() if x.dtype == float and given.is_continental(name)
    }
    rows = given.table.assign(**numbers, **{str(k): column.array for k, column in added.items()})
    if not isinstance(rows.index, pd.RangeIndex):
        rows = rows.reset_index(
            names=[name or "row.names" for name in rows.index.names], allow_duplicates=True
        )
    if args.output:
        _finish(_table_file(args.output, rows), None)
    else:
        sys.stdout.write(to_csv(rows).replace("\r\n", "\n"))


def _by_equation(fit: Fit, rows: pd.DataFrame, level: float | None) -> dict[str, Any]:
    design, equation = state_of(fit).design, fit.equation()
    if level is None:
        return added_columns(design, rows, equation.predict(rows).to_numpy())
    table = equation.predict_interval(rows, level)
    ends = {f".{end}": table[end].to_numpy() for end in ("lower", "upper")}
    return added_columns(design, rows, table["fit"].to_numpy()) | ends


def _explained(fit: Fit, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """Several classes or horizons each get columns of their own."""
    table, state = fit.explain(rows), state_of(fit)
    parts = list(state.design.outcome.output_names or state.horizons)
    numbers = table.iloc[:, : table.shape[1] - bool(parts)]
    return {
        f".from_{name}" + f"_{part}" * bool(parts): column
        for name in numbers
        for part, column in zip(
            parts or [""], numbers[name].to_numpy().reshape(len(parts) or 1, -1), strict=True
        )
    }


def diagnose(args: Namespace) -> int:
    _check_outputs(args)
    fit = mc.load(args.fit)
    found = (fit.equation() if args.equation else fit).diagnose(
        inputs.table(args, args.file, state_of(fit).record), args.by
    )
    if args.excess and found.errors.empty:
        target = quoted(state_of(fit).design.target_columns)
        raise InputError(f"--excess needs rows with the target, {target}.")
    _finish(_table_file(args.table, found.checks) | _table_file(args.excess, found.excess), found)
    return ALARM_STATUS * bool(args.fail_on_alarm and found.alarms())


def discover(args: Namespace) -> None:
    _check_outputs(args)
    if args.export and (suffix := as_path(args.export).suffix.lower()) not in EXPORTS:
        raise InputError(f'--export must end in .dot, .gml or .dagitty; got "{args.export}".')
    (data,) = inputs.binned(args, inputs.table(args, args.file))
    found = mc.discover(args.formula, args.env, data, **inputs.options(args))
    files = _table_file(args.table, found.tidy())
    if args.export:
        files[args.export] = getattr(found, EXPORTS[suffix])().encode()
    _finish(files, found)


def compare(args: Namespace) -> None:
    _check_outputs(args)
    data, *test = inputs.binned(args, *(inputs.table(args, p) for p in (args.file, args.test) if p))
    comparison = mc.compare(
        args.formula, args.env, data, args.methods, *test, **inputs.options(args)
    )
    _finish(_table_file(args.table, comparison.tidy()), comparison)


def _check_outputs(args: Namespace) -> None:
    """Refuse, before any long work, an output that is an input, is named twice or has no folder."""
    taken: dict[Path, str] = {
        as_path(path).resolve(): "an input"
        for name in INPUTS
        if (path := getattr(args, name, None))
    }
    for name in OUTPUTS:
        if (given := getattr(args, name, None)) is None:
            continue
        path, name = as_path(given).resolve(), name.replace("_", "-")
        for other, role in taken.items():
            if path == other or (path.exists() and other.exists() and path.samefile(other)):
                raise FileError(f'--{name} "{given}" would overwrite {role}. Choose another name.')
        if path.exists() and not path.is_file():
            raise FileError(f'--{name} "{given}" is not a regular file.')
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise FileError(f'--{name} "{given}" is not in a folder that can be written to.')
        taken[path] = f"the file of --{name}"


def _table_file(path: str | None, table: pd.DataFrame) -> dict[str, bytes]:
    if path is None:
        return {}
    text = to_csv(table)
    # Excel needs the byte-order mark to read anything beyond ASCII.
    return {path: text.encode("ascii" if text.isascii() else "utf-8-sig")}


def _finish(files: dict[str, bytes], result: object) -> None:
    for path, content in files.items():
        write_bytes(path, content)
        print(f"Wrote {path}.", file=sys.stderr)
    if result is not None:
        print(result)
