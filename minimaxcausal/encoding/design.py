"""What a fit remembers of its table, in order to encode new rows."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from minimaxcausal.encoding.dates import in_days_since_1970
from minimaxcausal.encoding.environment import Environment
from minimaxcausal.encoding.forms import Form, in_forms
from minimaxcausal.encoding.labels import (
    UNSEEN,
    Labels,
    lookup,
    with_xport_zeros,
)
from minimaxcausal.encoding.missing_codes import MissingCodes, without_declared
from minimaxcausal.encoding.scores import Score
from minimaxcausal.encoding.table import as_pandas, number_blocks
from minimaxcausal.encoding.terms import Term, apply_term, term_numbers
from minimaxcausal.encoding.unusable import check_columns, warn_of_unusable
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, did_you_mean, quoted, warn
from minimaxcausal.outcome import Outcome
from minimaxcausal.utils.spelling import matching_name
from minimaxcausal.utils.threads import cached

NO_LABEL = "(missing)"


@dataclass(frozen=True)
class Design:
    """The formula with its encodings: plain values only, and no training rows.

    `variables` holds the covariates and then the target, and `terms` says how each is
    computed. `env_columns` is empty if the environment was given as a vector, and so are
    `cluster_column` and `weight_column`. `fills` has a plain encoded value for each variable's
    gaps, and `keeps_gaps` says whether rows with gaps are predicted. `second_term` is the target's
    second part: an event's time, the successes' failures, or a count's exposure. `compared` has
    the training values of each column that the target tests for a code, and `follow_up` the usual
    time and rate of events, if there is a time. `inferred_limits` says whether the target's limits
    were taken from its values. `forms` says how some columns were written, and `scores` turns the
    dates and the factors of many levels into numbers.
    """

    formula: str
    variables: tuple[Variable, ...]
    outcome: Outcome
    terms: tuple[Term, ...]
    env_columns: tuple[str, ...]
    fills: tuple[float, ...]
    keeps_gaps: bool
    cluster_column: str
    weight_column: str
    second_term: Term | None
    compared: dict[str, tuple[str, ...]] = field(default_factory=dict)
    follow_up: tuple[float, ...] = ()
    missing_codes: MissingCodes = field(default_factory=MissingCodes)
    inferred_limits: bool = False
    forms: dict[str, Form] = field(default_factory=dict)
    scores: dict[str, Score] = field(default_factory=dict)

    @property
    def target_columns(self) -> tuple[str, ...]:
        both = self.terms[-1].columns + (self.second_term.columns if self.second_term else ())
        return tuple(dict.fromkeys(both))

    @cached
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @cached
    def columns(self) -> set[str]:
        """All those of the table that the fit reads."""
        ours = {*(c for term in self.terms for c in term.columns), *self.env_columns}
        return ours | {*self.target_columns, self.cluster_column, self.weight_column} - {""}

    def shown_name(self, name: str) -> str:
        """For a variable beside figures of its values."""
        return f"score({name})" if name in self.scores else name

    def matched(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table, with a column renamed if only its case or spacing differs from one of ours."""
        present = set(frame.columns.tolist())
        spare, absent = present - self.columns, self.columns - present
        names = {matching_name(name, spare): name for name in (absent if spare else ())}
        names = {k: v for k, v in names.items() if k != v and matching_name(k, absent) == v}
        return frame.rename(columns=names) if names else frame

    def without_codes(self, frame: pd.DataFrame, columns: Collection[str]) -> pd.DataFrame:
        """The `matched` table, missing where these columns hold a code for that."""
        return self.masked(self.matched(frame), columns)[0]

    def masked(
        self, frame: pd.DataFrame, columns: Collection[str], reported: Collection[str] = ()
    ) -> tuple[pd.DataFrame, str]:
        """The same for a table that is `matched`, with sentences on the `reported` columns."""
        if written := self.forms.keys() & columns:
            frame = without_declared(frame, {k: self.missing_codes.known(k) for k in written})
            frame = in_forms(frame, self.forms, written)
        return self.missing_codes.masked(frame, columns, reported)

    def _columns_of(self, positions: Collection[int]) -> set[str]:
        return {column for j in positions for column in self.terms[j].columns}

    def encode(
        self, frame: pd.DataFrame, needed: Collection[str], optional: Collection[str] = ()
    ) -> np.ndarray:
        """Encode these variables as in training, and leave the other columns 0.

        A cell that is missing, a code, infinite or an unseen level is NaN, with a warning for the
        `needed` ones. Only their columns have to be there.
        """
        frame = self.matched(frame if isinstance(frame, pd.DataFrame) else as_pandas(frame))
        for name in set(needed).difference(self.names):
            hint = did_you_mean(name, self.names)
            raise InputError(f'"{name}" is not a variable of the fit.{hint}')
        positions = [j for j, name in enumerate(self.names) if name in needed]
        check_columns(frame, self.terms, positions)
        wanted = [j for j, name in enumerate(self.names) if name in needed or name in optional]
        frame, coded = self.masked(frame, *map(self._columns_of, (wanted, positions)))
        if coded:
            warn(coded)
        encoded = self._read_all(frame, wanted, set(positions), unread=0.0)
        if (bad := ~np.isfinite(encoded)).any():
            encoded[bad] = np.nan
            cells = [(self.terms[j], self.variables[j], bad[:, j]) for j in positions]
            warn_of_unusable(frame, cells, self.keeps_gaps)
        return encoded

    def read_all(
        self, frame: pd.DataFrame, positions: Collection[int], unread: float = np.nan
    ) -> np.ndarray:
        """Encode some variables without a warning: NaN if missing, infinite if an unseen level.

        One that is absent from the table is all NaN, and so is one that cannot be read.
        """
        frame = self.without_codes(frame, self._columns_of(positions))
        return self._read_all(frame, positions, (), unread)

    def _read_all(
        self,
        frame: pd.DataFrame,
        positions: Collection[int],
        strict: Collection[int],
        unread: float,
    ) -> np.ndarray:
        """A `strict` variable that cannot be read is an error."""
        encoded = np.full((len(frame), len(self.variables)), unread)
        places = {name: place for place, name in enumerate(frame.columns.tolist())}
        kinds = [isinstance(t, np.dtype) and t.kind in "biuf" for t in frame.dtypes.values]
        plain = {}
        with np.errstate(over="ignore"):
            for j in positions:
                term = self.terms[j]
                if not all(column in places for column in term.columns):
                    encoded[:, j] = np.nan
                elif self._are_plain[j] and kinds[places[term.columns[0]]]:
                    plain[j] = places[term.columns[0]]
                else:
                    try:
                        encoded[:, j] = self._encoded(j, frame)
                    except InputError:
                        if j in strict:
                            raise
                        encoded[:, j] = np.nan
            if plain:
                center, scale = self._scaling[:, list(plain)]
                columns = np.array(list(plain))
                for rows, numbers in number_blocks(frame, list(plain.values())):
                    encoded[rows, columns] = (with_xport_zeros(numbers) - center) / scale
        return encoded

    @cached
    def _are_plain(self) -> list[bool]:
        pairs = zip(self.terms, self.variables, strict=True)
        return [t.plain and v.levels is None and v.name not in self.scores for t, v in pairs]

    @cached
    def _scaling(self) -> np.ndarray:
        return np.array([(variable.center, variable.scale) for variable in self.variables]).T

    def read(self, frame: pd.DataFrame, name: str) -> np.ndarray | None:
        """One variable as by `read_all`, or None if `frame` lacks its columns."""
        j = self.names.index(name)
        frame = self.without_codes(frame, self.terms[j].columns)
        if not set(self.terms[j].columns) <= set(frame.columns):
            return None
        return self._encoded(j, frame)

    def unscored(self, frame: pd.DataFrame, name: str) -> np.ndarray:
        """What a variable's score is computed from. It is NaN if `frame` lacks its columns."""
        term = self.terms[self.names.index(name)]
        frame = self.without_codes(frame, term.columns)
        if not set(term.columns) <= set(frame.columns):
            return np.full(len(frame), np.nan)
        return _unscored(term, self.scores[name], frame)

    def _encoded(self, j: int, frame: pd.DataFrame) -> np.ndarray:
        term, variable = self.terms[j], self.variables[j]
        if score := self.scores.get(variable.name):
            return variable.encode(score(_unscored(term, score, frame)))
        return variable.encode(_read(term, variable.levels, frame))

    def observed(self, frame: pd.DataFrame) -> np.ndarray | None:
        """Return the target on the formula's scale, or None if `frame` lacks its columns.

        A two-valued target is 0 or 1. A value that cannot be used is NaN.
        """
        parts = self.parts(frame)
        return None if parts is None else self.outcome.row_values(parts)

    def exposure(self, frame: pd.DataFrame) -> np.ndarray:
        """What multiplies each row's decoded prediction: a count's exposure, or else 1."""
        if not (self.second_term and self.outcome.exposure_name):
            return np.ones(len(frame))
        frame, name = self.without_codes(frame, self.second_term.columns), self.second_term.name
        if absent := [column for column in self.second_term.columns if column not in frame]:
            raise InputError(
                f"newdata lacks {quoted(absent)}, which gives the exposure. For rates, set the "
                "exposure to 1."
            )
        exposure = term_numbers(self.second_term, frame)
        if unusable := int((~(exposure >= 0)).sum()):
            warn(
                f"The result is NaN for {unusable:,} of {len(frame):,} rows, where the exposure "
                f'"{name}" is missing, negative or not a finite number.'
            )
        if unexposed := int((exposure == 0).sum()):
            warn(f'The exposure "{name}" is 0 in {unexposed:,} rows, so their expected count is 0.')
        return np.where(exposure >= 0, exposure, np.nan)

    def decode(self, outputs: np.ndarray, limited: bool = True) -> np.ndarray:
        """Encoded predictions in the user's units and shape."""
        outputs = outputs * self.variables[-1].scale + self.variables[-1].center
        return self.outcome.shown(outputs.clip(*self.outcome.limits) if limited else outputs)

    def environments(self, frame: pd.DataFrame, default: str, column: str = "") -> np.ndarray:
        """Label new rows by the `env` columns, or by one `column`. Without them, as `default`."""
        columns = (column,) if column else self.env_columns
        frame = self.without_codes(frame, columns)
        if not columns or not set(columns) <= set(frame.columns):
            return np.full(len(frame), default, dtype=object)
        labels = Environment(columns, tuple(frame[name] for name in columns)).labels()
        return lookup(np.array(labels.levels, dtype=object), labels.codes, NO_LABEL)

    def parts(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The target as its outcome takes it, or None if `frame` lacks its columns."""
        return self.target_parts(
            self.without_codes(as_pandas(frame, "newdata"), self.target_columns)
        )

    def target_parts(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The same for a table that is `masked`."""
        if any(column not in frame.columns for column in self.target_columns):
            return None
        own = _read(self.terms[-1], self.outcome.column_labels or None, frame)
        second = term_numbers(self.second_term, frame) if self.second_term else np.ones(len(frame))
        return np.column_stack([np.where(np.isfinite(own), own, np.nan), second])


def _unscored(term: Term, score: Score, frame: pd.DataFrame) -> np.ndarray:
    if score.levels is None:
        return in_days_since_1970(frame[term.columns[0]])
    return _read(term, score.levels, frame)


def _read(term: Term, levels: tuple[str, ...] | None, frame: pd.DataFrame) -> np.ndarray:
    """A term's numbers, or its positions among the `levels`."""
    values = apply_term(term, frame, as_labels=levels is not None)
    if not isinstance(values, Labels):
        return values
    codes = values.positions_in(levels or ())
    return np.where(codes >= 0, codes, np.where(codes == UNSEEN, np.inf, np.nan))
