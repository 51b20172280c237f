"""The encoded table that every later stage reads."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from minimaxcausal.encoding.variable import Variable, expanded
from minimaxcausal.frame.clusters import trial_groups
from minimaxcausal.model.arrays import one_hot
from minimaxcausal.outcome import Observations, Outcome

# Thinning leaves this many rows of the rarer of two levels.
ENOUGH_EVENTS = 500


@dataclass(frozen=True)
class Dataset:
    """Encoded rows.

    `variables` holds the covariates in the formula's order and then the target, whose kind is
    `outcome`. `values` has a float64 column for each. `env` holds positions in `env_labels`.
    `gaps` flags the cells whose value is only a plain fill. `cluster` numbers the rows' clusters
    from 0, and `weights` has a mean near 1. `case_weight` is what a row's target counts for, such
    as its exposure or its weight for censoring. `follow_up` has a censored target's statuses and
    times. Each of those five is None where it does not apply. `origin` has each row's place among
    the user's rows that were kept, several of which can be one row's trials. If several columns
    make the environments, `env_parts` maps each label to its level of each, in the levels' order.
    """

    variables: tuple[Variable, ...]
    outcome: Outcome
    values: np.ndarray
    env: np.ndarray
    env_labels: tuple[str, ...]
    env_name: str
    gaps: np.ndarray | None = None
    cluster: np.ndarray | None = None
    weights: np.ndarray | None = None
    case_weight: np.ndarray | None = None
    follow_up: np.ndarray | None = None
    origin: np.ndarray | None = None
    env_parts: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.names[:-1]

    @property
    def target(self) -> Variable:
        return self.variables[-1]

    @property
    def observed(self) -> np.ndarray:
        """The target, with a column for each output."""
        return self.outcome.outputs(self.values[:, -1])

    @property
    def limits(self) -> tuple[float, float]:
        """The target's, encoded."""
        low, high = self.target.encode(np.array(self.outcome.limits)).tolist()
        return low, high

    @property
    def n_rows(self) -> int:
        return len(self.values)

    @property
    def origins(self) -> np.ndarray:
        return np.arange(self.n_rows) if self.origin is None else self.origin

    @property
    def labels(self) -> np.ndarray:
        """Each row's environment."""
        return np.array(self.env_labels, dtype=object)[self.env]

    def labels_of_rows(self, n_rows: int) -> np.ndarray:
        """The same for the user's rows, which a row of trials makes several of."""
        labels = np.full(n_rows, "", object)
        labels[self.origins] = self.labels
        return labels

    @property
    def units(self) -> np.ndarray:
        """Each row's independent unit: its cluster, or else itself."""
        return np.arange(self.n_rows) if self.cluster is None else self.cluster

    @property
    def n_units(self) -> int:
        """The number of independent units: clusters, or else rows."""
        return self.n_rows if self.cluster is None else int(self.cluster.max()) + 1

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.needs_weights

    @property
    def needs_weights(self) -> bool:
        """Whether the target would mislead a method that counts all rows alike."""
        return self.case_weight is not None and bool(np.ptp(self.case_weight))

    @property
    def case_weights(self) -> np.ndarray:
        return np.ones(self.n_rows) if self.case_weight is None else self.case_weight

    @property
    def sampling_weights(self) -> np.ndarray:
        return np.ones(self.n_rows) if self.weights is None else self.weights / self.weights.mean()

    @property
    def row_weights(self) -> np.ndarray:
        """What each row counts for in a fit of the target, or in its error. Their mean is 1."""
        if self.case_weight is None:
            return self.sampling_weights
        weights = self.sampling_weights * self.case_weight
        return weights / weights.mean()

    @property
    def site_level(self) -> tuple[str, ...]:
        """The covariates that are constant within each environment."""
        names = []
        for name, column in zip(self.covariates, self.values.T, strict=False):
            rows, example = self.complete_rows([name]), np.zeros(len(self.env_labels))
            example[self.env[rows]] = column[rows]
            names += [name] * bool((column[rows] == example[self.env[rows]]).all())
        return tuple(names)

    def complete_rows(self, names: Collection[str]) -> np.ndarray:
        """The positions of the rows that have no gap in these variables."""
        if self.gaps is None:
            return np.arange(self.n_rows)
        return np.flatnonzero(~self.gaps_in(names).any(axis=1))

    def gaps_in(self, names: Collection[str]) -> np.ndarray:
        """The flags of these variables' gaps, with a column for each."""
        columns = [j for j, name in enumerate(self.names) if name in names]
        if self.gaps is None:
            return np.zeros((self.n_rows, len(columns)), bool)
        return self.gaps[:, columns]

    def one_hot(self, columns: Sequence[int]) -> np.ndarray:
        n_levels = [self.variables[j].n_levels for j in columns]
        return one_hot(self.values.take(np.array(columns, dtype=np.intp), axis=1), n_levels)

    def with_gaps(self) -> np.ndarray:
        """The values, with NaN in the gaps."""
        return self.values if self.gaps is None else np.where(self.gaps, np.nan, self.values)

    def select(self, covariates: Sequence[str]) -> Dataset:
        """Return these covariates, and the target."""
        columns = [*(self.names.index(n) for n in covariates if n != self.target.name), -1]
        variables = tuple(self.variables[j] for j in columns)
        gaps = None if self.gaps is None else self.gaps[:, columns]
        return replace(self, variables=variables, values=self.values[:, columns], gaps=gaps)

    def by(self, column: str) -> Dataset:
        """Return the same rows, with one of `env_parts` as their environment. "" is all of them."""
        if not (part := self.env_parts.get(column)):
            return self
        present = {part[label] for label in self.env_labels}
        labels = tuple(level for level in dict.fromkeys(part.values()) if level in present)
        codes = np.array([labels.index(part[label]) for label in self.env_labels])
        return replace(self, env=codes[self.env], env_labels=labels, env_name=column, env_parts={})

    def known(self) -> Dataset:
        """Return the rows whose target is known. That of the others is only a fill."""
        return self if self.case_weights.all() else self.take(np.flatnonzero(self.case_weights))

    def observe(self, outcome: Outcome) -> Observations:
        """What the rows' follow-up tells of a censored `outcome`."""
        assert self.follow_up is not None
        positions = [self.names.index(name) for name in outcome.censored_by]
        covariates = expanded(self.values, positions, [one.n_levels for one in self.variables])
        return outcome.observe(self.follow_up, self.labels, self.sampling_weights, covariates)

    def for_outcome(self, outcome: Outcome) -> Dataset:
        """Return a censored target's rows at another horizon, less those that do not reach it."""
        if self.follow_up is None or outcome == self.outcome:
            return self
        found = self.observe(outcome)
        data = self.take(found.origin)
        values = np.column_stack([data.values[:, :-1], found.values])
        return replace(data, outcome=outcome, values=values, case_weight=found.case_weight)

    def comparable(self) -> Dataset:
        """Return rows that need no `case_weight`, for tests that count rows or clusters alike."""
        data = self._unweighted() if self.needs_weights else self
        return data.in_units()

    def in_units(self) -> Dataset:
        """Without clusters, any trials that share one draw of the covariates become one."""
        if self.cluster is not None:
            return self
        varying = ~np.isin(self.covariates, self.site_level)
        return replace(self, cluster=trial_groups(self.values[:, :-1][:, varying], self.env))

    def _unweighted(self) -> Dataset:
        # Sorted, so that the table's order does not matter.
        data = self.take(np.lexsort((*self.values.T, self.case_weights, self.env)))
        kept, target = self.outcome.comparable(data.values[:, -1], data.case_weights, data.env)
        values = np.column_stack([data.values[:, :-1], target])
        return replace(data, values=values, case_weight=None, follow_up=None).take(
            np.flatnonzero(kept)
        )

    def thinned(self, most_rows: int, seed: int) -> Dataset:
        """Return about so many rows at most, at random. Small environments are kept whole."""
        if self.n_rows <= most_rows:
            return self
        chance = np.random.default_rng(seed).permutation(self.n_rows)
        kept, known = thin(self.env, chance, most_rows), chance[self.case_weights[chance] > 0]
        # Every environment keeps a row to be scored on.
        kept[known[np.unique(self.env[known], return_index=True)[1]]] = True
        return self.take(np.flatnonzero(kept))

    def for_fitting(self, most_rows: int, seed: int) -> Dataset:
        """As `thinned`, but more of a rare event's rows stay, and each is worth less."""
        if self.n_rows <= most_rows:
            return self
        chance = np.random.default_rng(seed).permutation(self.n_rows)
        kept, rare = thin(self.env, chance, most_rows), self.outcome.rare_rows(self.values[:, -1])
        events = chance[rare[chance]][:ENOUGH_EVENTS]
        if (kept & rare).sum() >= len(events):
            return self.thinned(most_rows, seed)
        shares = np.bincount(self.env, kept) / np.bincount(self.env)
        case_weight = self.case_weights * np.where(
            rare, shares[self.env] * rare.sum() / len(events), 1
        )
        return replace(self, case_weight=case_weight).take(
            np.union1d(np.flatnonzero(kept & ~rare), events)
        )

    def take(self, rows: np.ndarray) -> Dataset:
        """Return these rows under the same encoding, less any emptied environment."""
        present, env = np.unique(self.env[rows], return_inverse=True)
        labels = tuple(self.env_labels[code] for code in present)
        optional = self.gaps, self.cluster, self.weights, self.case_weight, self.follow_up
        gaps, cluster, weights, case_weight, follow_up = (
            None if part is None else part[rows] for part in optional
        )
        if cluster is not None:
            cluster = np.unique(cluster, return_inverse=True)[1]
        parts = self.values[rows], env, labels, self.env_name, gaps, cluster, weights
        rest = case_weight, follow_up, self.origins[rows], self.env_parts
        return Dataset(self.variables, self.outcome, *parts, *rest)


def thin(env: np.ndarray, order: np.ndarray, most_rows: int) -> np.ndarray:
    """Flag each environment's first rows in `order`, up to one cap for all of them."""
    sizes = np.bincount(env)
    caps = np.arange(1, most_rows + 1)
    fits = sum(np.minimum(size, caps) for size in sizes) <= max(most_rows, len(sizes))
    keep = np.zeros(len(env), dtype=bool)
    for places in np.split(order[np.argsort(env[order], kind="stable")], np.cumsum(sizes)[:-1]):
        keep[places[: caps[fits][-1]]] = True
    return keep
