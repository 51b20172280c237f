"""One site's rows against the training environments: what changed, and which inputs are faulty."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

from minimaxcausal.adaptation.agreement import Fault
from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.adaptation.findings import Shift, find_shifts
from minimaxcausal.adaptation.profile import Profile, expectations
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.site import Repair, repaired
from minimaxcausal.risk.model import RiskModel

# More rows than this tell nothing further of a site.
MAX_ROWS = 2000
# An input disagrees once the others miss it by this many times the mean square of the training
# environment in which they missed it most.
DISAGREEMENT = 2.0
# More faulty inputs than this are another instrument, or another kind of row.
MAX_FAULTS = 4
# A value this many standard deviations from the site's median is a slip, and tells nothing of it.
SLIP = 8.0


@dataclass(frozen=True)
class Site:
    """`whole` has the encoded rows that lack none of the `present` columns, once any gaps are
    filled, and `values` the same rows with their gaps.

    `disagreement` is each column's with the sound ones, or NaN. `shifts` are as found once the
    `faults` of other columns are repaired. A site is `foreign` if its inputs disagree in a way that
    no few faults explain.
    """

    profile: Profile
    model: RiskModel
    values: np.ndarray
    whole: np.ndarray
    # What a row is worth beside an independent one.
    efficiency: float
    shifts: list[Shift]
    target_may_move: bool
    disagreement: np.ndarray
    present: list[int] = field(default_factory=list)
    faults: dict[int, Fault] = field(default_factory=dict)
    foreign: bool = False

    @classmethod
    def examine(
        cls,
        profile: Profile,
        model: RiskModel,
        blend: Blend,
        values: np.ndarray,
        cluster: np.ndarray | None = None,
    ) -> Site:
        rows = np.random.default_rng(0).permutation(len(values))[:MAX_ROWS]
        efficiency = 1.0 if cluster is None else len(np.unique(cluster[rows])) / max(len(rows), 1)
        values = _without_slips(values[rows], profile.measured(range(values.shape[1] - 1)))
        counts = np.isfinite(values[:, :-1]).sum(0)
        present = np.flatnonzero(counts * efficiency >= MIN_ROWS).tolist()
        whole = blend.fill(values, [0.0] * values.shape[1]) if blend.filler else values
        complete = np.isfinite(whole[:, present]).all(1)
        whole, shifts = whole[complete], _shifts(profile, model, values, efficiency)
        may_move, unknown = _may_move(model, shifts), np.full(len(shifts), np.nan)
        site = cls(profile, model, values[complete], whole, efficiency, shifts, may_move, unknown)
        if not present or len(whole) * efficiency < MIN_ROWS:
            return site
        return _with_faults(replace(site, present=present), values)

    @property
    def effects(self) -> set[int]:
        """The columns of the target's effects."""
        structure = self.model.structure
        return set(map(structure.names.index, structure.roles.effects))

    def shifts_after(self, repairs: Sequence[Repair]) -> list[Shift]:
        return _shifts(self.profile, self.model, repaired(self.values, repairs), self.efficiency)


def repairs_of(faults: dict[int, Fault]) -> tuple[Repair, ...]:
    return tuple(fault.repair for fault in faults.values())


def children_of(model: RiskModel) -> list[int]:
    """The columns of the target's children."""
    structure = model.structure
    return list(map(structure.names.index, structure.graph().succ[structure.target]))


def _shifts(
    profile: Profile, model: RiskModel, values: np.ndarray, efficiency: float
) -> list[Shift]:
    usual = profile.basis.supports(values, model.simulator.parents[model.simulator.target])
    expected = np.where(usual[:, None], expectations(profile.causes, values), np.nan)
    return find_shifts(profile.checks, profile.basis, values, expected, efficiency)


