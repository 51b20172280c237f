"""The terms' values in a training table, given its columns' forms and codes for missing values."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.code_detection import USUAL_CODES
from minimaxcausal.encoding.columns import Values, read_numbers
from minimaxcausal.encoding.dates import in_days_since_1970
from minimaxcausal.encoding.forms import Form, form_of
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.missing_codes import Code, MissingCodes, without_declared
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.encoding.terms import Term, compared_columns, fit_term, paired_columns
from minimaxcausal.errors import InputError
from minimaxcausal.utils.spelling import matching_name


def declared_in(
    columns: Iterable[str], na_values: Any, frame: pd.DataFrame
) -> dict[str, tuple[Code, ...]]:
    """A checked `na_values` by column. If it names none, its one list holds for these `columns`."""
    if not isinstance(na_values, Mapping):
        return {} if na_values is None else dict.fromkeys(columns, tuple(na_values))
    declared = {}
    for given, codes in na_values.items():
        if (name := matching_name(given, frame.columns)) not in frame:
            raise InputError(unknown_column(f'"{given}" in na_values', name, frame))
        declared[name] = tuple(codes)
    return declared


def forms_of(
    covariates: Sequence[Term], response: Sequence[Term], frame: pd.DataFrame
) -> dict[str, Form]:
    """A column that a term takes as categories, or compares with text, stays as it is."""
    uses: dict[str, list[Term]] = {}
    for term in (*covariates, *response):
        for name in term.columns:
            uses.setdefault(name, []).append(term)
    forms, asked = {}, set(covariates)
    for name, terms in uses.items():
        tested = (code for term in terms for own, code in compared_columns(term) if own == name)
        if any(t.plain and t.categorical for t in terms) or any(isinstance(c, str) for c in tested):
            continue
        plain = [term.plain and term in asked for term in terms]
        dated = (
            p or name in paired_columns(t) - {t.name} for p, t in zip(plain, terms, strict=True)
        )
        if form := form_of(frame[name], all(dated), all(plain)):
            forms[name] = form
    return forms


def read_terms(
    terms: Sequence[Term],
    dates: Collection[str],
    frame: pd.DataFrame,
    na_values: Any,
    computed: Collection[str],
) -> tuple[dict[str, tuple[Term, Values]], MissingCodes, pd.DataFrame, str]:
    """Each term with its values, the codes, the table without them, and a sentence on any found.

    The terms that are `dates` count in days.
    `computed` names the columns that are R's own transforms, in which no value is a code.
    """
    own = [term for term in terms if term.name not in computed]
    declared = declared_in((name for term in own for name in term.columns), na_values, frame)
    frame = without_declared(frame, declared)
    fitted = {
        term.name: (term, in_days_since_1970(frame[term.name]))
        if term.name in dates
        else fit_term(term, frame)
        for term in terms
    }
    # A formula that tests for a code deals with it itself.
    tested = {name for term in own for name, code in compared_columns(term) if _is_usual(code)}
    numbers = {
        name: values
        for term in own
        for name, values in _numbers_behind(*fitted[term.name], frame).items()
        if name not in (*declared, *tested, *dates)
    }
    codes = MissingCodes.learn({name: one for name, one in declared.items() if one}, numbers)
    frame, sentence = codes.masked(frame, codes.recognised, codes.recognised)
    changed = (term for term in terms if not codes.recognised.keys().isdisjoint(term.columns))
    return fitted | {term.name: fit_term(term, frame) for term in changed}, codes, frame, sentence


def _is_usual(constant: object) -> bool:
    return isinstance(constant, int | float) and constant in USUAL_CODES


def _numbers_behind(term: Term, values: Values, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    if isinstance(values, Labels):
        return {}
    if term.plain:
        return {term.columns[0]: values}
    columns = (name for name in term.columns if frame[name].dtype.kind in "iuf")
    return {name: read_numbers(frame[name], strict=False) for name in columns}
