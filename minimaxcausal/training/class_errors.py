"""The left-out errors of the classes that the search did not choose."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxcausal.risk.direct import fit_networks
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.options import Effort
from minimaxcausal.training.folds import Split
from minimaxcausal.training.left_out import LeftOut, environment_errors, scored_rows
from minimaxcausal.utils.runner import Runner

# The mechanisms and the classes' networks are fitted again on so many rows of each fold.
MAX_ROWS = 2000
# A third of the usual training takes half the time, and on real tables errs up to 8% more.
EFFORT = Effort(2**14, 50, 0)


def class_errors(
    model: RiskModel, left_out: LeftOut, inputs: Sequence[tuple[str, ...]], runner: Runner
) -> list[np.ndarray]:
    """For each class's `inputs`, its error in each environment, in the folds of the blend.

    The folds share the graph, and which mechanisms may be curved.
    """
    if not inputs:
        return []
    (data, splits), options = left_out.splits, replace(model.options, effort=EFFORT)

    def predicted(split: Split) -> np.ndarray:
        rows = split.training(data).thinned(MAX_ROWS, options.seed)
        networks = fit_networks(rows, model.structure, inputs, options, model.simulator)
        return networks(split.held_values(data)[None, :, list(networks.columns)])

    parts = runner.map(predicted, [(one,) for one in splits], "Validating classes", shared=True)
    scored, each = scored_rows(data, splits)[0], np.concatenate(parts, 1).clip(*data.limits)
    return [environment_errors(fitted, scored) for fitted in each]
