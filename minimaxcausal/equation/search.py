"""Choosing an equation's penalty and terms by their error in left-out environments.

Under a curved link, the search works on one weighted least-squares approximation of the fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

# For each row, on standardised terms. The first is kept unless another is better by `MAX_LOSS`.
PENALTIES = (1e-3, 1e-5, 1e-2, 0.05, 0.2, 1.0, 5.0)
# A change must gain this share of the error, and a curve so much in all but this share of the
# folds.
MIN_GAIN, CURVE_GAIN, DISSENT = 0.01, 0.01, 0.25
# Dropping terms may cost this share.
MAX_LOSS = 0.002
# A rare event's error is nearly all noise. So for the terms, those shares are of at most this many
# times the error that any of the equations removes.
MAX_NOISE_RATIO = 10
MAX_CURVES, MAX_CURVED_VARIABLES = 4, 10
N_SIZES = 14


@dataclass(frozen=True)
class Moments:
    """For each fold, the cross products of the intercept, the features and the responses.

    `fitting` weights the rows as a fit does, `within` takes them about their sites' means too, and
    `scoring` weights them as the error does. Those are shaped (folds, outputs, columns, columns).
    `rows` is what each fold's rows count for.
    """

    fitting: np.ndarray
    within: np.ndarray
    scoring: np.ndarray
    rows: np.ndarray

    def sums(self, within: bool) -> np.ndarray:
        """Over all the folds but each one in turn, and then over all."""
        pooled, centred = (
            np.concatenate([one.sum(0) - one, one.sum(0)[None]])
            for one in (self.fitting, self.within)
        )
        # The rows' common mean comes back, for the intercept.
        means = pooled[..., :1] * pooled[..., :1, :] / pooled[..., :1, :1]
        return centred + means if within else pooled


@dataclass(frozen=True)
class Choice:
    """Places among the features, of which the intercept is the first, and how they are fitted."""

    features: tuple[int, ...]
    penalty: float
    within: bool


def ridge_matrix(count: int, penalty: float, rows: np.ndarray | float) -> np.ndarray:
    """The intercept is free. The added constant keeps more terms than rows solvable."""
    return np.multiply.outer(
        penalty * rows + (0.1 if penalty else 1e-6), np.diag(np.r_[1e-9, np.ones(count - 1)])
    )


class Search:
    """`groups` has each variable's features, and `curves` the further ones that it could have."""

    def __init__(
        self, moments: Moments, groups: Sequence[Sequence[int]], curves: Sequence[Sequence[int]]
    ) -> None:
        self._moments, self._groups, self._curves = moments, groups, curves
        self._sums = [moments.sums(within) for within in (False, True)]

    def run(self) -> Choice:
        """The penalty, then how many of the most telling variables to keep, then their curves."""
        everything = self._features(range(len(self._groups)))
        choice = self._fitting(everything)
        order, count = self._order(choice), len(self._groups)
        choice = self._curved(choice, order[:MAX_CURVED_VARIABLES])
        curves = choice.features[len(everything) :]
        bent = [k for k in order if set(self._curves[k]) & set(curves)]
        order = bent + [k for k in order if k not in bent]

        sizes = np.geomspace(1 + len(bent), count + 1, N_SIZES).round().astype(int) - 1
        tried = [
            replace(choice, features=self._features(order[:size]) + curves)
            for size in np.unique(sizes)
        ]
        errors = np.array([self._errors(one).sum() for one in tried])
        explained = self._errors(replace(choice, features=(0,))).sum() - errors.min()
        size = min(errors[-1], MAX_NOISE_RATIO * max(explained, 0))
        best = errors.min() if errors.min() < errors[-1] - MIN_GAIN * size else errors[-1]
        return tried[np.argmax(errors <= best + MAX_LOSS * size)]

    def _features(self, variables: Sequence[int]) -> tuple[int, ...]:
        return (0, *(place for k in sorted(variables) for place in self._groups[k]))

    def _errors(self, choice: Choice) -> np.ndarray:
        """Each fold's, from a fit to the others."""
        used, rows = list(choice.features), self._moments.rows
        ridge = ridge_matrix(len(used), choice.penalty, rows.sum() - rows)[:, None]
        down, across = np.ix_([*used, -1], [*used, -1])
        block = self._sums[choice.within][:-1, :, down[:-1], across]
        slopes = np.linalg.solve(block[..., :-1] + ridge, block[..., -1:])[..., 0]
        misses = np.concatenate([slopes, -np.ones_like(slopes[..., :1])], axis=-1)
        scoring = self._moments.scoring[..., down, across]
        return (misses[..., None, :] @ scoring @ misses[..., None]).sum((1, 2, 3))

    def _fitting(self, features: tuple[int, ...]) -> Choice:
        """The penalty, and whether to fit within sites."""
        tried = [Choice(features, one, within) for within in (True, False) for one in PENALTIES]
        errors = np.array([self._errors(one).sum() for one in tried]).reshape(2, -1)
        errors[:, 0] *= 1 - MAX_LOSS
        errors[0] *= 1 - MAX_LOSS
        return tried[errors.argmin()]

    def _order(self, choice: Choice) -> list[int]:
        """Backward elimination on all the rows: the variable that goes last comes first."""
        used = list(choice.features)
        ridge = ridge_matrix(len(used), choice.penalty, self._moments.rows.sum())
        whole = self._sums[choice.within][-1]
        inverse = np.linalg.inv(whole[:, used][..., used] + ridge)
        slopes = inverse @ whole[:, used, -1:]
        places = {k: [used.index(one) for one in group] for k, group in enumerate(self._groups)}

        def loss(k: int) -> float:
            own = places[k]
            if len(own) == 1:
                return float((slopes[:, own[0], 0] ** 2 / inverse[:, own[0], own[0]]).sum())
            solved = np.linalg.solve(inverse[:, own][..., own], slopes[:, own])
            return float((slopes[:, own] * solved).sum())

        order = []
        while places:
            order.append(weakest := min(places, key=loss))
            own = places.pop(weakest)
            step = inverse[..., own] @ np.linalg.inv(inverse[:, own][..., own])
            slopes, inverse = slopes - step @ slopes[:, own], inverse - step @ inverse[:, own]
        return order[::-1]

    def _curved(self, choice: Choice, variables: Sequence[int]) -> Choice:
        before, offered = self._errors(choice), [one for k in variables for one in self._curves[k]]
        for _ in range(MAX_CURVES):
            tried = [replace(choice, features=(*choice.features, one)) for one in offered]
            supported = [
                (after.sum(), place, after)
                for place, after in enumerate(map(self._errors, tried))
                if after.sum() < (1 - CURVE_GAIN) * before.sum()
                and np.mean(after >= before) <= DISSENT
            ]
            if not supported:
                break
            _, place, before = min(supported)
            choice = tried[place]
            offered.pop(place)
        return choice
