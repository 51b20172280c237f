"""The blend's predictions for environments that it has not seen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.model.blend import Mixture
from minimaxcausal.model.drift import at_level
from minimaxcausal.model.rows import predict
from minimaxcausal.model.validation import Loss, Validation


@dataclass(frozen=True)
class LeftOut:
    """Each row's prediction by the blend that was fitted without its `fold`, and their errors.

    `safe_mixtures` has each fold's blend of the candidates that read no mutable child without an
    intervention, and `safe` the covariates that those read. `subset_loss` is that of the chosen
    subset's predictor.

    Under forward validation, the rows are those of the last periods, and `levels` has what each
    fold adds to its scores. `unordered` then has the usual folds, which cover every period.
    """

    data: Dataset
    fold: np.ndarray
    fitted: np.ndarray
    mixtures: tuple[Mixture, ...]
    safe_mixtures: tuple[Mixture, ...]
    safe: tuple[str, ...]
    subset_loss: Loss
    validation: Validation
    levels: np.ndarray | None = None
    unordered: LeftOut | None = None

    @property
    def everywhere(self) -> LeftOut:
        return self.unordered or self

    def folds(
        self, rows: np.ndarray | slice = slice(None), safe: bool = False
    ) -> Iterator[tuple[np.ndarray, Mixture]]:
        """Flags of each fold among these `rows`, and the blend that has not seen it."""
        folds, mixtures = self.fold[rows], self.safe_mixtures if safe else self.mixtures
        return ((folds == fold, mixtures[fold]) for fold in np.unique(folds))

    def predict(
        self, values: np.ndarray, rows: np.ndarray | slice = slice(None), safe: bool = False
    ) -> np.ndarray:
        """`values` stands for these `rows`."""
        fitted = np.zeros((len(values), self.fitted.shape[1]))
        for flags, mixture in self.folds(rows, safe):
            fitted[flags] = predict(mixture, values[flags])
        if safe or self.levels is None:
            return fitted
        return at_level(self.data.outcome, fitted, self.levels[self.fold[rows]]).clip(
            *self.data.limits
        )


def environment_means(values: np.ndarray, data: Dataset) -> np.ndarray:
    return np.bincount(data.env, values * data.row_weights) / np.bincount(
        data.env, data.row_weights
    )


def loss_of(losses: np.ndarray, data: Dataset) -> Loss:
    independent = data.cluster is None and not data.weighted
    n_effective = (
        data.n_rows if independent else effective_rows(losses, data.cluster, data.row_weights)
    )
    mean, square = (float(np.mean(data.row_weights * losses**k)) for k in (1, 2))
    return Loss(mean, square, round(n_effective))
