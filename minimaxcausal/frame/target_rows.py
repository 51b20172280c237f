"""What the reader of each kind of target is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values
from minimaxcausal.encoding.labelled import codes_of
from minimaxcausal.encoding.labels import Labels, is_categorical
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame.response import Response
from minimaxcausal.frame.rows import take_finite
from minimaxcausal.outcome import Observations, Outcome


@dataclass(frozen=True)
class TargetRows:
    """`columns` has the whole table's values of each of the response's terms.

    `rows` are the positions of the complete rows, and `groups` and `weights` are theirs.
    `column` is the target's as the user gave it, or None if it is computed.
    """

    response: Response
    columns: tuple[Values, ...]
    rows: np.ndarray
    groups: Labels
    weights: np.ndarray
    column: pd.Series | None

    @property
    def name(self) -> str:
        return self.response.target.name

    @property
    def is_factor(self) -> bool:
        """Whether the target's labels came with an order."""
        given = self.column is not None and is_categorical(self.column)
        return given or self.response.target.categorical

    @property
    def is_ordered(self) -> bool:
        """Whether that order is declared to mean something."""
        return self.column is not None and bool(getattr(self.column.dtype, "ordered", False))

    @property
    def codes(self) -> dict[str, float]:
        """Of the target's value labels, where those stand for numbers."""
        found = {} if self.column is None else codes_of(self.column)
        return {label: code for label, code in found.items() if not isinstance(code, str)}

    def values(self, part: int) -> Values:
        name = self.response.terms[part].name
        return take_finite({name: self.columns[part]}, self.rows)[name]

    def amounts(self, part: int, role: str, whole: bool) -> np.ndarray:
        """A part that must be numbers, none of them negative. `role` names it in an error."""
        subject, values = f'{role} "{self.response.terms[part].name}"', self.values(part)
        if isinstance(values, Labels) and set(values.levels) <= {"False", "True"}:
            values = values.positions_in(("False", "True")).astype(float)
        if isinstance(values, Labels):
            raise InputError(f"{subject} must be numbers, but holds {quoted(values.levels, 3)}.")
        # A count that was computed, as from a share and its total, can be a rounding away.
        amounts = np.rint(values) if whole else values
        faults = {"negative": amounts < 0, "no whole number": np.abs(values - amounts) > 1e-6}
        faults["too large to count exactly"] = whole & (amounts > 2.0**53)
        for fault, flags in faults.items():
            if flags.any():
                raise InputError(
                    f"{subject} is {fault} in {flags.sum():,} of {len(flags):,} rows, first at "
                    f"position {self.rows[flags.argmax()]}, where it is {values[flags][0]:g}. "
                    "Correct those values or make them missing."
                )
        return amounts

    @property
    def env(self) -> np.ndarray:
        return np.array(self.groups.levels, dtype=object)[self.groups.codes]

    def observe(self, outcome: Outcome, parts: np.ndarray) -> Observations:
        return outcome.observe(parts, self.env, self.weights, np.zeros((len(parts), 0)))


@dataclass(frozen=True)
class Target:
    """`column` is encoded, and `origin` gives the place of each entry among the complete rows.

    `notes` are the summary's sentences on the target, and `warnings` those that are warnings too.
    """

    variable: Variable
    column: np.ndarray
    outcome: Outcome
    origin: np.ndarray
    notes: list[str]
    warnings: tuple[str, ...] = ()
    case_weight: np.ndarray | None = None
    follow_up: np.ndarray | None = None
