"""The predictor that a fit hands to its user: a weighted mean of fitted candidates."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.labels import Labels
from minimaxcausal.model.drift import Drift, at_level
from minimaxcausal.model.filling import Filler
from minimaxcausal.model.intervals import CountIntervals, Intervals, Spread
from minimaxcausal.model.learners import Fallback
from minimaxcausal.model.local import with_sites
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.rows import Predictor, Rows, chunk_rows, chunks, predict
from minimaxcausal.model.site import STANDARDISED, Adaptation, Adjustment, at_rate, repaired
from minimaxcausal.model.validation import Validation
from minimaxcausal.outcome.link import Array
from minimaxcausal.utils.progress import tracked
from minimaxcausal.utils.threads import cached, single_threaded

# The least and the greatest prediction, encoded.
Limits = tuple[float, float]
NO_LIMITS = -math.inf, math.inf


@dataclass(frozen=True)
class Member:
    """`inputs` are the variables that the predictor reads. Its `columns` can hold more.

    Members with the same inputs share their `fallback`.
    """

    predictor: Predictor
    inputs: tuple[str, ...]
    fallback: Fallback | None = None


@dataclass(frozen=True)
class Mixture:
    """A weighted mean of predictors, kept within `limits`."""

    members: tuple[Member, ...]
    weights: tuple[float, ...]
    limits: Limits = NO_LIMITS

    @classmethod
    def of(cls, members: Sequence[Member], weights: np.ndarray, limits: Limits) -> Mixture:
        """Leaves out the members without weight."""
        kept = np.flatnonzero(weights).tolist()
        return cls(tuple(members[i] for i in kept), tuple(weights[kept].tolist()), limits)

    @cached
    def columns(self) -> tuple[int, ...]:
        return tuple(sorted({j for member in self.members for j in member.predictor.columns}))

    @cached
    def inputs(self) -> set[str]:
        return {name for member in self.members for name in member.inputs}

    def predict(self, rows: Rows) -> np.ndarray:
        groups: defaultdict[object, list[tuple[Member, float]]] = defaultdict(list)
        for member, weight in zip(self.members, self.weights, strict=True):
            groups[member.fallback and member.inputs].append((member, weight))
        mixed: Array = 0.0
        for group in groups.values():
            total, fallback = sum(weight for _, weight in group), group[0][0].fallback
            fitted: Array = sum(w / total * one.predictor.predict(rows) for one, w in group)
            mixed = mixed + total * (fallback(rows, fitted) if fallback else fitted)
        # In double precision, which a limit may need.
        return np.minimum(np.maximum(mixed, self.limits[0], dtype=float), self.limits[1])

    @single_threaded()
    def spreads(self, spread: Spread, values: np.ndarray) -> np.ndarray:
        """Each row's typical miss."""
        parts, weights = [], np.array(self.weights)
        for rows in chunks(values):
            each = np.array([one.predictor.predict(rows)[:, 0] for one in self.members])
            parts.append(spread(rows.values, each, weights))
        return np.concatenate(parts)


@dataclass(frozen=True)
class Localization:
    """What `localize` adds: learners that read a row's place among the sites in `labels`.

    The blend's own prediction has the share `common`, and their weighted mean the rest. `errors`
    are each site's, by cross-validation within the sites, on which `intervals` rest too.
    `gap_shares` has the share of each site's rows that lack each variable.
    """

    labels: tuple[str, ...]
    members: tuple[Member, ...]
    weights: tuple[float, ...]
    common: float
    errors: np.ndarray
    gap_shares: np.ndarray
    intervals: Intervals | CountIntervals | RiskIntervals | None

    @cached
    def mixture(self) -> Mixture:
        return Mixture(self.members, self.weights)

    def sites(self, labels: np.ndarray) -> np.ndarray:
        """Each row's place, or -1."""
        codes, distinct = pd.factorize(labels)
        return Labels(codes, tuple(distinct)).positions_in(self.labels).clip(-1)


