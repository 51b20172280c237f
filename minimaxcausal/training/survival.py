"""How the blend learns a censored target: from every row, with its unknown ending filled in.

A row that was censored before the horizon takes its chance of the event in the time that was left.
That uses the time for which it was followed, which weights for censoring throw away.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.outcome.censored import cause_flags
from minimaxcausal.outcome.cox import Baseline, fit_cox
from minimaxcausal.regression.linear import standardisation
from minimaxcausal.training.learners import USUAL_SIZES, Training, TreeSizes
from minimaxcausal.training.stacking import MAX_SHRINKAGE

# A prior under which a standard deviation of an input changes the hazard by about a third.
PENALTY = 10.0
# Whether one row has its event by a time is mostly chance, so these trees are coarser than usual.
SIZES = TreeSizes(40, 6, 15)
# With this many events or fewer, left-out environments cannot tell the candidates apart.
FEW_EVENTS = 100


def least_shrinkage(data: Dataset) -> float:
    """The shrinkage to the usual weights that too few events call for, or too few others."""
    if data.follow_up is None:
        return 0.0
    events = data.values[:, -1].sum()
    return MAX_SHRINKAGE * (FEW_EVENTS / max(min(events, data.n_rows - events), FEW_EVENTS)) ** 2


def training_for(
    data: Dataset, columns: Sequence[int], seed: int, sizes: TreeSizes = USUAL_SIZES
) -> Training:
    if data.follow_up is None:
        return Training(data, columns, seed, sizes)
    return Training(completed(data, columns), columns, seed, SIZES)


def completed(data: Dataset, columns: Sequence[int]) -> Dataset:
    """The chances come from a Cox model on these columns, so no other reaches a learner."""
    assert data.follow_up is not None
    (status, time), weights = data.follow_up.T, data.sampling_weights
    center, scale = standardisation(x := data.one_hot(columns))
    z, causes = (x - center) / scale, cause_flags(status)
    scores = np.array([z @ fit_cox(z, time, cause, weights, PENALTY) for cause in causes])
    risk = Baseline.fit(scores, causes, time, weights, data.outcome.settings["horizon"]).risk(
        scores, time
    )
    values, known = data.values.copy(), data.outcome.row_values(data.follow_up)
    values[:, -1] = np.where(np.isnan(known), risk, known)
    return replace(data, values=values, case_weight=None, follow_up=None)
