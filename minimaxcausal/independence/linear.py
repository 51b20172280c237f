"""Linear associations among the variables' ranks, which decide where the tests are spent."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.special import chdtri

from minimaxcausal.independence.features import MAX_TESTED_LEVELS, Column
from minimaxcausal.independence.screen_loops import log_ratios

JITTER = 1e-6


class LinearAssociation:
    def __init__(self, columns: Mapping[str, Column], env: str) -> None:
        codes = columns[env].codes
        assert codes is not None
        blocks = {
            name: column.position if column.codes is None else column.linear[:, :MAX_TESTED_LEVELS]
            for name, column in sorted(columns.items())
        }
        widths = [block.shape[1] for block in blocks.values()]
        table = np.hstack(list(blocks.values()))
        table = (table - table.mean(0)) / (table.std(0) * np.sqrt(len(table)) + 1e-12)
        self._env, self._indicators = env, columns[env].position
        self._owners = np.repeat(list(blocks), widths)
        means = self._indicators.T @ table / self._indicators.sum(0)[:, None]
        self._within = table - means[codes]
        self._grams = [
            part.T @ part + JITTER * np.eye(part.shape[1]) for part in (self._within, table)
        ]
        self._numbers = {name: j for j, name in enumerate(blocks)}
        self._starts = np.cumsum([0, *widths])

    def ranked(self, x: str, y: str, sets: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
        """The sets, from the one that leaves the least association between the pair."""
        numbers, width = self._numbers, max(map(len, sets))
        members = [
            [numbers[name] for name in given] + [-1] * (width - len(given)) for given in sets
        ]
        gram = self._grams[y == self._env]
        association = log_ratios(gram, self._starts, np.array(members), numbers[x], numbers[y])
        return [sets[i] for i in np.argsort(association.round(7), kind="stable")]

    def n_dependent_pairs(self, alpha: float, min_effect: float) -> int:
        gram = self._grams[0]
        squares = gram**2 / np.outer(gram.diagonal(), gram.diagonal())
        first, second = np.nonzero(squares > max(min_effect, chdtri(1, alpha) / len(self._within)))
        pairs = zip(self._owners[first], self._owners[second], strict=True)
        return len({(a, b) for a, b in pairs if a < b})

    def nearest(
        self, name: str, candidates: Iterable[str], count: int, stepwise: bool, alpha: float = 1.0
    ) -> list[str]:
        """Up to `count` candidates that explain the most of a variable, within environments.

        If `stepwise`, each is judged on what the earlier ones leave. A slope may differ by
        environment, so that a child whose slope changes sign is found too.
        """
        usable = np.isin(self._owners, list(candidates))
        owners, x = self._owners[usable], self._within[:, usable]
        y, chosen = self._within[:, self._owners == name], list[str]()
        n_rows, n_envs = self._indicators.shape
        while len(chosen) < count and not np.isin(owners, chosen).all():
            squares, scores = self._indicators.T @ x**2, np.zeros(len(owners))
            for response in y.T:
                sums = (self._indicators.T * response) @ x / np.sqrt(response @ response + 1e-12)
                pooled = n_rows * sums.sum(0) ** 2 / (squares.sum(0) + JITTER)
                apart = n_rows * (sums**2 / (squares + JITTER)).sum(0) - chdtri(n_envs, 0.001)
                scores = np.maximum.reduce([scores, pooled, apart])
            best = np.where(np.isin(owners, chosen), -1, scores.round(6)).argmax()
            if scores[best] < chdtri(1, alpha):
                break
            chosen.append(str(owners[best]))
            for j in np.flatnonzero(owners == owners[best]) if stepwise else ():
                direction = x[:, [j]] / np.sqrt(x[:, j] @ x[:, j] + JITTER)
                x, y = (part - direction @ (direction.T @ part) for part in (x, y))
        return chosen
