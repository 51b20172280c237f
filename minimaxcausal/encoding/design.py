"""What a fit remembers of its table, in order to encode new rows."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.environment import Environment
from minimaxcausal.encoding.labels import (
    UNSEEN,
    Labels,
    lookup,
    new_codes,
    read_labels,
    with_xport_zeros,
)
from minimaxcausal.encoding.table import as_pandas
from minimaxcausal.encoding.terms import Term, apply_term, term_numbers
from minimaxcausal.encoding.times import other_unit
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, did_you_mean, quoted, warn
from minimaxcausal.outcome import Observations, Outcome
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
    time and rate of events, if there is a time.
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

    @property
    def target_columns(self) -> tuple[str, ...]:
        both = self.terms[-1].columns + (self.second_term.columns if self.second_term else ())
        return tuple(dict.fromkeys(both))

    @cached
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @cached
    def _columns(self) -> set[str]:
        ours = {*(c for term in self.terms for c in term.columns), *self.env_columns}
        return ours | {*self.target_columns, self.cluster_column, self.weight_column} - {""}

    def matched(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table, with a column renamed if only its case or spacing differs from one of ours."""
        present = set(frame.columns.tolist())
        spare, absent = present - self._columns, self._columns - present
        names = {matching_name(name, spare): name for name in (absent if spare else ())}
        names = {k: v for k, v in names.items() if k != v and matching_name(k, absent) == v}
        return frame.rename(columns=names) if names else frame

    def encode(
        self, frame: pd.DataFrame, needed: Collection[str], optional: Collection[str] = ()
    ) -> np.ndarray:
        """Encode these variables as in training, and leave the other columns 0.

        A cell that is missing, infinite or an unseen level is NaN, with one warning for all the
        `needed` ones. Only their columns have to be there.
        """
        frame = self.matched(frame if isinstance(frame, pd.DataFrame) else as_pandas(frame))
        for name in set(needed).difference(self.names):
            hint = did_you_mean(name, self.names)
            raise InputError(f'"{name}" is not a variable of the fit.{hint}')
        positions = [j for j, name in enumerate(self.names) if name in needed]
        self._check_columns(frame, positions)
        wanted = [j for j, name in enumerate(self.names) if name in needed or name in optional]
        encoded = self.read_all(frame, wanted, set(positions), unread=0.0)
        if (bad := ~np.isfinite(encoded)).any():
            encoded[bad] = np.nan
            self._warn_of_unusable(frame, {j: bad[:, j] for j in positions if bad[:, j].any()})
        return encoded

    def read_all(
        self,
        frame: pd.DataFrame,
        positions: Collection[int],
        strict: Collection[int] = (),
        unread: float = np.nan,
    ) -> np.ndarray:
        """Encode some variables without a warning: NaN if missing, infinite if an unseen level.

        One that is absent from the `matched` table is all NaN, and so is one that cannot be read,
        unless it is `strict`.
        """
        encoded = np.full((len(frame), len(self.variables)), unread)
        places = {name: place for place, name in enumerate(frame.columns.tolist())}
        kinds, plain = (
            [isinstance(t, np.dtype) and t.kind in "biuf" for t in frame.dtypes.values],
            {},
        )
        with np.errstate(over="ignore"):
            for j in positions:
                term, variable = self.terms[j], self.variables[j]
                if not all(column in places for column in term.columns):
                    encoded[:, j] = np.nan
                elif term.plain and variable.levels is None and kinds[places[term.columns[0]]]:
                    plain[j] = places[term.columns[0]]
                else:
                    try:
                        encoded[:, j] = variable.encode(_read(term, variable.levels, frame))
                    except InputError:
                        if j in strict:
                            raise
                        encoded[:, j] = np.nan
            if plain:
                # Together, since pandas takes as long to hand over one column as a hundred.
                numbers = frame.take(list(plain.values()), axis=1).to_numpy(float)
                center, scale = self._scaling[:, list(plain)]
                encoded[:, list(plain)] = (with_xport_zeros(numbers) - center) / scale
        return encoded

    @cached
    def _scaling(self) -> np.ndarray:
        return np.array([(variable.center, variable.scale) for variable in self.variables]).T

    def read(self, frame: pd.DataFrame, name: str) -> np.ndarray | None:
        """One variable as by `read_all`, or None if `frame` lacks its columns."""
        j, frame = self.names.index(name), self.matched(frame)
        if not set(self.terms[j].columns) <= set(frame.columns):
            return None
        return self.variables[j].encode(_read(self.terms[j], self.variables[j].levels, frame))

    def _check_columns(self, frame: pd.DataFrame, positions: Sequence[int]) -> None:
        wanted = dict.fromkeys(column for i in positions for column in self.terms[i].columns)
        present = set(frame.columns.tolist())
        if absent := [column for column in wanted if column not in present]:
            known = {column for term in self.terms for column in term.columns}
            hint = did_you_mean(absent[0], [name for name in frame.columns if name not in known])
            raise InputError(f"newdata lacks {quoted(absent)}, which the prediction needs.{hint}")

    def _warn_of_unusable(self, frame: pd.DataFrame, cells: dict[int, np.ndarray]) -> None:
        unusable, problems = np.zeros(len(frame), dtype=bool), []
        for j, bad in cells.items():
            # Where gaps are kept, only what was not a gap in the table is worth a warning.
            bad = bad & ~self._is_gap(frame, j) if self.keeps_gaps else bad
            if bad.any():
                unusable |= bad
                problems.append(f'"{self.names[j]}" ({bad.sum():,}{self._unseen(frame, j)})')
        count, listed = f"{unusable.sum():,} of {len(frame):,} rows", ", ".join(problems)
        if problems:
            warn(
                f"In {count}, a value that is not a finite number or an unseen level is taken as "
                f"missing: {listed}."
                if self.keeps_gaps
                else f"The result is NaN for {count}, where a value is missing, not a finite "
                f"number, or an unseen level: {listed}."
            )

    def _unseen(self, frame: pd.DataFrame, j: int) -> str:
        levels = self.variables[j].levels or ()
        if not isinstance(
            found := apply_term(self.terms[j], frame, as_labels=bool(levels)), Labels
        ):
            return ""
        unseen = found.take(found.positions_in(levels) == UNSEEN).levels
        return f"; unseen {quoted(unseen, most=3)}" * bool(unseen)

    def observed(self, frame: pd.DataFrame) -> np.ndarray | None:
        """Return the target on the formula's scale, or None if `frame` lacks its columns.

        A two-valued target is 0 or 1. A value that cannot be used is NaN.
        """
        parts = self.parts(frame)
        return None if parts is None else self.outcome.row_values(parts)

    def observe(
        self, frame: pd.DataFrame, env: np.ndarray, weights: np.ndarray
    ) -> Observations | None:
        """What the rows with a target and a weight tell, or None if `frame` lacks the target."""
        if (parts := self.parts(frame)) is None:
            return None
        if unknown := self.unknown_codes(frame):
            raise InputError(unknown)
        rows = np.flatnonzero(~np.isnan(parts).any(axis=1) & (weights > 0))
        found = self.outcome.observe(parts[rows], env[rows], weights[rows])
        for warning in filter(None, (self.other_unit(parts[rows], env[rows]), found.warning)):
            warn(warning)
        return replace(found, origin=rows[found.origin])

    def unknown_codes(self, frame: pd.DataFrame) -> str:
        """A sentence if the target, which `frame` has, holds codes that training lacked."""
        frame, term, known = self.matched(frame), self.terms[-1], self.outcome.column_labels
        found = [new_codes(k, read_labels(frame[k]), v, True) for k, v in self.compared.items()]
        if known and isinstance(labels := apply_term(term, frame, as_labels=True), Labels):
            found.append(new_codes(term.name, labels, known, False))
        return next(filter(None, found), "")

    def other_unit(self, parts: np.ndarray, env: np.ndarray) -> str:
        at_risk = self.outcome.time_at_risk(parts)
        if not (at_risk and self.second_term):
            return ""
        return other_unit(self.second_term.name, *at_risk, env, self.follow_up)

    def exposure(self, frame: pd.DataFrame) -> np.ndarray:
        """What multiplies each row's decoded prediction: a count's exposure, or else 1."""
        if not (self.second_term and self.outcome.exposure_name):
            return np.ones(len(frame))
        frame, name = self.matched(frame), self.second_term.name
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

    def environments(self, frame: pd.DataFrame, default: str) -> np.ndarray:
        """Label new rows by the `env` columns, or all as `default` if those are absent."""
        frame = self.matched(frame)
        if not self.env_columns or not set(self.env_columns) <= set(frame.columns):
            return np.full(len(frame), default, dtype=object)
        parts = tuple(frame[name] for name in self.env_columns)
        labels = Environment(self.env_columns, parts).labels()
        return lookup(np.array(labels.levels, dtype=object), labels.codes, NO_LABEL)

    def _is_gap(self, frame: pd.DataFrame, position: int) -> np.ndarray:
        return frame[list(self.terms[position].columns)].isna().any(axis=1).to_numpy()

    def parts(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The target as its outcome takes it, or None if `frame` lacks its columns."""
        frame = self.matched(as_pandas(frame, "newdata"))
        if any(column not in frame.columns for column in self.target_columns):
            return None
        own = _read(self.terms[-1], self.outcome.column_labels or None, frame)
        second = term_numbers(self.second_term, frame) if self.second_term else np.ones(len(frame))
        return np.column_stack([np.where(np.isfinite(own), own, np.nan), second])


def _read(term: Term, levels: tuple[str, ...] | None, frame: pd.DataFrame) -> np.ndarray:
    """A term's numbers, or its positions among the `levels`."""
    values = apply_term(term, frame, as_labels=levels is not None)
    if not isinstance(values, Labels):
        return values
    codes = values.positions_in(levels or ())
    return np.where(codes >= 0, codes, np.where(codes == UNSEEN, np.inf, np.nan))
