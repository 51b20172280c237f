"""From the user's formula, environment and table to encoded rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.environment import check_environments, read_environment, training_labels
from minimaxcausal.encoding.forms import DateForm, in_forms
from minimaxcausal.encoding.implausible import outlier_warnings
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.missing_codes import without_declared
from minimaxcausal.encoding.scores import Score
from minimaxcausal.encoding.table import as_pandas
from minimaxcausal.errors import quoted, warn
from minimaxcausal.frame import codes, sampling
from minimaxcausal.frame.censoring_checks import refuse_unmarked_survival
from minimaxcausal.frame.covariates import Covariates
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.formula import TitledFormula, parse_formula
from minimaxcausal.frame.leaks import leaks_of, with_training_facts
from minimaxcausal.frame.rows import check_table_size, check_width, choose_rows, take_finite
from minimaxcausal.frame.screening import Screened, screen
from minimaxcausal.frame.survival import at_horizon, censoring_note
from minimaxcausal.frame.target import as_given, read_target
from minimaxcausal.frame.target_rows import TargetRows
from minimaxcausal.outcome import Outcome
from minimaxcausal.utils.checks import known_names

# The level of the test that a variable's share of gaps differs by environment.
PATTERN_ALPHA = 0.001


class FoldScores(Protocol):
    """What scores dates and factors of many levels, without the rows that a fold leaves out."""

    data: Dataset
    groups: np.ndarray
    scores: dict[int, Score]

    def within(self, fitted_on: np.ndarray) -> dict[int, np.ndarray]: ...


@dataclass(frozen=True)
class Prepared:
    """The encoded rows, with what is needed to relate them to the user's table.

    `frame` is a copy of the whole table, and `rows` holds the positions in it of the rows that are
    used. `places` gives each one's first row in `dataset`, where a grouped row has several.
    `dropped_columns` maps each covariate that was left out to the reason, and `derived` those among
    them that others determine to these. `notes` are sentences on the table, for the summary.
    `environments` labels the whole table. `found_cluster` says whether we found the clusters.
    Dates and factors of many levels are in `dataset` as they are, until a `scorer` has scored them.
    """

    dataset: Dataset
    design: Design
    frame: pd.DataFrame
    rows: np.ndarray
    places: np.ndarray
    dropped_columns: dict[str, str]
    derived: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]
    environments: Labels
    found_cluster: bool
    scorer: FoldScores | None = None


def prepare(
    formula: str | TitledFormula,
    env: Any,
    data: Any,
    cluster: Any = None,
    weights: Any = None,
    missing: str = "keep",
    limits: tuple[float, float] | None = None,
    horizon: float | timedelta | None = None,
    family: str | None = None,
    na_values: Any = None,
    before: Any = None,
    whole: Outcome | None = None,
) -> Prepared:
    """Check and encode a table. `env` is a column name, several names, or a vector.

    If the table is part of a larger one, `whole` is that one's outcome, whose meaning is kept.
    """
    formula = formula if isinstance(formula, TitledFormula) else TitledFormula(formula, formula)
    given, sources = as_pandas(data), formula.sources or {}
    check_table_size(len(given), least=1)
    frame = without_declared(given, codes.declared_in((), na_values, given))
    environment = read_environment(env, frame)
    text, cluster = sampling.split_random_intercept(formula.text, cluster)
    extras = sampling.read_row_options(cluster, weights, frame)
    roles = {name: argument for argument, (name, _) in extras.items() if name}
    asked, response = parse_formula(text, frame, environment.columns, roles)
    computed = [name for name, columns in sources.items() if list(columns) != [name]]
    columns = (name for term in (*asked, *response.terms) for name in term.columns)
    frame = without_declared(frame, codes.declared_in(set(columns) - {*computed}, na_values, frame))
    forms = codes.forms_of(asked, response.terms, frame)
    frame = in_forms(frame, forms, forms)
    dates = [t.name for t in asked if t.plain and isinstance(forms.get(t.name), DateForm)]
    response, horizon, in_days = as_given(response, frame, horizon, family)
    check_table_size(len(frame), response.least_rows)
    every_label = training_labels(environment)
    fitted, missing_codes, frame, coded = codes.read_terms(
        (*asked, *response.terms), dates, frame, na_values, computed
    )
    terms = {name: term for name, (term, _) in fitted.items()}
    parts = {term.name: fitted[term.name][1] for term in response.terms}
    covariates = Covariates({term.name: fitted[term.name][1] for term in asked})
    # Before the rows are chosen, so that a useless column's gaps cost no rows.
    covariates.drop_idle({k: term.columns for k, term in terms.items()} | dict(sources), dates)

    optional = {} if missing == "keep" else covariates.columns
    rows, row_weights, biased = choose_rows(
        response, parts, optional, extras, environment.name, every_label
    )
    column = frame[response.target.name] if response.target.plain else None
    source = TargetRows(
        response, tuple(parts.values()), rows, every_label.take(rows), row_weights[rows], column
    )
    target = read_target(source, limits, horizon, family, whole)
    rows = rows[target.origin]
    check_table_size(len(rows))
    groups, taken = every_label.take(rows), take_finite(covariates.columns | parts, rows)
    check_environments(environment, groups)
    outliers = outlier_warnings(
        {name: x for name, x in taken.items() if not isinstance(x, Labels) and name not in dates},
        response.target.name,
    )
    variables, values, holes, fills = covariates.encode(
        taken, groups, not environment.columns, target, dates
    )

    clusters = rows if target.outcome.clustered else None
    if "cluster" in extras:
        clusters = sampling.cluster_numbers(extras["cluster"][1])[rows]
    used, origin = np.unique(rows, return_inverse=True)
    dataset = Dataset(
        variables, target.outcome, values, groups.codes, groups.levels, environment.name, holes,
        None if clusters is None else sampling.checked_clusters(clusters),
        row_weights[rows] / row_weights[rows].mean() if "weights" in extras else None,
        target.case_weight, target.follow_up, origin, environment.parts_of(groups, rows),
    )  # fmt: skip
    cluster_column, weight_column = (extras.get(k, ("",))[0] for k in ("cluster", "weights"))
    design = Design(
        formula.title, variables, target.outcome, tuple(terms[name] for name in dataset.names),
        environment.columns, fills, missing == "keep", cluster_column, weight_column,
        response.second_term and terms[response.second_term.name],
        missing_codes=missing_codes, inferred_limits=limits is None, forms=forms,
    )  # fmt: skip
    design, unit_doubt = with_training_facts(design, frame.iloc[source.rows], source.env)

    named = [] if isinstance(before, bool | np.bool_) else known_names("before", before, terms)
    kept = covariates.columns
    plain = [name for name in kept if terms[name].plain and name not in (*computed, *dates)]
    screened = screen(
        dataset,
        frame.iloc[used],
        {name: kept[name].take(used) for name in plain},
        leaks_of(design, frame, used, kept, sources),
        named=named,
        taken=(*environment.columns, *response.columns, *roles, *dates),
        find_clusters=cluster is None,
    )
    covariates.report(screened.unread)
    dataset, design = _as_screened(dataset, design, screened)
    check_width(dataset.variables[:-1])
    refuse_unmarked_survival(dataset, named)
    if dataset.follow_up is not None:
        dataset = at_horizon(dataset, dataset.outcome.settings["horizon"])
        design, used = replace(design, outcome=dataset.outcome), used[dataset.origins]
        dataset = replace(dataset, origin=np.arange(len(used)))

    warnings = [coded, *screened.warnings, biased, unit_doubt, *target.warnings, *outliers]
    warnings += covariates.warnings
    notes = (*target.notes, in_days, censoring_note(dataset), *_notes(dataset, warnings))
    return Prepared(
        dataset, design, given.copy(deep=True), used,
        np.unique(dataset.origins, return_index=True)[1], covariates.dropped | screened.unread,
        covariates.derived, tuple(filter(None, notes)), every_label, screened.cluster is not None,
    )  # fmt: skip


def _as_screened(data: Dataset, design: Design, screened: Screened) -> tuple[Dataset, Design]:
    """Without the covariates that may not be read, and with the clusters that were found."""
    if screened.cluster is not None:
        data = replace(data, cluster=sampling.checked_clusters(screened.cluster[data.origins]))
        design = replace(design, cluster_column=screened.cluster_column)
    if not screened.unread:
        return data, design
    kept = [j for j, name in enumerate(data.names) if name not in screened.unread]
    data = data.select([data.names[j] for j in kept])
    terms, fills = tuple(design.terms[j] for j in kept), tuple(design.fills[j] for j in kept)
    return (
        data if data.gaps is None or data.gaps.any() else replace(data, gaps=None),
        replace(design, variables=data.variables, terms=terms, fills=fills),
    )


def _notes(data: Dataset, warnings: list[str]) -> tuple[str, ...]:
    """Warn of what is doubtful, and add what is only worth knowing."""
    if names := data.site_level:
        warnings.append(
            f"Constant within each environment: {quoted(names)}. Such a column is judged with the "
            f"{len(data.env_labels):,} environments as the sample, and used only if it explains "
            "the target's level."
        )
    for sentence in filter(None, warnings):
        warn(sentence)
    facts = [
        f"The rows form {data.n_units:,} clusters." if data.cluster is not None else "",
        "The weights are taken as sampling weights." if data.weights is not None else "",
    ]
    return (*facts, *_gap_notes(data), *warnings)


def _gap_notes(data: Dataset) -> list[str]:
    if data.gaps is None:
        return []
    count = data.gaps.any(axis=1).sum()
    notes = [f"{count:,} rows with missing values were kept, and those values imputed."]
    sizes, uneven = np.bincount(data.env), []
    for name, gaps in zip(data.names, data.gaps.T, strict=True):
        counts = np.bincount(data.env, gaps)
        if gaps.any() and stats.chi2_contingency([counts, sizes - counts]).pvalue < PATTERN_ALPHA:
            absent = np.array(data.env_labels)[counts == sizes]
            never = f" (never measured in {quoted(absent, 3)})" if len(absent) else ""
            uneven.append(f'"{name}"{never}')
    if uneven:
        notes.append(
            f"The share of missing values differs by environment in {', '.join(uneven)}. That "
            "alone does not make a variable mutable, but a new environment may have a pattern of "
            "its own."
        )
    return notes
