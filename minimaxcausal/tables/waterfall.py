"""The steps from the baseline to one row's prediction."""

from __future__ import annotations

import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.state.explaining import BASELINE, contributions, variable_groups
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.markup import cell

MAX_STEPS = 12


def waterfall(state: FitState, frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The steps from the baseline to one row's prediction, the largest first, and their unit."""
    if len(frame) != 1:
        raise InputError(f"row must be a table of one row; got {len(frame):,}.")
    design, table = state.design, contributions(state, frame, None)
    label = design.outcome.axis_label(design.names[-1])
    if design.outcome.exposure_name:
        label = design.names[-1]
    if levels := design.outcome.output_names:
        table = table.iloc[:, :-1]
        likeliest = int(table.sum(axis=1).to_numpy().argmax())
        table, label = table.iloc[[likeliest]], f"{label} of {levels[likeliest]}"
    if (row := table.iloc[0]).isna().any():
        raise InputError("This row has no prediction to explain.")
    frame, shown = design.matched(frame), {}
    for name, own in variable_groups(design).items():
        columns = dict.fromkeys(c for j in own for c in design.terms[j].columns if c in frame)
        shown[name] = (
            ", ".join(
                f"{c} = {cell(frame[c].iloc[0]) or _absent(frame[c].iloc[0])}" for c in columns
            )
            or name
        )
    parts = row.drop(BASELINE).rename(shown).sort_values(key=abs, ascending=False)
    parts = parts.head(max((parts != 0).sum(), 1))
    if len(rest := parts.iloc[MAX_STEPS:]) > 1:
        parts = pd.concat([parts.head(MAX_STEPS), pd.Series({f"{len(rest)} others": rest.sum()})])
    ends = row[BASELINE] + parts.cumsum()
    steps = pd.DataFrame({"start": ends - parts, "end": ends})
    return steps.reset_index(names="variable"), label


def _absent(value: object) -> str:
    return "missing" if pd.isna(value) else str(value)
