"""One site's rows against the training environments: what changed, and which inputs are faulty."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from minimaxcausal.adaptation.agreement import Fault
from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.adaptation.findings import Shift
from minimaxcausal.adaptation.profile import Profile
from minimaxcausal.discovery import Structure
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.site import repaired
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

    values: np.ndarray
    whole: np.ndarray
    present: list[int]
    shifts: list[Shift]
    disagreement: np.ndarray
    faults: dict[int, Fault]
    foreign: bool
    target_may_move: bool
    # What a row is worth beside an independent one.
    efficiency: float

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
        values = _without_slips(values[rows], profile.measured(list(range(values.shape[1] - 1))))
        present = np.flatnonzero(
            np.isfinite(values[:, :-1]).sum(0) * efficiency >= MIN_ROWS
        ).tolist()
        whole = blend.fill(values, [0.0] * values.shape[1]) if blend.filler else values
        complete = np.isfinite(whole[:, present]).all(1)
        whole, shifts = whole[complete], profile.shifts(model.simulator, values, efficiency)
        disagreement, may_move = np.full(len(shifts), np.nan), _may_move(model.structure, shifts)
        if not present or len(whole) * efficiency < MIN_ROWS:
            return cls(
                values[complete], whole, [], shifts, disagreement, {}, False, may_move, efficiency
            )

        agreement = profile.agreement
        disagreement[present] = agreement.disagreement(whole, present)
        faulty = _faulty(profile, model, whole, present, shifts, disagreement, may_move)
        sound = _sound(model.structure, present, faulty)
        many = len(faulty) > MAX_FAULTS
        foreign = (
            many or not sound or np.median(agreement.disagreement(whole, sound)) > DISAGREEMENT
        )
        faults = {}
        for j in [] if foreign else faulty:
            if (seen := np.isfinite(values[complete, j])).sum() >= MIN_ROWS:
                faults[j] = agreement.fault(whole[seen], j, sound)
        if faults:
            disagreement[sound] = agreement.disagreement(whole, sound)
            disagreement[faulty] = agreement.disagreement_from(whole, faulty, sound)
            repairs = [fault.repair for fault in faults.values()]
            after = profile.shifts(model.simulator, repaired(values, repairs), efficiency)
            shifts = [
                old if j in faults or not old.changed else new
                for j, (old, new) in enumerate(zip(shifts, after, strict=True))
            ]
        return cls(
            values[complete],
            whole,
            present,
            shifts,
            disagreement,
            faults,
            bool(foreign),
            may_move,
            efficiency,
        )


def _may_move(structure: Structure, shifts: list[Shift]) -> bool:
    """Whether a change in the target's children may well be the target's own.

    Without causes, a target that moves is only a change in case mix.
    """
    graph, target = structure.graph(), structure.target
    children = [shifts[structure.names.index(name)].mechanism for name in graph.succ[target]]
    in_step = len(children) > 1 and all(one and one.is_offset for one in children)
    return structure.target_shifts or in_step or not graph.in_degree[target]


def _sound(structure: Structure, present: list[int], faulty: list[int]) -> list[int]:
    """Those that can vouch for others. What is below a faulty effect may have followed it."""
    graph, names = structure.graph(), structure.names
    effects = structure.roles.effects.intersection(names[j] for j in faulty)
    below = set[str]().union(*(nx.descendants(graph, name) for name in effects))
    return [j for j in present if j not in faulty and names[j] not in below]


def _without_slips(values: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    values = np.where(np.isfinite(values), values, np.nan)
    for j in columns:
        if len(x := values[np.isfinite(values[:, j]), j]):
            low, middle, high = np.quantile(x, [0.1, 0.5, 0.9])
            values[np.abs(values[:, j] - middle) > SLIP * max((high - low) / 2.56, 1), j] = np.nan
    return values


def _faulty(
    profile: Profile,
    model: RiskModel,
    whole: np.ndarray,
    present: list[int],
    shifts: list[Shift],
    disagreement: np.ndarray,
    may_move: bool,
) -> list[int]:
    """The inputs whose mechanism changed, and which disagree with those whose mechanism did not.

    Whatever changed one of the target's effects, the target did not follow, unless it is the target
    that moved. Any other input may be a cause that really moved, so it is faulty only if its own
    effects failed to follow it.
    """
    agreement, structure = profile.agreement, model.structure
    graph, names, effects = structure.graph(), structure.names, structure.roles.effects

    def conspicuous(j: int) -> bool:
        """Whether it disagrees with the others far more than it has moved."""
        own = agreement.disagreement(whole, [j])[0] if j in present else np.inf
        return bool(disagreement[j] > DISAGREEMENT * own)

    def unfollowed(j: int) -> bool:
        """Whether one of its effects agrees with the other inputs far better without it."""
        others = [k for k in present if k != j]
        without = dict(zip(others, agreement.disagreement(whole, others), strict=True))
        return any(
            (sure or child in effects) and disagreement[k] > DISAGREEMENT * without.get(k, np.inf)
            for _, child, sure in graph.out_edges(names[j], "oriented")
            if (k := names.index(child)) < len(shifts)
        )

    spoilt = set[int]()
    for j in (j for j in model.simulator.order if j < len(shifts)):
        if names[j] not in effects:
            is_faulty = shifts[j].changed and conspicuous(j) and unfollowed(j)
        elif spoilt & set(model.simulator.parents[j]):
            is_faulty = True
        else:
            is_faulty = shifts[j].changed and (conspicuous(j) or not may_move)
        spoilt |= {j} if is_faulty else set()

    faulty = profile.measured([j for j in present if j in spoilt])
    while faulty:
        sound = [j for j in present if j not in faulty]
        each = agreement.disagreement_from(whole, faulty, sound)
        each[[shifts[j].stuck for j in faulty]] = np.inf
        if each.min() > DISAGREEMENT:
            break
        faulty.pop(int(each.argmin()))
    return faulty
