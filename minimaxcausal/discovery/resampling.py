"""Resamples of the rows, to see how firmly a finding stands."""

from __future__ import annotations

import numpy as np

from minimaxcausal.frame import Dataset

# The share of distinct rows in a classical bootstrap sample, 1 - 1/e.
SHARE = 0.632


def resample(data: Dataset, seed: int, draw: int) -> Dataset:
    """Draw rows, or whole clusters, without replacement inside each environment.

    Repeated rows would count as fresh evidence: tests would reject true nulls far too often,
    and a row's copy in another fold would bias held-out errors down.
    """
    generator = np.random.default_rng([seed, draw])
    unit = data.in_units().units
    # A cluster that spans environments is drawn with those of its first row.
    home = data.env[np.unique(unit, return_index=True)[1]]
    groups = (np.flatnonzero(home == code) for code in np.unique(home))
    drawn = [generator.permutation(group)[: max(round(SHARE * len(group)), 1)] for group in groups]
    return data.take(np.flatnonzero(np.isin(unit, np.concatenate(drawn))))
