"""Any predictor's adjustment to a new site's first labelled rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.analysis.recalibration import checked_errors, width_factor
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.model.intervals import Intervals
from minimaxcausal.model.rows import squared_errors
from minimaxcausal.model.site import Adjustment
from minimaxcausal.validation.observed import encoded_outputs, frequencies, observations
from minimaxcausal.validation.predictor import Validated


def site_adjustment(predictor: Validated, frame: pd.DataFrame) -> tuple[Adjustment, np.ndarray]:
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
    found = found[found["weight"] > 0]
    fitted, observed = fitted[found["row"]], encoded_outputs(design, found)
    exposure = design.outcome.exposure(found["case_weight"].to_numpy())
    weights = found["weight"].to_numpy() / exposure
    # Unequal weights count for fewer rows, and a cluster for one.
    units = np.bincount(found["unit"], weights / np.sqrt(frequencies(design, found)))
    weights = weights * weights.sum() / np.square(units).sum()
    errors = prior.errors_after(before, weights.sum())
    adjustment = prior.adjustment(fitted, observed, weights, exposure)
    # The rows chose the level and the slope, which flatters their errors.
    losses = squared_errors(adjustment(fitted), observed) * (1 + 2 / weights.sum())
    own = losses, found["weight"].to_numpy(), found["unit"].to_numpy()
    stated = checked_errors(before if errors is None else errors, *own, loss)
    adjustment = replace(adjustment, n_rows=n_rows, errors=stated)
    if isinstance(intervals := predictor.own_intervals, Intervals):
        misses = np.abs(observed - adjustment(fitted))[:, 0]
        scores = misses / predicted.spreads(intervals)[found["row"]]
        expected = 1.0 if errors is None else float(np.sqrt(errors.sum() / before.sum()))
        width = width_factor(scores, weights, intervals.mean_score, expected)
        adjustment = replace(adjustment, width=width)
    return adjustment, predicted.values[found["row"]]
