"""Gathering a fit's residuals and ranges for its diagnosis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from minimaxcausal.frame import as_pandas
from minimaxcausal.results.diagnosis import (
    Covered,
    Diagnosis,
    error_table,
    range_table,
    residual_tests,
)
from minimaxcausal.risk.model import predict

if TYPE_CHECKING:
    from minimaxcausal.results.fit import Fit


def diagnose_training(fit: Fit) -> Diagnosis:
    data = fit._model.data
    assert data is not None
    residuals = data.values[:, -1] - predict(fit._deployed.predictor, data.values)
    order = np.argsort(data.env, kind="stable")
    labels = np.array(data.env_labels, dtype=object)[data.env]
    return _diagnosis(fit, pd.Series(residuals * data.target.scale, labels).iloc[order], [])


def diagnose_new(fit: Fit, newdata: Any) -> Diagnosis:
    frame, design = as_pandas(newdata, "newdata"), fit._record.design
    residuals = pd.Series(dtype=float)
    if (observed := design.observed(frame)) is not None:
        errors = observed - fit.predict(frame).to_numpy()
        residuals = pd.Series(errors, design.environments(frame, "new")).dropna()
    simulator, checked = fit._model.simulator, []
    read = [fit._structure.names.index(name) for name in fit._deployed.inputs]
    for j in sorted(
        simulator.ancestors([*read, simulator.target]) & set(simulator.ranges) | set(read)
    ):
        variable, (low, high) = design.variables[j], fit._record.spans[j]
        if j in simulator.ranges:
            allowed = tuple(simulator.ranges[j].values.tolist())
        else:
            allowed = tuple(range(variable.n_levels)) or (low, high)
        if (values := design.read(frame, variable.name)) is not None:
            checked.append((Covered(variable, j in simulator.ranges, allowed), values))
        elif j in read:
            design.encode(frame, [variable.name])  # raises, naming the missing column
    return _diagnosis(fit, residuals, checked)


def _diagnosis(
    fit: Fit, residuals: pd.Series, checked: list[tuple[Covered, np.ndarray]]
) -> Diagnosis:
    worst = fit._scores[fit._chosen].worst.times(fit._unit)
    errors = error_table(residuals, worst, fit._record.n_rows)
    return Diagnosis(errors, residual_tests(residuals), range_table(checked))
