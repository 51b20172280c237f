"""A user's labelled rows as observations, to be set against their predictions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.observing import observe
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.sampling import cluster_numbers, weight_numbers


def sampling_weights(design: Design, frame: pd.DataFrame) -> np.ndarray:
    """From the column that gave them in training, if the rows have it."""
    frame = design.matched(frame)
    if design.weight_column in frame and len(frame):
        return weight_numbers(frame[design.weight_column])
    return np.ones(len(frame))


def observations(design: Design, frame: pd.DataFrame, env: np.ndarray) -> pd.DataFrame | None:
    """A row for each observation, or None if `frame` lacks the target.

    `row` is its position in `frame`, and `value` its target in the user's units. `weight` includes
    its `case_weight`, and `unit` numbers those that are independent.
    """
    frame, weights = design.matched(frame), sampling_weights(design, frame)
    if (found := observe(design, frame, env, weights)) is None:
        return None
    row, unit = found.origin, np.arange(len(found.origin))
    unit = row if design.outcome.clustered else unit
    if design.cluster_column in frame and len(frame):
        unit = cluster_numbers(frame[design.cluster_column])[row]
    columns = {"row": row, "env": env[row], "value": found.values, "unit": unit}
    return pd.DataFrame(
        {**columns, "weight": weights[row] * found.case_weight, "case_weight": found.case_weight}
    )


def encoded_outputs(design: Design, rows: pd.DataFrame) -> np.ndarray:
    """What a perfect predictor would give for these observations."""
    return design.outcome.outputs(design.variables[-1].encode(rows["value"].to_numpy()))


def as_dataset(design: Design, rows: pd.DataFrame, values: np.ndarray) -> Dataset:
    """Observations as one site's encoded rows. `values` has the covariates of the whole table."""
    target = design.variables[-1].encode(rows["value"].to_numpy())
    values, case = np.c_[values[rows["row"], :-1], target], rows["case_weight"].to_numpy()
    site = np.zeros(len(rows), int), ("",), ""
    cluster, weights = pd.factorize(rows["unit"])[0], rows["weight"].to_numpy() / case
    return Dataset(design.variables, design.outcome, values, *site, None, cluster, weights, case)
