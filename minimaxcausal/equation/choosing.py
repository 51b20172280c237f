"""The choice of terms on any of the environments, from sums that are made once."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from minimaxcausal.equation.features import Features
from minimaxcausal.equation.search import PENALTIES, Choice, Moments, Search
from minimaxcausal.equation.solving import solve_ridge
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.training.folds import N_FOLDS, environment_folds
from minimaxcausal.training.stacking import environment_weights
from minimaxcausal.utils.threads import checkpoint


class Chooser:
    """The environments of `grouped`, which has the same rows, are kept whole in `count` parts."""

    def __init__(self, features: Features, grouped: Dataset, data: Dataset, count: int) -> None:
        self._features, self.labels = features, data.env_labels
        self._plain = (0, *(one for group in features.groups for one in group))
        part = np.unique(environment_folds(grouped, count), return_inverse=True)[1]
        self._labels = [set(data.labels[part == k]) for k in range(part.max() + 1)]
        self._sums = _sums(features.matrix(data), data, part, list(self._plain))
        self._chosen: dict[tuple[int, ...], Choice] = {}

    def choose(self, labels: Collection[str]) -> Choice:
        """By leaving out these environments in turn, in up to four folds."""
        parts = tuple(k for k, own in enumerate(self._labels) if not own.isdisjoint(labels))
        if len(parts) < 2:
            return Choice(self._plain, PENALTIES[0], True)
        if parts not in self._chosen:
            checkpoint()
            lap, place = np.divmod(np.arange(len(parts)), N_FOLDS)
            fold = np.where(lap % 2, N_FOLDS - 1 - place, place)
            members = [np.array(parts)[fold == k] for k in np.unique(fold)]
            sums = (np.array([one[own].sum(0) for own in members]) for one in self._sums)
            search = Search(Moments(*sums), self._features.groups, self._features.curves)
            self._chosen[parts] = search.run()
        return self._chosen[parts]


def _sums(x: np.ndarray, data: Dataset, part: np.ndarray, plain: list[int]) -> list[np.ndarray]:
    """The fields of `Moments`, for each part."""
    counts, outputs = environment_weights(data.env, data.row_weights), _working(x[:, plain], data)
    sums = np.zeros((3, part.max() + 1, len(outputs), x.shape[1] + 1, x.shape[1] + 1))
    order = np.argsort(part, kind="stable")
    places = np.split(order, np.bincount(part).cumsum()[:-1])
    for output, (response, each, usual) in enumerate(outputs):
        table, weights = np.column_stack([x, response]), data.row_weights * each / usual
        centred = table - group_means(table, data.env, weights)
        kinds = (table, weights), (centred, weights), (table, counts * each)
        for kind, (own, weight) in zip(sums, kinds, strict=True):
            kind[:, output] = [own[rows].T * weight[rows] @ own[rows] for rows in places]
    return [*sums, np.bincount(part, data.row_weights)]


def _working(x: np.ndarray, data: Dataset) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """Each output's working response, its rows' information, and the usual information."""
    if data.outcome.ordered:
        # Near no effect, proportional odds is least squares on the classes' mean ranks.
        shares = np.average(data.observed, 0, data.row_weights)
        return [(data.observed @ (shares.cumsum() - shares / 2), np.ones(len(x)), 1.0)]
    link, found = data.outcome.link, []
    scores = x @ solve_ridge(x, data, Choice((), PENALTIES[2], False))
    for score, y in zip(scores.T, data.observed.T, strict=True):
        mean, usual = link.mean(score), link.usual_variance(link.softened(y), data.row_weights)
        each = link.variance(mean).clip(1e-3 * usual)
        found.append((score + (y - mean) / each, each, usual))
    return found
