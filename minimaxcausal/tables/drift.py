"""The target's level in each period, and what `predict` adds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.state.fit import FitState

# So many periods beyond the last are shown.
N_AHEAD = 3


def level_unit(state: FitState) -> float:
    return state.design.outcome.link.score_unit(state.design.variables[-1].scale)


def drift_table(state: FitState) -> pd.DataFrame:
    """Each period's own level, and what `predict` adds there and in the next few."""
    if not (drift := state.blend.drift):
        raise InputError("The drift is for a fit with ordered=True.")
    periods = [*drift.labels, *(f"+{step + 1}" for step in range(N_AHEAD))]
    unseen = np.full((N_AHEAD, drift.seen.shape[1]), np.nan)
    figures = {
        "level": np.vstack([drift.seen, unseen]),
        "std_error": np.vstack([drift.std_errors, unseen]),
        "added": drift.level(np.r_[drift.places, drift.places[-1] + 1 + np.arange(N_AHEAD)]),
    }
    outputs = drift.outcome.output_labels
    names = {"y_level": np.repeat(outputs, len(periods)), "period": periods * len(outputs)}
    return pd.DataFrame(
        names | {k: one.T.ravel() * level_unit(state) for k, one in figures.items()}
    )
