"""What the learners are given for a censored target: every row, with its unknown ending filled in.

A row that was censored before the horizon takes its chance of the event in the time that was left.
That uses the time for which it was followed, which weights for censoring throw away.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from minimaxcausal.frame import Dataset
from minimaxcausal.outcome import Censored
from minimaxcausal.outcome.censored import cause_flags
from minimaxcausal.prediction.linear import standardisation
from minimaxcausal.regression import one_hot
from minimaxcausal.regression.cox import Baseline, fit_cox

# A prior under which a standard deviation of an input changes the hazard by about a third.
PENALTY = 10.0


def completed(data: Dataset, columns: Sequence[int]) -> Dataset:
    """The chances come from a Cox model on these columns, so no other reaches a learner."""
    if data.follow_up is None or data.row_worth.all():
        return data
    assert isinstance(data.outcome, Censored)
    (status, time), weights = data.follow_up.T, data.sampling_weights
    n_levels = [data.variables[j].n_levels for j in columns]
    x = one_hot(torch.from_numpy(data.values[:, list(columns)]), n_levels).numpy()
    center, scale = standardisation(x)
    z, causes = (x - center) / scale, cause_flags(status)
    scores = np.array([z @ fit_cox(z, time, cause, weights, PENALTY) for cause in causes])
    risk = Baseline.fit(scores, causes, time, weights, data.outcome.horizon).risk(scores, time)
    values = data.values.copy()
    values[:, -1] = np.where(data.row_worth > 0, values[:, -1], risk)
    return replace(data, values=values, worth=None, follow_up=None)
