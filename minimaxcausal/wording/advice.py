"""One ranked list of variables, in the words of a regression course."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.discovery.roles import CONFOUNDED, KNOWLEDGE, UNDETERMINED
from minimaxcausal.discovery.safety import matters
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.variables import CARE, LEAVE, NO_GAIN, USE, Verdicts, variable_table
from minimaxcausal.utils.spelling import abridged

# So many variables are named in a list.
MAX_USED, MAX_OTHERS = 5, 4
# A variable that saves less than this share of the error is not worth a sentence.
NOTABLE_SHARE = 0.005


def advice(state: FitState) -> Iterator[str]:
    table, verdicts = variable_table(state).sort_values("rank"), Verdicts.of(state)
    table = table[table["role"] != ""].set_index("variable")
    if (leaking := table.index.isin(verdicts.leaks)).any():
        leaks = table[leaking]
        yield (
            f"Leave out, and fit again: {_named(leaks)}. {_first_reason(leaks, [])}."
            + " This fit reads that, which flatters its errors." * bool(leaks["read"].any())
        )
    table = table[~leaking]
    apart = table.index.isin(verdicts.allowed_for)
    used, care, left = (table[~apart & (table["verdict"] == one)] for one in (USE, CARE, LEAVE))
    useless = left["reason"] == NO_GAIN
    if len(used):
        yield f"Use: {_named(used, MAX_USED)}."
    elif not verdicts.read:
        yield "Use: no variable. None is both safe and useful, so the prediction is the mean."
    if apart.any():
        yield f"Safe only through this fit, not in a model of your own: {_named(table[apart])}."
    # The summary speaks at length only of what could change the error.
    least = NOTABLE_SHARE * float(np.nan_to_num(state.errors.mean())) * state.record.unit
    notable = [name for name in table.index if verdicts.gains.get(name, np.inf) > least]
    if len(care):
        yield f"Use with care: {_named(care)}. variables() says why."
    if len(unsafe := left[~useless]):
        yield f"Leave out: {_named(unsafe)}. {_first_reason(unsafe, notable)}."
    if useless.any():
        opening = "Leave out" if useless.all() else "Also leave out"
        yield f"{opening}: {_named(left[useless])}. {_adds(left[useless])} nothing to the others."
    yield from _offer(state, notable)


def _named(rows: pd.DataFrame, most: int = MAX_OTHERS) -> str:
    return abridged(rows.index.tolist(), most)


def _adds(rows: pd.DataFrame) -> str:
    return "They add" if len(rows) > 1 else "It adds"


def _first_reason(rows: pd.DataFrame, notable: list[str]) -> str:
    name = min(rows.index, key=lambda name: name not in notable)
    reason = rows.loc[name, "reason"]
    return f"For {name}, {reason}" if len(rows) > 1 else reason[0].upper() + reason[1:]


def _offer(state: FitState, notable: list[str]) -> Iterator[str]:
    """Where the order in time would settle a verdict that matters."""
    structure = state.structure
    roles = (structure.roles[name] for name in notable if name not in structure.roles.safe)
    names = [
        role.name
        for role in roles
        if role.basis not in (KNOWLEDGE, CONFOUNDED) and matters(role.relation)
        if role.safety == UNDETERMINED or not role.sure
    ]
    if names and structure.learned:
        yield (
            f"If you know whether {abridged(names, 3)} {'come' if names[1:] else 'comes'} before "
            f"or after {structure.target}, say so in before= or after=."
        )
