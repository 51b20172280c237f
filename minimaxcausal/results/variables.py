"""For each covariate, whether to carry it to a new environment, and why."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from minimaxcausal.graph import unaffected
from minimaxcausal.results.roles import UNSURE, roles
from minimaxcausal.results.sentences import abridged
from minimaxcausal.results.state import FitState

USE, CARE, LEAVE = "use", "use with care", "leave out"
COLUMNS = ["variable", "mutable", "role", "verdict", "reason", "read", "cost", "certainty"]
NO_GAIN = "adds nothing to the others"
# The summary names so many variables in a list.
MAX_USED, MAX_LEFT_OUT = 12, 6


def variable_table(state: FitState, costs: bool = True) -> pd.DataFrame:
    structure, read, rows = state.structure, set(state.inputs), []
    each = state.costs if costs and state.has_appraisal else {}
    verdicts = _verdicts(state)
    for name, (role, certainty) in roles(structure).items():
        cost = math.nan if name in read else each.get(name, math.nan) * state.record.unit
        row = name in structure.mutable, role, *verdicts[name], name in read, cost, certainty
        rows.append((name, *row))
    for name, why in state.record.dropped_columns.items():
        rows += [(name, False, "", LEAVE, why, False, math.nan, "")] * (
            name not in state.record.derived
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def _verdicts(state: FitState) -> dict[str, tuple[str, str]]:
    structure, blend, read = state.structure, state.blend, state.inputs
    graph, target, places = structure.graph(), structure.target, roles(structure)
    safe, effects = unaffected(graph, target, structure.mutable), structure.downstream
    reading = blend.adaptation and blend.adaptation.rereading
    relearned = {structure.names[j] for j in reading.columns} & effects if reading else ()
    trusted = {n for one in blend.predictor.members if one is not blend.subset for n in one.inputs}

    def verdict(name: str) -> tuple[str, str]:
        mutable, child = name in structure.mutable, graph.has_edge(target, name)
        if name in relearned:
            return USE, f"an effect of {target}, read as it behaves at this site"
        if name not in safe:
            what = f"a mutable effect of {target}"
            what = what if mutable and child else f"depends on {what}"
            if name not in read:
                return LEAVE, what
            if name in trusted and not reading:
                return CARE, f"{what}, whose shifts have been mild"
            return USE, f"{what}, which the predictor allows for"
        if name not in read:
            return LEAVE, NO_GAIN
        if places[name][0].endswith("cause"):
            return USE, f"a cause of {target}" + ", so safe to use however it shifts" * mutable
        if child:
            return USE, f"a stable effect of {target}"
        needed = name in state.selection.inputs
        return (
            USE,
            "helps to read the others" if needed else "safe, and read in case a link was missed",
        )

    return {name: verdict(name) for name in places}


def marked(table: pd.DataFrame) -> pd.DataFrame:
    """For print: a role that is unsure says so itself."""
    unsure = table["certainty"] == UNSURE
    role = table["role"].where(~unsure, table["role"] + " (unsure)")
    return table.assign(role=role).drop(columns="certainty")


def by_relevance(state: FitState, table: pd.DataFrame) -> pd.DataFrame:
    """The target's neighbours and what the chosen class reads come first."""
    return table.loc[_relevance(state, table).sort_values(ascending=False, kind="stable").index]


def _relevance(state: FitState, table: pd.DataFrame) -> pd.Series:
    graph, target = state.structure.graph(), state.structure.target
    near = table["variable"].isin([*graph.pred[target], *graph.succ[target]])
    return 2 * near + table["variable"].isin(state.selection.inputs)


def advice(state: FitState) -> Iterator[str]:
    """The summary's opening, in the words of a regression course."""
    structure, table = state.structure, by_relevance(state, variable_table(state, costs=False))
    table = table[table["role"] != ""]

    def named(rows: pd.DataFrame, most: int) -> str:
        return abridged(rows["variable"].tolist(), most)

    used, care, left = (table[table["verdict"] == one] for one in (USE, CARE, LEAVE))
    main = _relevance(state, used) > 0
    if main.any() and (~main).sum() > MAX_LEFT_OUT:
        yield f"Use: {named(used[main], MAX_USED)}. Also safe, and used: {named(used[~main], 4)}."
    elif len(used):
        yield f"Use: {named(used, MAX_USED)}."
    elif care.empty:
        yield "Use: no variable. None is both safe and useful, so the prediction is the mean."
    groups = f"all {len(state.record.env_labels):,} groups ({state.record.env_name})"
    if len(care):
        yield (
            f"Use with care: {named(care, MAX_LEFT_OUT)}. {_unsafe(care, structure.target)}, "
            "though mildly so far."
        )
    unsafe, idle = left[left["reason"] != NO_GAIN], left[left["reason"] == NO_GAIN]
    if len(unsafe):
        yield f"Leave out: {named(unsafe, MAX_LEFT_OUT)}. {_unsafe(unsafe, structure.target)}."
    if len(idle):
        adds = "They add" if len(idle) > 1 else "It adds"
        opening = "Also leave out" if len(unsafe) else "Leave out"
        yield f"{opening}: {named(idle, MAX_LEFT_OUT)}. {adds} nothing to the others."
    mutable = table[table["mutable"]]
    which = (
        f"The mutable {'ones are' if len(mutable) > 1 else 'one is'} {named(mutable, MAX_LEFT_OUT)}"
    )
    if len(mutable) == len(table) > 1:
        which = "All are mutable"
    safe = " Those to use are safe all the same." * bool(used["mutable"].any())
    yield (
        f"A variable is stable if it depends on its causes in the same way in {groups}, and "
        f"mutable if not. {which if len(mutable) else 'None is mutable'}.{safe}"
    )


def _unsafe(rows: pd.DataFrame, target: str) -> str:
    seems = bool((rows["certainty"] == UNSURE).any())
    verbs = ("It responds", "It seems to respond", "They respond", "They seem to respond")
    return f"{verbs[2 * (len(rows) > 1) + seems]} to {target} in a way that differs between groups"