def _with_faults(site: Site, values: np.ndarray) -> Site:
    """Fills in the site's `disagreement` as it goes. `values` has the incomplete rows too."""
    agreement, whole, disagreement = site.profile.agreement, site.whole, site.disagreement
    disagreement[site.present] = agreement.disagreement(whole, site.present)
    faulty = _faulty(site)
    sound = _sound(site, faulty)
    if len(faulty) > MAX_FAULTS or not sound:
        return replace(site, foreign=True)
    if np.median(among_sound := agreement.disagreement(whole, sound)) > DISAGREEMENT:
        return replace(site, foreign=True)
    faults = {
        j: agreement.fault(whole[seen], j, sound)
        for j in faulty
        if (seen := np.isfinite(site.values[:, j])).sum() >= MIN_ROWS
    }
    if not faults:
        return site
    disagreement[sound] = among_sound
    disagreement[faulty] = agreement.disagreement_from(whole, faulty, sound)
    after = _shifts(site.profile, site.model, repaired(values, repairs_of(faults)), site.efficiency)
    shifts = [
        old if j in faults or not old.changed else after[j] for j, old in enumerate(site.shifts)
    ]
    return replace(site, shifts=shifts, faults=faults)


def _may_move(model: RiskModel, shifts: list[Shift]) -> bool:
    """Whether a change in the target's children may well be the target's own.

    Without causes, a target that moves is only a change in case mix.
    """
    structure, children = model.structure, [shifts[j].mechanism for j in children_of(model)]
    in_step = len(children) > 1 and all(one and one.is_offset for one in children)
    return structure.target_shifts or in_step or not structure.graph().in_degree[structure.target]


def _sound(site: Site, faulty: list[int]) -> list[int]:
    """Those that can vouch for others. What is below a faulty effect may have followed it."""
    graph, names = site.model.structure.graph(), site.model.structure.names
    below = {v for j in site.effects.intersection(faulty) for v in nx.descendants(graph, names[j])}
    return [j for j in site.present if j not in faulty and names[j] not in below]


def _without_slips(values: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    values = np.where(np.isfinite(values), values, np.nan)
    for j in columns:
        if len(x := values[np.isfinite(values[:, j]), j]):
            low, middle, high = np.quantile(x, [0.1, 0.5, 0.9])
            values[np.abs(values[:, j] - middle) > SLIP * max((high - low) / 2.56, 1), j] = np.nan
    return values


def _faulty(site: Site) -> list[int]:
    """The inputs whose mechanism changed, and which disagree with those whose mechanism did not.

    Whatever changed one of the target's effects, the target did not follow, unless it is the target
    that moved. Any other input may be a cause that really moved, so it is faulty only if its own
    effects failed to follow it.
    """
    agreement, model, effects = site.profile.agreement, site.model, site.effects
    whole, present, shifts, disagreement = site.whole, site.present, site.shifts, site.disagreement
    graph, names = model.structure.graph(), model.structure.names

    def conspicuous(j: int) -> bool:
        """Whether it disagrees with the others far more than it has moved."""
        own = agreement.disagreement(whole, [j])[0] if j in present else np.inf
        return bool(disagreement[j] > DISAGREEMENT * own)

    def unfollowed(j: int) -> bool:
        """Whether one of its effects agrees with the other inputs far better without it."""
        others = [k for k in present if k != j]
        without = dict(zip(others, agreement.disagreement(whole, others), strict=True))
        return any(
            (sure or k in effects) and disagreement[k] > DISAGREEMENT * without.get(k, np.inf)
            for _, child, sure in graph.out_edges(names[j], "oriented")
            if (k := names.index(child)) < len(shifts)
        )

    spoilt = set[int]()
    for j in (j for j in model.simulator.order if j < len(shifts)):
        if j not in effects:
            is_faulty = shifts[j].changed and conspicuous(j) and unfollowed(j)
        elif spoilt & set(model.simulator.parents[j]):
            is_faulty = True
        else:
            is_faulty = shifts[j].changed and (conspicuous(j) or not site.target_may_move)
        spoilt |= {j} if is_faulty else set()

    faulty = site.profile.measured(j for j in present if j in spoilt)
    while faulty:
        sound = [j for j in present if j not in faulty]
        each = agreement.disagreement_from(whole, faulty, sound)
        each[[shifts[j].stuck for j in faulty]] = np.inf
        if each.min() > DISAGREEMENT:
            break
        faulty.pop(int(each.argmin()))
    return faulty
