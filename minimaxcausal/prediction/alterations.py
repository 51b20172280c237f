"""Where a predictor does not take a row as it is given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.prediction.blend import Mixture
from minimaxcausal.prediction.guard import Guarded
from minimaxcausal.prediction.learners import Learned
from minimaxcausal.prediction.serving import Served
from minimaxcausal.regression import one_hot
from minimaxcausal.risk.predictors import PREDICTION_CHUNK, Predictor
from minimaxcausal.utils.threads import single_threaded


@dataclass(frozen=True)
class Alterations:
    """`moved` flags the cells that are read as another value, and `far` the rows that fall back."""

    moved: np.ndarray
    far: np.ndarray


def alterations(mixtures: Sequence[Mixture], served: Served) -> Alterations:
    found = Alterations(np.zeros(served.values.shape, bool), np.zeros(len(served.values), bool))
    for number, mixture in enumerate(mixtures):
        # Members of one kind on the same inputs have equal guards, and share a fallback.
        parts = (one for member in mixture.members for one in _guarded(member.predictor))
        guarded = {(type(one), one.columns): one for one in parts}
        fallbacks = {one.inputs: one.fallback for one in mixture.members if one.fallback}
        places = np.flatnonzero(served.chosen == number)
        for start in range(0, len(places), PREDICTION_CHUNK):
            rows = places[start : start + PREDICTION_CHUNK]
            values = torch.from_numpy(served.values[rows])
            with single_threaded():
                for (_, columns), one in guarded.items():
                    found.moved[np.ix_(rows, np.array(columns))] |= _moved(
                        one, values[:, list(columns)]
                    )
                for fallback in fallbacks.values():
                    kept = fallback.kept(values[:, list(fallback.forest.columns)])
                    found.far[rows] |= kept[:, 0].numpy() < 1
    return found


def _guarded(predictor: Predictor) -> Iterator[Learned | Guarded]:
    """The predictor if it has a guard. One from an older file can hold another that has."""
    parts = (predictor, *vars(predictor).values())
    return (one for one in parts if isinstance(one, Learned | Guarded) and one.columns)


def _moved(predictor: Learned | Guarded, rows: Tensor) -> np.ndarray:
    guard = predictor.guard
    if isinstance(predictor, Guarded):
        return (guard(rows) != rows).numpy()
    x, widths = one_hot(rows, predictor.n_levels), [n if n > 2 else 1 for n in predictor.n_levels]
    return np.logical_or.reduceat((guard(x) != x).numpy(), np.cumsum([0, *widths[:-1]]), axis=1)
