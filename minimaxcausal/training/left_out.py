"""The blend's predictions for environments that it has not seen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.model.blend import Mixture
from minimaxcausal.model.drift import at_level
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.validation import Candidate, Loss, Validation
from minimaxcausal.training.folds import Split, split_of


@dataclass(frozen=True)
class CrossValidated:
    """Each row's prediction by the one of the `mixtures` that was fitted without its `fold`."""

    data: Dataset
    fold: np.ndarray
    fitted: np.ndarray
    mixtures: tuple[Mixture, ...]


@dataclass(frozen=True)
class LeftOut(CrossValidated):
    """The blend's, with whole environments in each fold, and their errors.

    `safe_mixtures` has each fold's blend of the candidates that read no mutable child without an
    intervention, and `safe` the covariates that those read. `subset_loss` is that of the chosen
    subset's predictor. `splits` has the rows that took part, and how they were split.
    `members` are the candidates that the final blend holds.

    With a drift, `levels` has what each fold adds to its scores: in each environment, or in all
    alike. `unordered` then has the folds without that, which cover every period. Under forward
    validation, the rows here are only those of the last periods.
    """

    safe_mixtures: tuple[Mixture, ...]
    safe: tuple[str, ...]
    subset_loss: Loss
    validation: Validation
    splits: tuple[Dataset, list[Split]]
    members: tuple[Candidate, ...] = ()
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
        env = self.data.env[rows] if self.levels.shape[1] > 1 else 0
        fitted = at_level(self.data.outcome, fitted, self.levels[self.fold[rows], env])
        return fitted.clip(*self.data.limits)

    def of_every_row(self, everything: Dataset, n_rows: int) -> np.ndarray:
        """For each of the user's `n_rows`, also those that took no part. NaN where none is."""
        fitted = np.full((n_rows, self.fitted.shape[1]), np.nan)
        fitted[self.data.origins] = self.fitted
        first = np.unique(everything.origins, return_index=True)[1]
        if len(rest := first[np.isnan(fitted[everything.origins[first], 0])]):
            fold = split_of(everything, *self.splits)
            rest = rest[fold[rest] >= 0]
            found = replace(self, data=everything, fold=fold).predict(everything.values[rest], rest)
            fitted[everything.origins[rest]] = found
        return fitted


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


def scored_rows(data: Dataset, splits: list[Split]) -> tuple[Dataset, np.ndarray]:
    """The rows that each split leaves out, in turn, and the number of that split."""
    places = [np.flatnonzero(one.held) for one in splits]
    return data.take(np.concatenate(places)), np.repeat(
        np.arange(len(splits)), list(map(len, places))
    )


def environment_errors(fitted: np.ndarray, data: Dataset) -> np.ndarray:
    return environment_means(squared_errors(fitted, data.observed), data)


def revalidated(
    before: Validation,
    found: LeftOut,
    each: np.ndarray,
    subset: np.ndarray,
    free: np.ndarray | None,
) -> Validation:
    """The errors of other folds under given weights. `each` is as `fit_fold` gives it."""
    data = found.data
    candidates = each[:, :-1].clip(*data.limits)

    def errors(weights: np.ndarray) -> np.ndarray:
        return environment_errors(np.einsum("rco,c->ro", candidates, weights), data)

    return replace(
        before,
        candidate_errors=np.array(list(map(errors, np.eye(len(subset))))),
        blend_errors=environment_errors(found.fitted, data),
        subset_errors=errors(subset),
        free_errors=None if free is None or before.free_errors is None else errors(free),
        reference_errors=environment_errors(each[:, -1].clip(*data.target.outcome.limits), data),
        loss=loss_of(squared_errors(found.fitted, data.observed), data),
    )
