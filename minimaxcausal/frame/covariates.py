"""The covariates on their way to being encoded, and those that are dropped."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values, check_not_an_id, is_missing
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.sizes import MAX_LEVELS
from minimaxcausal.encoding.variable import MISSING_LEVEL, Variable, encode_covariate, is_constant
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame.redundancy import derived_terms, find_copies, is_nested, same_groups
from minimaxcausal.frame.target_rows import Target
from minimaxcausal.model.record import DERIVED

# A factor's gaps become a level of their own if there are this many.
MIN_LEVEL_GAPS = 10


class Covariates:
    """`columns` has the whole table's values of those that are left. `dropped` maps the others to
    the reason, and `derived` those among them that others determine to these."""

    def __init__(self, columns: dict[str, Values]) -> None:
        self.columns = columns
        self.dropped: dict[str, str] = {}
        self.derived: dict[str, tuple[str, ...]] = {}
        self.warnings: list[str] = []

    def _drop(self, reasons: Mapping[str, str]) -> None:
        self.dropped |= reasons
        self.columns = {name: x for name, x in self.columns.items() if name not in reasons}

    def drop_idle(self, sources: Mapping[str, Sequence[str]], dates: Collection[str]) -> None:
        """Those that are constant, or that others determine. `sources` has each one's columns."""
        self._drop(_constant(self.columns))
        # A term that is undefined somewhere stays, to be refused. A score determines nothing.
        defined = {
            name: values
            for name, values in self.columns.items()
            if name not in dates
            if (
                len(values.levels) <= MAX_LEVELS
                if isinstance(values, Labels)
                else not np.isinf(values).any()
            )
        }
        self.derived = derived_terms(defined, sources)
        why = f"{DERIVED} {{}}, and curves are learned anyway; equation(terms=) takes it"
        self._drop({name: why.format(quoted(origins)) for name, origins in self.derived.items()})

    def encode(
        self,
        taken: Mapping[str, Values],
        groups: Labels,
        by_vector: bool,
        target: Target,
        dates: Collection[str],
    ) -> tuple[tuple[Variable, ...], np.ndarray, np.ndarray | None, tuple[float, ...]]:
        """The variables with the target last, their values, any gaps, and what fills them.

        `taken` has each column's training rows, and `groups` their environments, which were given
        `by_vector` or by name.
        """
        columns = {name: taken[name] for name in self.columns}
        self._drop(_constant(columns))
        self._drop(_of_environment({k: columns[k] for k in self.columns}, groups, by_vector))
        for name in (name for name in dates if name in self.columns):
            self._check_date(name, np.asarray(columns[name]), groups)
        gaps = {name: is_missing(columns[name]) for name in self.columns}
        encoded = [_encode_with_gaps(name, columns[name]) for name in gaps]
        encoded.append((target.variable, target.column, 0.0))
        copies = find_copies([entry[0] for entry in encoded], [entry[1] for entry in encoded])
        self._drop({name: f'duplicate of "{original}"' for name, original in copies.items()})
        variables, values, fills = zip(
            *(e for e in encoded if e[0].name not in copies), strict=True
        )
        no_gaps = np.zeros(len(target.column), bool)
        holes = np.column_stack([gaps.get(v.name, no_gaps) for v in variables])
        return variables, np.column_stack(values), holes if holes.any() else None, fills

    def _check_date(self, name: str, days: np.ndarray, groups: Labels) -> None:
        """Dates are the environments over again if no two of those overlap in time."""
        spans = (
            pd.Series(days).groupby(groups.codes).agg(["min", "max"]).dropna().sort_values("min")
        )
        first, last = spans.to_numpy().T
        if len(spans) < 2 or (first[1:] <= last[:-1]).any():
            return
        remedy = "To follow the level from one period to the next, pass ordered=True"
        if (first == last).all():
            self._drop({name: f"the environment over again. {remedy}"})
        else:
            self.warnings.append(
                f'The dates of "{name}" are the environments over again: no two of those overlap '
                f"in time, so its trend cannot be told from their own levels. {remedy}."
            )

    def report(self, unread: Mapping[str, str]) -> None:
        """Warn of those that were dropped. Those that go `unread` have warnings of their own."""
        if not self.columns.keys() - unread.keys():
            remedy = " Name any real covariate among those in before=." * bool(unread)
            listed = _listed(self.dropped | dict(unread))
            raise InputError(f"No covariate is left after dropping {listed}.{remedy}")
        if count := len(self.dropped):
            warn(f"Dropped {count} column{'s' * (count > 1)}: {_listed(self.dropped)}.")


def _listed(dropped: Mapping[str, str]) -> str:
    return "; ".join(
        f"{quoted(name for name in dropped if dropped[name] == reason)} ({reason})"
        for reason in dict.fromkeys(dropped.values())
    )


def _constant(columns: Mapping[str, Values]) -> dict[str, str]:
    return {
        name: "all missing" if is_missing(values).all() else "constant"
        for name, values in columns.items()
        if is_constant(values)
    }


def _of_environment(
    columns: Mapping[str, Values], groups: Labels, by_vector: bool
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
    return dropped


def _encode_with_gaps(name: str, values: Values) -> tuple[Variable, np.ndarray, float]:
    """The variable, its encoded column with the gaps filled, and the value that fills them."""
    present = ~is_missing(values)
    variable, observed = encode_covariate(name, values.take(np.flatnonzero(present)))
    fill = float(
        np.bincount(observed.astype(int)).argmax() if variable.discrete else np.median(observed)
    )
    levels = variable.levels or ()
    if (
        2 < len(levels) <= MAX_LEVELS
        and (~present).sum() >= MIN_LEVEL_GAPS
        and MISSING_LEVEL not in levels
    ):
        fill = len(levels)
        variable = replace(variable, n_levels=len(levels) + 1, levels=(*levels, MISSING_LEVEL))
    column = np.full(len(present), fill, dtype=float)
    column[present] = observed
    return variable, column, fill
