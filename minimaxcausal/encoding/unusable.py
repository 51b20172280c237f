"""What to say of new rows that lack a column, or hold a value that cannot be read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from minimaxcausal.encoding.labels import UNSEEN, Labels
from minimaxcausal.encoding.terms import Term, apply_term
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, did_you_mean, quoted, warn


def check_columns(frame: pd.DataFrame, terms: Sequence[Term], needed: Iterable[int]) -> None:
    wanted = dict.fromkeys(column for j in needed for column in terms[j].columns)
    present = set(frame.columns.tolist())
    if absent := [column for column in wanted if column not in present]:
        known = {column for term in terms for column in term.columns}
        hint = did_you_mean(absent[0], [name for name in frame.columns if name not in known])
        raise InputError(f"newdata lacks {quoted(absent)}, which the prediction needs.{hint}")


def warn_of_unusable(
    frame: pd.DataFrame, cells: Iterable[tuple[Term, Variable, np.ndarray]], keeps_gaps: bool
) -> None:
    """`cells` has flags of the rows in which each variable has no value that can be used."""
    unusable, problems = np.zeros(len(frame), dtype=bool), []
    for term, variable, bad in cells:
        # Where gaps are kept, only what was not a gap in the table is worth a warning.
        if keeps_gaps and bad.any():
            bad = bad & frame[list(term.columns)].notna().all(axis=1).to_numpy()
        if bad.any():
            unusable |= bad
            problems.append(f'"{variable.name}" ({bad.sum():,}{_unseen(term, variable, frame)})')
    count, listed = f"{unusable.sum():,} of {len(frame):,} rows", ", ".join(problems)
    if problems:
        warn(
            f"In {count}, a value that is not a finite number or an unseen level is taken as "
            f"missing: {listed}."
            if keeps_gaps
            else f"The result is NaN for {count}, where a value is missing, not a finite "
            f"number, or an unseen level: {listed}."
        )


def _unseen(term: Term, variable: Variable, frame: pd.DataFrame) -> str:
    levels = variable.levels or ()
    if not levels or not isinstance(found := apply_term(term, frame, as_labels=True), Labels):
        return ""
    unseen = found.take(found.positions_in(levels) == UNSEEN).levels
    return f"; unseen {quoted(unseen, most=3)}" * bool(unseen)
