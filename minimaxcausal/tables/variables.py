"""For each covariate, whether to carry it to a new environment, and why."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from minimaxcausal.discovery import Structure, roles
from minimaxcausal.discovery.relations import Relation
from minimaxcausal.discovery.roles import Role
from minimaxcausal.discovery.safety import MIN_HARM, is_likely_effect, matters
from minimaxcausal.errors import InputError
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.sites import tau
from minimaxcausal.utils.spelling import abridged

USE, CARE, LEAVE = "use", "use with care", "leave out"
COLUMNS = [
    *("variable", "mutable", "role", "verdict", "reason", "read", "cost", "certainty"),
    *("safe", "importance", "rank", "tau"),
]
NO_GAIN = "adds nothing to the others"
RELATION_COLUMNS = ["variable", "verdict", "slope", "level"]
SURE, UNSURE = "sure", "unsure"


def variable_table(state: FitState) -> pd.DataFrame:
    structure, verdicts, rows = state.structure, Verdicts.of(state), []
    importances, unlisted = (state.importance, 0.0) if state.has("importance") else ({}, math.nan)
    for role in structure.roles.each:
        name, (place, certainty) = role.name, role_words(structure, role.name)
        read = name in verdicts.read
        row = name, name in structure.mutable, place, *verdicts.on(role), read
        cost = math.nan if read else verdicts.gains.get(name, math.nan)
        importance = importances.get(name, unlisted) * state.record.unit
        safe = role.safety == roles.SAFE and name not in verdicts.leaks
        rows.append((*row, cost, certainty, safe, importance))
    for name, why in state.record.dropped_columns.items():
        if name not in state.record.derived:
            rows.append((name, False, "", LEAVE, why, False, math.nan, "", False, 0.0))
    table = pd.DataFrame(rows, columns=COLUMNS[:-2])
    taus = {name: tau(state, j) for j, name in enumerate(state.design.names[:-1])}
    return table.assign(rank=_ranks(state, table), tau=table["variable"].map(taus).astype(float))


def _ranks(state: FitState, table: pd.DataFrame) -> np.ndarray:
    """By importance, and then by what each explains. An older file has only that of shuffling."""
    explained = {r.name: r.relation.explained for r in state.structure.roles.each if r.relation}
    if not state.has("importance") and state.has("effects"):
        explained = {effect.name: effect.importance for effect in state.effects}
    keys = table["variable"].map(explained), table["read"], table["importance"].where(table["read"])
    order = np.lexsort([-key.astype(float).fillna(0).to_numpy() for key in keys])
    return 1 + np.argsort(order)


def marked(table: pd.DataFrame) -> pd.DataFrame:
    """For print: a role that is unsure says so itself."""
    unsure = table["certainty"] == UNSURE
    role = table["role"].where(~unsure, table["role"] + " (unsure)")
    return table.assign(role=role).drop(columns="certainty")


@dataclass(frozen=True)
class Verdicts:
    """`allowed_for` has the covariates that are safe only as this fit reads them. `gains` is what
    each one saves in left-out environments, or would if it were read, in the target's units.
    `stressed` says what the stress test found of the `tested` covariates together."""

    target: str
    read: set[str]
    allowed_for: set[str]
    gains: dict[str, float]
    leaks: dict[str, str]
    tested: tuple[str, ...] = ()
    stressed: str = ""

    @classmethod
    def of(cls, state: FitState) -> Verdicts:
        structure, blend, validation = state.structure, state.blend, state.validation
        read, leaks = set(state.inputs), state.record.leaks
        allowed_for = read.intersection(structure.roles.shifting_effects)
        if reading := blend.adaptation and blend.adaptation.reestimation:
            allowed_for |= {structure.names[j] for j in reading.columns} & structure.roles.effects
        elif validation:
            allowed_for = {name for name in allowed_for if not validation.trust_in(name)}
        known = (getattr(state, name) for name in ("costs", "importance") if state.has(name))
        gains = {name: value * state.record.unit for each in known for name, value in each.items()}
        verdicts = cls(structure.target, read, allowed_for - set(leaks), gains, leaks)
        if validation is None or validation.share_lost is None or not validation.stress:
            return verdicts
        tested, lost = validation.tested, validation.share_lost
        whose = f"{abridged(tested, 3)} gain together" if tested[1:] else "it gains"
        share = f"{lost:.0%}" if lost < 1 else "all"
        stressed = f"{validation.stress:g} times the shifts seen would undo {share} of what {whose}"
        return replace(verdicts, tested=tested, stressed=stressed)

    def on(self, role: Role) -> tuple[str, str]:
        """The verdict, and its reason."""
        seen, is_read = self.seen(role), role.name in self.read
        if role.name in self.leaks:
            return LEAVE, f"it restates {self.leaks[role.name]}"
        if role.name in self.allowed_for:
            # A saved fit keeps the verdicts that it gave.
            verdict = USE if role.basis == roles.EARLIER else CARE
            return verdict, f"safe only through this fit, which allows for its shifts; {seen}"
        if role.safety == roles.SAFE:
            return (USE, seen) if is_read else (LEAVE, NO_GAIN)
        if not is_read and (role.safety == roles.UNSAFE or is_likely_effect(role)):
            return LEAVE, seen
        return CARE, seen + self._costs(role)

    def seen(self, role: Role) -> str:
        """What the environments showed of the covariate, and else what its role rests on."""
        target, relation, safe = self.target, role.relation, role.safety == roles.SAFE
        if role.basis == roles.EARLIER:
            side = "apart from" if safe else "among"
            return f"the saved graph puts it {side} the mutable effects of {target} and theirs"
        figure = f" ({_figure(relation)})" if relation else ""
        if role.basis == roles.HIDDEN:
            return f"by what you gave, a hidden cause lets its relation to {target} shift{figure}"
        if role.basis == roles.KNOWLEDGE:
            said = "cannot be" if safe else "is, or follows,"
            return f"by what you gave, it {said} a mutable effect of {target}{figure}"
        if role.basis == roles.TOGETHER:
            return f"it is one of several effects whose joint relation to {target} differs by group"
        if relation is None:
            return "it varies too little within groups to compare them"
        if relation.harm < MIN_HARM:
            below = "" if safe else f", but the tests put it below a mutable effect of {target}"
            return f"its relation to {target} shows no shift that could do harm{figure}{below}"
        differs = f"its relation to {target} differs between groups{figure}"
        if role.safety == roles.UNSAFE:
            return differs
        if role.basis == roles.CONFOUNDED:
            return f"{differs}; by what you gave it is no effect, so they may share a hidden cause"
        if role.sure and role.shifting:
            return f"{differs}, and the tests suggest that it is an effect"
        if not safe:
            return f"{differs}, and the data cannot tell whether it is a cause or an effect"
        if matters(relation):
            return f"{differs}, but the tests find it to be stable, or a cause"
        return f"{differs}, but in the way of a cause"

    def _costs(self, role: Role) -> str:
        parts = []
        if role.relation and role.name in self.gains:
            gain = self.gains[role.name]
            parts.append(f"doing without it adds {gain:.2g} to the mean squared error")
        if role.name in self.tested:
            parts.append(self.stressed)
        return "".join(f"; {part}" for part in parts)


def _figure(relation: Relation) -> str:
    """The range of whichever differs most: its level, its slope or its spread."""
    level, slope, spread = relation.shifts
    if spread > max(level, slope) and relation.harm >= MIN_HARM:
        return f"its spread varies by about {math.sqrt(spread / 2):.0%}"
    by_level = level > slope and relation.harm >= MIN_HARM
    what, values = ("level", relation.levels) if by_level else ("slope", relation.slopes)
    ends = dict.fromkeys(f"{round(end, 2) + 0:.2f}" for end in np.nanquantile(values, [0, 1]))
    return f"{what} {' to '.join(ends)} SD"


def relations_table(state: FitState, most: int) -> pd.DataFrame:
    """For so many variables, by rank. Up to half are kept for those that are not safe."""
    roles = state.structure.roles
    relations = {role.name: role.relation for role in roles.each if role.relation}
    if not relations:
        raise InputError(
            "No variable varies enough within environments to compare them, or the fit is from an "
            "earlier release, which did not do so. Refit such a one with select_invariance."
        )
    table = variable_table(state).sort_values("rank")
    table = table[table["variable"].isin(relations)]
    first = table.index[~table["safe"]][: most // 2]
    shown = table.loc[[*first, *table.index.drop(first)][:most]].sort_values("rank")
    rows = [
        (name, verdict, *marks)
        for name, verdict in zip(shown["variable"], shown["verdict"], strict=True)
        for marks in zip(relations[name].slopes, relations[name].levels, strict=True)
    ]
    return pd.DataFrame(rows, columns=RELATION_COLUMNS).dropna()


def role_words(structure: Structure, name: str) -> tuple[str, str]:
    """The graph's reading of a covariate, and whether that is sure."""
    role, kind = structure.roles[name], "mutable" if name in structure.mutable else "stable"
    return f"{kind} {role.place}", SURE if role.sure else UNSURE
