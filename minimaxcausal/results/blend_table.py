"""The table of the blend's candidates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.results.sentences import subset_text
from minimaxcausal.results.state import FitState

COLUMNS = ["candidate", "inputs", "safe", "weight", "held_out_mse", "held_out_max_mse"]


def blend_table(state: FitState) -> pd.DataFrame:
    """One row per candidate, the heaviest first."""
    if (validation := state.prediction.validation) is None:
        safe = not state.structure.target_shifts
        row = "format 1 predictor", subset_text(state.inputs), safe, 1.0, np.nan, np.nan
        return pd.DataFrame([row], columns=COLUMNS)
    errors = validation.candidate_errors * state.record.unit
    rows = [
        (c.learner, subset_text(c.inputs), c.safe, weight, error.mean(), error.max())
        for c, weight, error in zip(validation.candidates, validation.weights, errors, strict=True)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.sort_values(["weight", "held_out_mse"], ascending=[False, True], ignore_index=True)
