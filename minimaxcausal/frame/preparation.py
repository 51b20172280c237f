"""From the user's formula, environment and table to encoded rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values, check_not_an_id, is_missing
from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.environment import check_environments, read_environment, training_labels
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.suspects import odd_numbers
from minimaxcausal.encoding.table import as_pandas
from minimaxcausal.encoding.terms import TitledFormula, fit_term
from minimaxcausal.encoding.variable import is_constant
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame import sampling
from minimaxcausal.frame.censoring_checks import dependent_censoring, survival_hint
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.formula import parse_formula
from minimaxcausal.frame.gaps import encode_with_gaps, gap_notes, selective_gaps
from minimaxcausal.frame.leaks import leak_warning, leaks_of, with_training_facts
from minimaxcausal.frame.redundancy import (
    derived_terms,
    find_copies,
    is_nested,
    same_groups,
    warn_if_target_is_a_sum,
)
from minimaxcausal.frame.rows import check_table_size, check_width, complete_rows, take_finite
from minimaxcausal.frame.target import as_given, read_target
from minimaxcausal.frame.target_rows import TargetRows
from minimaxcausal.model.record import DERIVED
from minimaxcausal.outcome import Outcome


@dataclass(frozen=True)
class Prepared:
    """The encoded rows, with what is needed to relate them to the user's table.

    `frame` is a copy of the whole table, and `rows` holds the positions in it of the rows that are
    used. `places` gives each one's first row in `dataset`, where a grouped row has several.
    `dropped_columns` maps each covariate that was left out to the reason, and `derived` those among
    them that others determine to these. `notes` are sentences on the table, for the summary.
    `leaks` maps each covariate that restates the target to the part that it restates.
    `environments` labels the whole table.
    """

    dataset: Dataset
    design: Design
    frame: pd.DataFrame
    rows: np.ndarray
    places: np.ndarray
    dropped_columns: dict[str, str]
    derived: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]
    leaks: dict[str, str]
    environments: Labels


def prepare(
    formula: str | TitledFormula,
    env: Any,
    data: Any,
    cluster: Any = None,
    weights: Any = None,
    missing: str = "drop",
    limits: tuple[float, float] | None = None,
    horizon: float | timedelta | None = None,
    family: str | None = None,
    whole: Outcome | None = None,
) -> Prepared:
    """Check and encode a table. `env` is a column name, several names, or a vector.

    If the table is part of a larger one, `whole` is that one's outcome, whose meaning is kept.
    """
    text, title, sources = (
        formula if isinstance(formula, TitledFormula) else (formula, formula, None)
    )
    keep = missing == "keep"
    frame = as_pandas(data)
    check_table_size(len(frame), least=1)
    environment = read_environment(env, frame)
    text, cluster = sampling.split_random_intercept(text, cluster)
    given = {"cluster": cluster, "weights": weights}
    extras = {k: sampling.read_row_option(k, v, frame) for k, v in given.items() if v is not None}
    roles = {name: argument for argument, (name, _) in extras.items() if name}
    covariates, response = parse_formula(text, frame, environment.columns, roles)
    response, horizon, in_days = as_given(response, frame, horizon, family)
    check_table_size(len(frame), response.least_rows)
    groups = every_label = training_labels(environment)
    terms, columns = {}, {}
    for term in (*covariates, *response.terms):
        terms[term.name], columns[term.name] = fit_term(term, frame)
    parts = {term.name: columns.pop(term.name) for term in response.terms}

    # Once before the rows are chosen, so that a useless column's gaps cost no rows.
    dropped = _drop_constant(columns)
    # A term that is undefined somewhere stays, to be refused.
    defined = {k: v for k, v in columns.items() if isinstance(v, Labels) or not np.isinf(v).any()}
    derived = derived_terms(defined, {k: terms[k].columns for k in defined} | dict(sources or {}))
    for name, origins in derived.items():
        dropped[name] = f"{DERIVED} {quoted(origins)}, and curves are learned anyway"
        del columns[name]
    needed, row_weights = list(parts.items()), np.ones(len(frame))
    if "weights" in extras:
        row_weights = sampling.weight_numbers(extras["weights"][1])
        needed.append((extras["weights"][0] or "weights", row_weights))
    optional = [] if keep else list(columns.items())
    rows = complete_rows(needed, optional, environment.name, groups, response.least_rows)
    biased = selective_gaps(response, parts, rows)
    rows = rows[row_weights[rows] > 0]
    check_table_size(len(rows), response.least_rows)
    first = response.target
    column = frame[first.name] if first.plain else None
    source = TargetRows(
        response, tuple(parts.values()), rows, groups.take(rows), row_weights[rows], column
    )
    target = read_target(source, limits, horizon, family, whole)
    rows = rows[target.origin]
    check_table_size(len(rows))
    whole_columns, groups, columns = columns, groups.take(rows), take_finite(columns, rows)
    check_environments(environment, groups)
    numbers = columns | take_finite(parts, rows)
    warnings = odd_numbers(
        {k: v for k, v in numbers.items() if not isinstance(v, Labels)}, first.name
    )
    dropped |= _drop_constant(columns)
    dropped |= _drop_environment(columns, groups, by_vector=not environment.columns)

    gaps = {name: is_missing(values) for name, values in columns.items()}
    encoded = [*(encode_with_gaps(name, columns.pop(name)) for name in gaps)]
    encoded.append((target.variable, target.column, 0.0))
    copies = find_copies([entry[0] for entry in encoded], [entry[1] for entry in encoded])
    dropped |= {name: f'duplicate of "{original}"' for name, original in copies.items()}
    variables, values, fills = zip(*(e for e in encoded if e[0].name not in copies), strict=True)
    _report_dropped(dropped, n_left=len(variables) - 1)
    check_width(variables[:-1])

    holes = np.column_stack([gaps.get(v.name, np.zeros(len(rows), dtype=bool)) for v in variables])
    clusters = None
    if "cluster" in extras:
        clusters = sampling.checked_clusters(sampling.cluster_numbers(extras["cluster"][1])[rows])
    elif target.outcome.clustered:
        clusters = sampling.checked_clusters(rows)
    row_weights = row_weights[rows] / row_weights[rows].mean()
    dataset = Dataset(
        variables, target.outcome, np.column_stack(values), groups.codes, groups.levels,
        environment.name, holes if holes.any() else None, clusters,
        row_weights if "weights" in extras else None, target.case_weight, target.follow_up,
        np.unique(rows, return_inverse=True)[1],
    )  # fmt: skip
    warn_if_target_is_a_sum(dataset)
    cluster_column, weight_column = (extras[k][0] if k in extras else "" for k in given)
    design = Design(
        title, variables, target.outcome, tuple(terms[name] for name in dataset.names),
        environment.columns, fills, keep, cluster_column, weight_column,
        response.second_term and terms[response.second_term.name],
    )  # fmt: skip
    used, places = np.unique(rows, return_index=True)
    design, unit_doubt = with_training_facts(design, frame.iloc[source.rows], source.env)
    kept = {name: whole_columns[name] for name in dataset.covariates}
    leaks = leaks_of(design, frame, used, kept, sources or {})
    # Trials that were written out from one row repeat each other by design.
    if clusters is None and len(used) == len(rows):
        taken = (*environment.columns, *response.columns, *roles)
        warnings.append(sampling.cluster_hint(dataset, frame.iloc[rows], taken))
    warnings = [
        *map(leak_warning, leaks, leaks.values()),
        biased,
        unit_doubt,
        *target.warnings,
        *warnings,
    ]
    warnings += [survival_hint(dataset), dependent_censoring(dataset, leaks)]
    notes = (*filter(None, (*target.notes, in_days)), *_notes(dataset, warnings))
    frame = frame.copy(deep=True)
    return Prepared(
        dataset, design, frame, used, places, dropped, derived, notes, leaks, every_label
    )


def _notes(data: Dataset, warnings: list[str]) -> tuple[str, ...]:
    """Warn of what is doubtful, and add what is only worth knowing."""
    if names := data.site_level:
        warnings.append(
            f"Constant within each environment: {quoted(names)}. Such a column is judged with the "
            f"{len(data.env_labels):,} environments as the sample, and used only if it explains "
            "the target's level."
        )
    counted, *uneven = gap_notes(data) or [""]
    for sentence in filter(None, (*warnings, *uneven)):
        warn(sentence)
    facts = [
        f"The rows form {data.n_units:,} clusters." if data.cluster is not None else "",
        "The weights are taken as sampling weights." if data.weights is not None else "",
    ]
    return tuple(filter(None, (*facts, counted, *uneven, *warnings)))


def _drop_constant(columns: dict[str, Values]) -> dict[str, str]:
    constant = [name for name, values in columns.items() if is_constant(values)]
    return {
        name: "all missing" if is_missing(columns.pop(name)).all() else "constant"
        for name in constant
    }


def _drop_environment(
    columns: dict[str, Values], groups: Labels, by_vector: bool
) -> dict[str, str]:
    """With `env=data["site"]`, the formula's `.` has no name by which to leave the site out."""
    dropped = {}
    for name, values in columns.items():
        codes = values.codes if isinstance(values, Labels) else values
        if by_vector and same_groups(codes, groups.codes):
            dropped[name] = "duplicate of the environment"
        elif isinstance(values, Labels) and is_nested(values, groups):
            check_not_an_id(name, len(values.levels), len(codes))
            dropped[name] = "nested in the environment, so a new one has only new levels"
    for name in dropped:
        del columns[name]
    return dropped


def _report_dropped(dropped: Mapping[str, str], n_left: int) -> None:
    listed = "; ".join(
        f"{quoted(name for name in dropped if dropped[name] == reason)} ({reason})"
        for reason in dict.fromkeys(dropped.values())
    )
    if n_left == 0:
        raise InputError(f"No covariate is left after dropping {listed}.")
    if dropped:
        warn(f"Dropped {len(dropped)} column{'s' * (len(dropped) > 1)}: {listed}.")
