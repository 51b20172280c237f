"""How well probabilities rank the rows, and how near they are to the rates, by environment."""

from __future__ import annotations

import numpy as np
import pandas as pd

CALIBRATION_COLUMNS = ["env", "y_level", "n", "observed", "predicted", "auc", "calibration_error"]
CURVE_COLUMNS = ["env", "predicted", "observed", "n"]
# The edges of the bands of predicted probability.
EDGES = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])


def calibration_tables(
    rows: pd.DataFrame, fitted: np.ndarray, observed: np.ndarray, levels: tuple[str, ...]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each environment and output, and the bands of each environment's curve.

    `rows` has each row's env, weight and worth, on the positions of `fitted` and `observed`.
    """
    from sklearn.metrics import roc_auc_score  # slow to load

    table, curves = [], []
    for env, part in rows.groupby("env", sort=False) if levels else ():
        p, y, weights = fitted[part.index], observed[part.index], part["weight"].to_numpy()
        for k, level in enumerate(levels[-p.shape[1] :]):
            rates = (np.average(one[:, k], weights=weights) for one in (y, p))
            auc = (
                roc_auc_score(y[:, k], p[:, k], sample_weight=weights)
                if np.ptp(y[:, k])
                else np.nan
            )
            predicted, seen, _, total = _bands(p[:, k], y[:, k], weights)
            error = np.average(np.abs(seen - predicted), weights=total)
            table.append((env, level, round(part["worth"].sum()), *rates, auc, error))
        bands = _bands(p.ravel(), y.ravel(), weights.repeat(p.shape[1]))
        curves += [(env, *band) for band in zip(*bands[:3], strict=True)]
    return pd.DataFrame(table, columns=CALIBRATION_COLUMNS), pd.DataFrame(
        curves, columns=CURVE_COLUMNS
    )


def _bands(p: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each band's mean probability, rate, rows and weight."""
    band = np.unique(np.searchsorted(EDGES, p), return_inverse=True)[1]
    total = np.bincount(band, weights)
    return *(np.bincount(band, weights * one) / total for one in (p, y)), np.bincount(band), total
