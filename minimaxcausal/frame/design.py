"""What a fit remembers of its table, in order to encode new rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, did_you_mean, quoted, warn
from minimaxcausal.frame.dataset import Variable
from minimaxcausal.frame.environment import Environment
from minimaxcausal.frame.labels import UNSEEN, Labels, lookup, read_labels
from minimaxcausal.frame.table import as_pandas
from minimaxcausal.frame.terms import Term, apply_term, term_numbers
from minimaxcausal.frame.times import other_unit
from minimaxcausal.outcome import Observations, Outcome
from minimaxcausal.utils.names import matching_name

NO_LABEL = "(missing)"


@dataclass(frozen=True)
class Design:
    """The formula with its encodings: plain values only, and no training rows.

    `variables` holds the covariates and then the target, and `terms` says how each is
    computed. `env_columns` is empty if the environment was given as a vector, and so are
    `cluster_column` and `weight_column`. `fills` has a plain encoded value for each variable's
    gaps, and `keeps_gaps` says whether rows with gaps are predicted. `companion` is the target's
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
    companion: Term | None
    compared: dict[str, tuple[str, ...]] = field(default_factory=dict)
    follow_up: tuple[float, ...] = ()

    @property
    def target_columns(self) -> tuple[str, ...]:
        both = self.terms[-1].columns + (self.companion.columns if self.companion else ())
        return tuple(dict.fromkeys(both))

    def matched(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table, with a column renamed if only its case or spacing differs from one of ours."""
        ours = {*(c for term in self.terms for c in term.columns), *self.env_columns}
        ours |= {*self.target_columns, self.cluster_column, self.weight_column} - {""}
        spare = [name for name in frame.columns if name not in ours]
        absent = [name for name in ours if name not in frame.columns]
        names = {matching_name(name, spare): name for name in absent}
        return frame.rename(
            columns={k: v for k, v in names.items() if matching_name(k, absent) == v}
        )

    def encode(self, frame: pd.DataFrame, needed: Sequence[str]) -> np.ndarray:
        """Encode the `needed` variables as in training, and leave the other columns 0.

        A cell that is missing, infinite or an unseen level is NaN, with one warning for all.
        """
        frame = self.matched(as_pandas(frame, "newdata"))
        positions = self._positions(needed)
        self._check_columns(frame, positions)
        encoded = np.zeros((len(frame), len(self.variables)))
        unusable = np.zeros(len(frame), dtype=bool)
        problems = []
        for position in positions:
            variable = self.variables[position]
            values, unseen = _read(self.terms[position], variable.levels, frame)
            with np.errstate(over="ignore"):
                values = variable.encode(values)
            bad = ~np.isfinite(values)
            encoded[:, position] = np.where(bad, np.nan, values)
            # Where gaps are kept, only what was not a gap in the table is worth a warning.
            bad = bad & ~self._is_gap(frame, position) if self.keeps_gaps else bad
            unusable |= bad
            if bad.any():
                detail = f"; unseen {quoted(unseen, most=3)}" if unseen else ""
                problems.append(f'"{variable.name}" ({bad.sum():,}{detail})')
        if problems and self.keeps_gaps:
            warn(
                f"In {unusable.sum():,} of {len(frame):,} rows, a value that is not a finite "
                f"number or an unseen level is taken as a gap: {', '.join(problems)}."
            )
        elif problems:
            warn(
                f"The result is NaN for {unusable.sum():,} of {len(frame):,} rows, where a value "
                f"is missing, not a finite number, or an unseen level: {', '.join(problems)}."
            )
        return encoded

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
        for doubt in filter(None, (self.other_unit(parts[rows], env[rows]), found.doubt)):
            warn(doubt)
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
        if not (at_risk and self.companion):
            return ""
        return other_unit(self.companion.name, *at_risk, env, self.follow_up)

    def exposure(self, frame: pd.DataFrame) -> np.ndarray:
        """What multiplies each row's decoded prediction: a count's exposure, or else 1."""
        if not (self.companion and self.outcome.counted):
            return np.ones(len(frame))
        frame, name = self.matched(frame), self.companion.name
        if absent := [column for column in self.companion.columns if column not in frame]:
            raise InputError(
                f"newdata lacks {quoted(absent)}, which gives the exposure. For rates, set the "
                "exposure to 1."
            )
        exposure = term_numbers(self.companion, frame)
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

    def read(self, frame: pd.DataFrame, name: str) -> np.ndarray | None:
        """Encode one variable without a warning: NaN if missing, infinite if an unseen level.

        None if `frame` lacks its columns.
        """
        (position,) = self._positions([name])
        term, variable, frame = self.terms[position], self.variables[position], self.matched(frame)
        if not set(term.columns) <= set(frame.columns):
            return None
        values = apply_term(term, frame, as_labels=variable.levels is not None)
        if not isinstance(values, Labels):
            return variable.encode(values)
        codes = values.positions_in(variable.levels or ())
        return np.select([codes >= 0, codes == UNSEEN], [codes, np.inf], np.nan)

    def _is_gap(self, frame: pd.DataFrame, position: int) -> np.ndarray:
        return frame[list(self.terms[position].columns)].isna().any(axis=1).to_numpy()

    def _positions(self, needed: Sequence[str]) -> list[int]:
        names = [variable.name for variable in self.variables]
        for name in needed:
            if name not in names:
                raise InputError(
                    f'"{name}" is not a variable of the fit.{did_you_mean(name, names)}'
                )
        return [position for position, name in enumerate(names) if name in needed]

    def _check_columns(self, frame: pd.DataFrame, positions: Sequence[int]) -> None:
        wanted = dict.fromkeys(column for i in positions for column in self.terms[i].columns)
        absent = [column for column in wanted if column not in frame.columns]
        if absent:
            known = {column for term in self.terms for column in term.columns}
            hint = did_you_mean(absent[0], [name for name in frame.columns if name not in known])
            raise InputError(f"newdata lacks {quoted(absent)}, which the prediction needs.{hint}")

    def parts(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The target as its outcome takes it, or None if `frame` lacks its columns."""
        frame = self.matched(as_pandas(frame, "newdata"))
        if any(column not in frame.columns for column in self.target_columns):
            return None
        own, _ = _read(self.terms[-1], self.outcome.column_labels or None, frame)
        second = term_numbers(self.companion, frame) if self.companion else np.ones(len(frame))
        return np.column_stack([np.where(np.isfinite(own), own, np.nan), second])


def new_codes(name: str, labels: Labels, known: Sequence[str], tested: bool) -> str:
    """A sentence if there are any. Where a formula has `tested` the column, a further code beside
    all the known ones is simply not the one that it names."""
    places = labels.positions_in(known)
    new = [label for label in labels.take(places == UNSEEN).levels if label.strip()]
    if not new or (tested and np.isin(range(len(known)), places).all()):
        return ""
    return (
        f'In the new rows "{name}" holds {quoted(new, 5)}, but the fit knows only {quoted(known)}. '
        "Recode it to those, and make missing any value that means none of them."
    )


def _read(
    term: Term, levels: tuple[str, ...] | None, frame: pd.DataFrame
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return a term's numbers or level positions, and the levels that are new."""
    values = apply_term(term, frame, as_labels=levels is not None)
    if not isinstance(values, Labels):
        return values, ()
    codes = values.positions_in(levels or ())
    return np.where(codes >= 0, codes, np.nan), values.take(codes == UNSEEN).levels
