"""The points of the plot of the worst case."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.state.fit import FitState

N_ROWS = 400
TRAINING, WORST = "training rows", "worst environment (simulated)"
NO_SHIFT = "No mutable variable can affect the chosen subset's error."


def worst_case_points(state: FitState) -> tuple[pd.DataFrame, tuple[Variable, ...]]:
    """The mutable variable that matters most, against the parent that its setting follows most.

    With the variables of the two axes, if any matters.
    """
    model, names, variables = state.risk_model, state.structure.names, state.design.variables
    simulator, read = model.simulator, map(names.index, state.selection.inputs)
    if not (
        relevant := sorted(simulator.ancestors([*read, simulator.target]) & set(simulator.ranges))
    ):
        return pd.DataFrame(), ()
    worst, jitter = state.worst_rows(N_ROWS), np.random.default_rng(0)
    links = pd.DataFrame(worst).corr(method="spearman").abs().fillna(0).to_numpy()
    pairs = [(j, i) for j in relevant for i in simulator.parents[j] or [len(names) - 1]]
    j, i = max(pairs, key=lambda pair: (names[pair[0]] in state.selection.inputs, links[pair]))

    def place(rows: np.ndarray, column: int) -> np.ndarray:
        variable = variables[column]
        spread = jitter.uniform(-0.15, 0.15, len(rows)) * variable.discrete
        return (rows[:, column] + spread) * variable.scale + variable.center

    sources = {WORST: worst}
    if model.data is not None:
        sources = {
            TRAINING: model.data.values[jitter.permutation(model.data.n_rows)[: 2 * N_ROWS]]
        } | sources
    parts = (
        pd.DataFrame({"source": k, "x": place(v, i), "y": place(v, j)}) for k, v in sources.items()
    )
    return pd.concat(parts, ignore_index=True), (variables[i], variables[j])
