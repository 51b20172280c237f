"""An equation's predictions over refits to bootstrap samples (Riley and Collins, 2023)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from minimaxcausal.equation.choosing import Chooser
from minimaxcausal.equation.fit import MAX_FOLDS, EquationFit, quickly_imputed, rows_of
from minimaxcausal.frame import Dataset
from minimaxcausal.utils.runner import Runner


def bootstrap_predictions(fit: EquationFit, count: int, runner: Runner) -> np.ndarray:
    """For the user's rows, encoded, and shaped (refits, rows, outputs). Each chooses anew."""
    tasks = [(fit, draw) for draw in range(count)]
    return np.array(runner.map(_refit, tasks, "Refitting to bootstrap samples"))


def _refit(fit: EquationFit, draw: int) -> np.ndarray:
    rows, choice = _drawn(rows_of(fit.everything, fit.seed), fit.seed, draw), None
    if fit.chooser:
        filled = quickly_imputed(rows, fit.features.columns(slice(None)), draw)
        choice = Chooser(fit.features, filled, filled, MAX_FOLDS).choose(rows.env_labels)
    first = np.unique(fit.everything.origins, return_index=True)[1]
    return replace(fit, seed=draw).predictor(rows, choice)(fit.everything.take(first))


def _drawn(data: Dataset, seed: int, draw: int) -> Dataset:
    """Rows, or whole clusters, with replacement inside each environment."""
    generator, units = np.random.default_rng([seed, draw]), data.units
    home, counts = data.env[np.unique(units, return_index=True)[1]], np.zeros(data.n_units, int)
    for code in np.unique(home):
        size = np.count_nonzero(own := home == code)
        counts[own] = generator.multinomial(size, np.full(size, 1 / size))
    if (alone := data.outcome.frequency(data.case_weights)).max() > 1 and data.cluster is None:
        # Each of a row's trials is drawn by itself.
        return replace(data, case_weight=1.0 * generator.poisson(alone)).known()
    return data.take(np.repeat(np.arange(data.n_rows), counts[units]))
