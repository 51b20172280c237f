"""Each variable's slope and level in each environment, for the plots of both languages."""

from __future__ import annotations

import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.results.state import OLDER_FORMAT, FitState
from minimaxcausal.results.variables import variable_table

COLUMNS = ["variable", "verdict", "slope", "level"]


def relations_table(state: FitState, most: int) -> pd.DataFrame:
    """For so many variables, by rank. Up to half are kept for those that are not safe."""
    roles = state.structure.roles
    if roles.are_earlier:
        raise InputError(OLDER_FORMAT.format("see the evidence on each variable"))
    relations = {role.name: role.relation for role in roles.each if role.relation}
    if not relations:
        raise InputError("No variable varies enough within environments to compare them.")
    table = variable_table(state).sort_values("rank")
    table = table[table["variable"].isin(relations)]
    first = table.index[~table["safe"]][: most // 2]
    shown = table.loc[[*first, *table.index.drop(first)][:most]].sort_values("rank")
    rows = [
        (name, verdict, *marks)
        for name, verdict in zip(shown["variable"], shown["verdict"], strict=True)
        for marks in zip(relations[name].slopes, relations[name].levels, strict=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS).dropna()
