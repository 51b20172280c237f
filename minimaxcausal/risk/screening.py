"""Approximate risks for many classes, from one shared network and a pool of adverse environments.

Each class is tried briefly in every environment of the pool, and then scored in its worst one
on other rows. The pool holds the worst environments of classes that were refined.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.risk.engine import Engine, Score, losses_on, mean_losses
from minimaxcausal.risk.tensors import some_of
from minimaxcausal.risk.training import SharedNetwork

# Classes evaluated side by side; with 128 rows each, their layers stay in the CPU's cache.
GROUP = 32
# Share of the rows that choose the environment, and the most that do.
TRIAL_SHARE = 8
MAX_TRIAL_ROWS = 384


@dataclass(frozen=True)
class Screen:
    engine: Engine
    network: SharedNetwork
    pool: Tensor

    def score(self, inputs: Sequence[int], n_rows: int, with_observed: bool) -> list[Score]:
        predictors = self.network.predictors(self.engine.flags(inputs))
        numbers = torch.arange(len(inputs), device=self.pool.device)
        trial = self.pool[:, -min(n_rows // TRIAL_SHARE, MAX_TRIAL_ROWS) :].flatten(0, 1)
        losses_by_choice = [
            losses_on(some_of(predictors, group), trial) for group in numbers.split(GROUP)
        ]
        worst = torch.cat(losses_by_choice).unflatten(1, (len(self.pool), -1)).mean(2).argmax(1)

        scores: dict[int, Score] = {}
        for environment in worst.unique():
            for group in numbers[worst == environment].split(GROUP):
                some = some_of(predictors, group)
                losses = mean_losses(losses_on(some, self.pool[environment, :n_rows]))
                observed = (
                    self.engine.observed(some, n_rows) if with_observed else [None] * len(group)
                )
                scores.update(zip(group.tolist(), map(Score, losses, observed), strict=True))
        return [scores[number] for number in range(len(inputs))]
