"""From the user's formula, environment and table to encoded rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame import sampling
from minimaxcausal.frame.columns import Values, check_not_an_id, is_missing
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.design import Design
from minimaxcausal.frame.encoding import is_constant
from minimaxcausal.frame.environment import check_environments, read_environment, training_labels
from minimaxcausal.frame.formula import parse_formula
from minimaxcausal.frame.gaps import encode_with_gaps, gap_notes
from minimaxcausal.frame.labels import Labels
from minimaxcausal.frame.redundancy import (
    find_copies,
    is_nested,
    same_groups,
    warn_if_target_is_a_sum,
)
from minimaxcausal.frame.rows import check_table_size, check_width, complete_rows, take_finite
from minimaxcausal.frame.suspects import odd_numbers
from minimaxcausal.frame.table import as_pandas
from minimaxcausal.frame.target import read_target
from minimaxcausal.frame.terms import fit_term


class TitledFormula(NamedTuple):
    """The formula to parse, and the one to show. R passes terms that it has evaluated already."""

    text: str
    title: str


@dataclass(frozen=True)
class Prepared:
    """The encoded rows, with what is needed to relate them to the user's table.

    `frame` is a copy of the whole table, and `rows` holds the positions in it of the rows
    of `dataset`. `dropped_columns` maps each covariate that was left out to the reason. `notes`
    are sentences on the table, for the summary.
    """

    dataset: Dataset
    design: Design
    frame: pd.DataFrame
    rows: np.ndarray
    dropped_columns: dict[str, str]
    notes: tuple[str, ...]


def prepare(
    formula: str | TitledFormula,
    env: Any,
    data: Any,
    cluster: Any = None,
    weights: Any = None,
    missing: str = "drop",
    limits: tuple[float, float] | None = None,
) -> Prepared:
    """Check and encode a table. `env` is a column name, several names, or a vector."""
    text, title = formula if isinstance(formula, TitledFormula) else (formula, formula)
    keep = missing == "keep"
    frame = as_pandas(data)
    check_table_size(len(frame))
    environment = read_environment(env, frame)
    text, cluster = sampling.split_random_intercept(text, cluster)
    given = {"cluster": cluster, "weights": weights}
    extras = {k: sampling.read_companion(k, v, frame) for k, v in given.items() if v is not None}
    roles = {name: argument for argument, (name, _) in extras.items() if name}
    covariates, target = parse_formula(text, frame, environment.columns, roles)
    groups = training_labels(environment)
    terms, columns = {}, {}
    for term in (*covariates, target):
        terms[term.name], columns[term.name] = fit_term(term, frame)

    # Once before the rows are chosen, so that a useless column's gaps cost no rows.
    dropped = _drop_constant(columns, target.name)
    needed: list[tuple[str, Values]] = [(target.name, columns[target.name])]
    optional = [pair for pair in columns.items() if pair[0] != target.name]
    row_weights = sampling.weight_numbers(extras["weights"][1]) if "weights" in extras else None
    if row_weights is not None:
        needed.append((extras["weights"][0] or "weights", row_weights))
    rows = complete_rows(needed, [] if keep else optional, environment.name, groups)
    if row_weights is not None:
        rows = rows[row_weights[rows] > 0]
        check_table_size(len(rows))
        row_weights = row_weights[rows] / row_weights[rows].mean()
    groups = groups.take(rows)
    check_environments(environment, groups)
    columns = take_finite(columns, rows)
    doubts = odd_numbers(
        {k: v for k, v in columns.items() if not isinstance(v, Labels)}, target.name
    )
    response = read_target(target.name, columns.pop(target.name), groups.codes, limits)
    dropped |= _drop_constant(columns, target.name)
    dropped |= _drop_environment(columns, groups, by_vector=not environment.columns)

    gaps = {name: is_missing(values) for name, values in columns.items()}
    encoded = [*(encode_with_gaps(name, columns.pop(name)) for name in gaps)]
    encoded.append((response.variable, response.column, 0.0))
    copies = find_copies([entry[0] for entry in encoded], [entry[1] for entry in encoded])
    dropped |= {name: f'duplicate of "{original}"' for name, original in copies.items()}
    variables, values, fills = zip(*(e for e in encoded if e[0].name not in copies), strict=True)
    _report_dropped(dropped, n_left=len(variables) - 1)
    check_width(variables[:-1])

    holes = np.column_stack([gaps.get(v.name, np.zeros(len(rows), dtype=bool)) for v in variables])
    clusters = None
    if "cluster" in extras:
        clusters = sampling.checked_clusters(sampling.cluster_numbers(extras["cluster"][1])[rows])
    dataset = Dataset(
        variables, response.outcome, np.column_stack(values), groups.codes, groups.levels,
        environment.name, holes if holes.any() else None, clusters, row_weights,
    )  # fmt: skip
    warn_if_target_is_a_sum(dataset)
    design = Design(
        title, variables, response.outcome, tuple(terms[name] for name in dataset.names),
        environment.columns, fills, keep, *(extras[k][0] if k in extras else "" for k in given),
    )  # fmt: skip
    if clusters is None:
        taken = (*environment.columns, *target.columns, *roles)
        doubts.append(sampling.cluster_hint(dataset, frame.iloc[rows], taken))
    notes = (*filter(None, response.notes), *_notes(dataset, doubts))
    return Prepared(dataset, design, frame.copy(deep=True), rows, dropped, notes)


def _notes(data: Dataset, doubts: list[str]) -> tuple[str, ...]:
    """Warn of what is doubtful, and add what is only worth knowing."""
    if names := data.site_level:
        doubts.append(
            f"Constant within each environment: {quoted(names)}. Such a column is judged with the "
            f"{len(data.env_labels):,} environments as the sample, and used only if it explains "
            "the target's level."
        )
    counted, *uneven = gap_notes(data) or [""]
    for sentence in filter(None, (*doubts, *uneven)):
        warn(sentence)
    facts = [
        f"The rows form {data.n_units:,} clusters." if data.cluster is not None else "",
        "The weights are taken as sampling weights." if data.weights is not None else "",
    ]
    return tuple(filter(None, (*facts, counted, *uneven, *doubts)))


def _drop_constant(columns: dict[str, Values], target: str) -> dict[str, str]:
    constant = [name for name, values in columns.items() if name != target and is_constant(values)]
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