@dataclass(frozen=True)
class Blend:
    """`weights` has a column for each of `subset` and `members`, and a row for each mixture.

    The first mixture is the predictor. The later ones read fewer variables, for rows that lack
    some. The one in `subset_row` is the chosen subset's predictor, and the last is `subset` alone:
    the class's own regression or network.
    """

    subset: Member
    members: tuple[Member, ...]
    weights: np.ndarray
    subset_row: int
    limits: Limits
    # Only if rows with gaps were kept.
    filler: Filler | None
    # Only after `recalibrate`. It applies to the result of any mixture.
    adjustment: Adjustment | None = None
    # Only after `adapt`. It comes before any adjustment.
    adaptation: Adaptation | None = None
    # Only if the environments are periods. Its level comes first, unless there is a reestimation.
    drift: Drift | None = None
    # Of several horizons, the neighbour that is nearer to the main one. Risks never fall with time.
    earlier: Blend | None = None
    later: Blend | None = None
    # Only after `localize`. It applies to the complete rows of the training sites.
    local: Localization | None = None

    @cached
    def mixtures(self) -> list[Mixture]:
        return [Mixture.of([self.subset, *self.members], row, self.limits) for row in self.weights]

    @property
    def predictor(self) -> Mixture:
        return self.mixtures[0]

    def serving(self, names: Sequence[str]) -> list[Mixture]:
        """The mixtures that predict, or on which a re-estimation builds."""
        if not (self.adaptation and (reading := self.adaptation.reestimation)):
            return self.mixtures
        return self.instruments(reading.causes, names)

    def inputs(self, names: Sequence[str]) -> tuple[str, ...]:
        """The variables that the predictor reads."""
        read = self.serving(names)[0].inputs | self.also_read(names, rescaled=False)
        return tuple(name for name in names if name in read)

    def also_read(self, names: Sequence[str], rescaled: bool = True) -> set[str]:
        """What the changes for a site read, with or without the inputs that are only `rescaled`."""
        columns = set(self.adjustment.columns if self.adjustment else ())
        if self.adaptation and (rescaled or self.adaptation.correction != STANDARDISED):
            columns |= self.adaptation.columns
        return set(names[:-1]) if self.local else {names[j] for j in columns}

    @property
    def original(self) -> Blend:
        """Without any change for a site."""
        return replace(self, adjustment=None, adaptation=None, local=None)

    def instruments(self, causes: Predictor | None, names: Sequence[str]) -> list[Mixture]:
        """The safe mixture and those that it falls back on, or else `causes` alone."""
        if causes is None:
            return self.mixtures[1:]
        member = Member(causes, tuple(names[j] for j in causes.columns))
        return [Mixture((member,), (1.0,), self.limits)]

    @property
    def older_effects(self) -> str:
        """What has changed the predictor since its effects were found, in a way that they miss."""
        if self.adaptation and self.adaptation.changes_predictor:
            return "adapted"
        if self.local:
            return "localized"
        return "recalibrated" * bool(self.adjustment and self.adjustment.stretch is None)

    @property
    def width(self) -> float:
        """What multiplies the intervals."""
        return math.prod(part.width for part in (self.adaptation, self.adjustment) if part)

    @property
    def subset_mixtures(self) -> list[Mixture]:
        """The chosen subset's predictor, and what it falls back on."""
        return self.mixtures[self.subset_row :]

    @property
    def is_subsets(self) -> bool:
        """Whether the predictor is the chosen subset's."""
        follows = self.drift and self.drift.follows_level
        return not follows and np.allclose(self.weights[0], self.weights[self.subset_row])

    def site_of(self, label: object) -> int:
        """An environment's place among the sites of a localized blend, or -1."""
        return int(self.local.sites(np.array([label], object))[0]) if self.local else -1

    def is_forward(self, validation: Validation) -> bool:
        """Whether its stated errors are those of predicting a period from the earlier ones."""
        return self.drift is not None and self.drift.column == validation.by

    def at_places(self, fitted: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A mixture's predictions, at the level of each row's period."""
        if not self.drift:
            return fitted
        return at_level(self.drift.outcome, fitted, self.drift.level(places)).clip(*self.limits)

    def fill(self, values: np.ndarray, plain: Sequence[float]) -> np.ndarray:
        """Encoded rows with their NaN filled. `plain` has a value for each variable."""
        if self.filler is None or not np.isnan(values).any():
            return np.where(np.isnan(values), plain, values)
        return self.filler(values, np.array(plain))


@dataclass(frozen=True)
class Served:
    """`seen` has the rows once repaired, with NaN in their gaps. `values` is what the mixtures
    read, with 0 in what gaps are left. `complete` flags the rows that were predicted as intended.
    `moved` and `far` are as in `Rows`. `site` has each row's place among a localized fit's, or -1.
    """

    seen: np.ndarray
    values: np.ndarray
    fitted: np.ndarray
    complete: np.ndarray
    moved: np.ndarray
    far: np.ndarray
    site: np.ndarray


@single_threaded()
def serve(
    blend: Blend,
    mixtures: Sequence[Mixture],
    values: np.ndarray,
    names: Sequence[str],
    fills: Sequence[float] | None,
    n_outputs: int,
    labels: Callable[[str], np.ndarray],
) -> Served:
    """`fills` is given if gaps are kept. A row that no mixture serves gets NaN.

    `labels` gives the rows' levels of one `env` column, or for "" their environments.
    """
    adaptation, given = blend.adaptation, values
    reading, repairs = (adaptation.reestimation, adaptation.repairs) if adaptation else (None, ())
    seen = values
    if repairs or not (usable := np.isfinite(values)).all():
        seen = repaired(np.where(np.isfinite(values), values, np.nan), repairs)
        values = seen.copy() if fills is None else blend.fill(seen, fills)
        usable = np.isfinite(values)
        values[~usable] = 0

    fitted, chosen = np.full((len(values), n_outputs), np.nan), np.full(len(values), -1)
    moved, far = np.zeros_like(usable), np.zeros(len(values), bool)
    size = chunk_rows(values)
    for number, mixture in enumerate(mixtures):
        if not (left := chosen < 0).any():
            break
        places = np.flatnonzero(left & (usable | [n not in mixture.inputs for n in names]).all(1))
        for first in tracked(range(0, len(places), size), "Predicting"):
            rows = Rows(values[some := places[first : first + size]])
            fitted[some] = mixture.predict(rows)
            chosen[some], moved[some], far[some] = number, rows.moved, rows.far
    complete = chosen == 0
    if reading:
        # A filled child would follow the training environments, so only a real one is read.
        fitted[complete] = reading(seen[complete], fitted[complete]).clip(*blend.limits)
        complete &= (fills is not None) | np.isfinite(seen[:, list(reading.columns)]).all(1)
    elif blend.drift and blend.drift.follows_level:
        fitted = blend.at_places(fitted, blend.drift.place(labels(blend.drift.column)))
    if adaptation and adaptation.log_ratios is not None:
        fitted = at_rate(fitted, adaptation.log_ratios)
    fitted = blend.adjustment(values, fitted) if blend.adjustment else fitted
    site = np.full(len(values), -1)
    if local := blend.local:
        complete &= usable[:, :-1].all(1)
        site = np.where(complete, local.sites(labels("")), -1)
        own = predict(local.mixture, with_sites(values, site)[site >= 0]).clip(*blend.limits)
        fitted[site >= 0] = own + local.common * (fitted[site >= 0] - own)
    for other, bound in ((blend.earlier, np.maximum), (blend.later, np.minimum)):
        if other:
            found = serve(other, other.serving(names), given, names, fills, n_outputs, labels)
            fitted = bound(fitted, found.fitted)
    return Served(seen, values, fitted, complete, moved, far, site)
