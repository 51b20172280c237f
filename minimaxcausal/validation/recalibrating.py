"""Any predictor's adjustment to a new site's first labelled rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame import Dataset
from minimaxcausal.model.intervals import Intervals
from minimaxcausal.model.site import Adjustment
from minimaxcausal.model.validation import Loss
from minimaxcausal.regression.mixed import PRIOR_ROWS
from minimaxcausal.utils.threads import single_threaded
from minimaxcausal.validation.observed import as_dataset, observations
from minimaxcausal.validation.predictor import Validated


def site_adjustment(predictor: Validated, frame: pd.DataFrame) -> tuple[Adjustment, Dataset]:
    """With the encoded rows that it rests on. The predictor has no adjustment yet."""
    model, prior, before, loss = predictor.model, predictor.prior, predictor.errors, predictor.loss
    assert loss is not None
    design = model.record.design
    if (found := observations(design, frame, np.full(len(frame), ""))) is None:
        raise InputError(f"rows lacks the target, {quoted(design.target_columns)}.")
    if len(sites := pd.unique(design.environments(frame, ""))) > 1:
        warn(f"rows should come from one environment. {quoted(sites, 5)} are taken as one.")
    fitted = (predicted := model.predict(frame)).fitted
    found = found[np.isfinite(fitted[found["row"]]).all(axis=1)]
    if not (found["weight"] > 0).any():
        when = "".join(f" that is known at the {name}" for name in design.outcome.settings)
        raise InputError(f"None of the rows has both a target{when} and a prediction.")
    if (n_rows := found["row"].nunique()) < len(frame):
        warn(
            f"{len(frame) - n_rows:,} of {len(frame):,} rows lack a target, a prediction or a "
            "weight, and are left out."
        )
    data = as_dataset(design, found := found[found["weight"] > 0], predicted.values)
    with single_threaded():
        adjustment, misses, counts = prior.update(data, fitted[found["row"]])
    left = prior.share_left(counts.sum() / prior.worth)
    own = np.square(misses).sum(1), data.row_weights, data.units
    adjustment = replace(
        adjustment, n_rows=n_rows, errors=checked_errors(before * left, *own, loss)
    )
    if isinstance(intervals := predictor.own_intervals, Intervals):
        scores = np.abs(misses[:, 0]) / predicted.spreads(intervals)[found["row"]]
        # What left-out environments lead one to expect counts as a few more rows.
        ratios, weights = (
            [counts @ scores / counts.sum() / intervals.mean_score, left**0.5],
            [counts.sum(), PRIOR_ROWS / 2],
        )
        adjustment = replace(adjustment, width=float(np.average(ratios, weights=weights)))
    return adjustment, data


def checked_errors(
    errors: np.ndarray, losses: np.ndarray, weights: np.ndarray, units: np.ndarray, usual: Loss
) -> np.ndarray:
    """Left-out environments' `errors`, scaled to what a site's own rows allow.

    Their mean moves towards that of the rows' `losses` by the share `1 - (se / gap)**2`, if that is
    positive, so it ends within one standard error. `usual` is the loss over the left-out rows.
    """
    shares, stated = weights / weights.sum(), float(errors.mean()) + 1e-300
    own, sizes = float(shares @ losses), np.bincount(units, shares)
    # A few rows without a large miss say little of how rare those are, so training's spread counts.
    variation = max(usual.square / (usual.mean**2 + 1e-300) - 1, 0)
    variance = max(
        np.square(np.bincount(units, shares * (losses - own))).sum(),
        stated**2 * variation * (sizes @ sizes),
    )
    share = max(1 - variance / ((own - stated) ** 2 + 1e-300), 0)
    return errors * (1 + share * (own / stated - 1))
