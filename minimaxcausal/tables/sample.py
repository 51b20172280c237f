"""A paper's Table 1."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.spelling import free_name

# With more environments, only the whole sample has a column.
MAX_COLUMNS = 8
POOLED, ALL = "(pooled)", "All"


def characteristics(state: FitState) -> pd.DataFrame:
    """Text, with a row for each characteristic and a column for each environment."""
    sizes, table = state.sample["environments"].set_index("env"), state.sample["variables"]
    shown = [*sizes.index] * (len(sizes) <= MAX_COLUMNS)
    table = table[table["env"].isin([POOLED, *shown])]
    keys = list(
        dict.fromkeys(map(tuple, table.query("env == @POOLED")[["variable", "level"]].values))
    )
    has_gaps = set(table.loc[table["n_missing"] > 0, "variable"])
    columns = {}
    for env in (POOLED, *shown):
        counts = sizes.sum() if env == POOLED else sizes.loc[env]
        cells = {"Rows, n": f"{counts['n']:,.0f}"}
        if "events" in counts:
            cells["Events, n"] = f"{counts['events']:,.0f}"
        own = table[table["env"] == env].set_index(["variable", "level"])
        for k, (name, level) in enumerate(keys):
            row = own.loc[name, level] if (name, level) in own.index else None
            cells[f"{name}: {level}, n (%)" if level else f"{name}, mean (SD)"] = _cell(row)
            if name in has_gaps and name not in (later for later, _ in keys[k + 1 :]):
                cells[f"{name}: missing, n"] = f"{own.loc[name, 'n_missing'].iloc[0]:,}"
        columns[free_name(ALL, shown) if env == POOLED else env] = cells
    return pd.DataFrame(columns).rename_axis(free_name("characteristic", shown)).reset_index()


def _cell(row: pd.Series | None) -> str:
    if row is None or (pd.isna(row["mean"]) and pd.isna(row["share"])):
        return ""
    if pd.isna(row["mean"]):
        return f"{row['count']:,} ({100 * row['share']:.1f})"
    # The standard deviation has at least two digits.
    digits = int(np.clip(1 - np.floor(np.log10(row["sd"])), 1, 12)) if row["sd"] > 0 else 1
    return f"{row['mean']:,.{digits}f} ({row['sd']:,.{digits}f})"
