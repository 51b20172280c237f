"""Encoded rows through a blend: repaired, filled, predicted by the first mixture that can."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from minimaxcausal.prediction.adaptation import repaired
from minimaxcausal.prediction.blend import Blend, Mixture
from minimaxcausal.risk.predictors import predict


@dataclass(frozen=True)
class Served:
    """`seen` has the rows once repaired, with NaN in their gaps. `values` is what the mixtures
    read, with 0 in what gaps are left. `complete` flags the rows that were predicted as intended.
    `chosen` has each row's mixture, or -1.
    """

    seen: np.ndarray
    values: np.ndarray
    fitted: np.ndarray
    complete: np.ndarray
    chosen: np.ndarray


def serve(
    blend: Blend,
    mixtures: Sequence[Mixture],
    values: np.ndarray,
    names: Sequence[str],
    fills: Sequence[float] | None,
    n_outputs: int,
) -> Served:
    """`fills` is given if gaps are kept. A row that no mixture serves gets NaN."""
    adaptation = blend.adaptation
    reading, repairs = (adaptation.rereading, adaptation.repairs) if adaptation else (None, ())
    seen = repaired(np.where(np.isfinite(values), values, np.nan), repairs)
    values = seen.copy() if fills is None else blend.fill(seen, fills)
    usable = np.isfinite(values)
    values[~usable] = 0

    fitted, chosen = np.full((len(values), n_outputs), np.nan), np.full(len(values), -1)
    for number, mixture in enumerate(mixtures):
        rows = (chosen < 0) & usable[:, [name in mixture.inputs for name in names]].all(axis=1)
        if rows.any():
            fitted[rows], chosen[rows] = predict(mixture, values[rows]), number
    complete = chosen == 0
    if reading:
        # A filled child would follow the training environments, so only a real one is read.
        fitted[complete] = reading(seen[complete], fitted[complete]).clip(*blend.limits)
        complete &= (fills is not None) | np.isfinite(seen[:, list(reading.columns)]).all(1)
    fitted = blend.adjustment(fitted) if blend.adjustment else fitted
    return Served(seen, values, fitted, complete, chosen)
