"""Worst-case risk at full precision, for a batch of classes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.model.network import Predictors
from minimaxcausal.model.rows import Predictor
from minimaxcausal.model.validation import Loss
from minimaxcausal.risk.adversary import Adversary, Policy, PredictorBatch
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.parent_features import ParentFeatures
from minimaxcausal.risk.simulator import Draws, Simulator
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import as_arrays, cast, some_of, squared_error
from minimaxcausal.risk.training import Sample, train_own
from minimaxcausal.utils.threads import checkpoint

# Simulated rows that score a class. Neither predictors nor adversaries have seen them.
SCORING_ROWS = 2**14


@dataclass(frozen=True)
class Score:
    """A predictor's loss in its worst environment, and on the training rows if at hand."""

    worst: Loss
    observed: Loss | None

    def risk(self, shift: float) -> float:
        return self._mix(shift).mean

    def plus(self, shift: float) -> Score:
        """With an error of this mean square added in the worst environment, as a level's is."""
        mean, square = self.worst.mean, self.worst.square
        worst = Loss(mean + shift, square + 6 * mean * shift + shift**2, self.worst.n_rows)
        return Score(worst, self.observed)

    def std_error(self, shift: float, n_training_rows: int) -> float:
        """Simulation error, plus the sampling error of a mean over the training rows."""
        loss = self._mix(shift)
        variance = max(loss.square - loss.mean**2, 0.0)
        return math.sqrt(variance * (1 / loss.n_rows + 1 / n_training_rows))

    def _mix(self, shift: float) -> Loss:
        if shift == 1:
            return self.worst
        assert self.observed is not None
        return Loss(
            shift * self.worst.mean + (1 - shift) * self.observed.mean,
            shift * self.worst.square + (1 - shift) * self.observed.square,
            self.worst.n_rows,
        )


@dataclass(frozen=True)
class Refined:
    """One class's own predictor, the worst policy found against it, and its score, in arrays."""

    predictor: Predictor
    policy: Policy
    score: Score


class Engine:
    """All that classes share: the model, the simulated rows and the noise that scores them."""

    def __init__(
        self,
        model: Simulator,
        features: dict[int, ParentFeatures],
        data: Dataset | None,
        options: RiskOptions,
    ) -> None:
        seed, device = options.seed, options.device
        model, features = cast((model, features), device=device)
        self.adversary = Adversary(model, features, options.effort, seed, device)
        self.scoring = model.draws(SCORING_ROWS, stream(seed, Stream.SCORING), device)
        self.real_rows: Tensor | None = None
        if data is not None:
            data, generator = data.known(), stream(seed, Stream.OBSERVED_ROWS)
            chosen = torch.randperm(data.n_rows, generator=generator)[:SCORING_ROWS].numpy()
            self.real_rows, self._real_weights = (
                cast(torch.from_numpy(part[chosen]), device=device)
                for part in (data.values, data.row_weights)
            )

    @cached_property
    def sample(self) -> Sample:
        """The rows that train do-predictors. A fit that needs none does without."""
        adversary = self.adversary
        return Sample.simulate(adversary.model, adversary.effort, adversary.seed, adversary.device)

    def flags(self, inputs: Sequence[int]) -> Tensor:
        """One row of flags over the variables for each bitmask."""
        count = len(self.adversary.model.order)
        packed = b"".join(mask.to_bytes(count // 8 + 1, "little") for mask in inputs)
        table = np.frombuffer(packed, dtype=np.uint8).reshape(len(inputs), -1)
        bits = np.unpackbits(table, axis=1, bitorder="little")[:, :count]
        return torch.from_numpy(bits.astype(bool)).to(self.adversary.device)

    def train(self, inputs: Sequence[int]) -> Predictors:
        """A predictor for each bitmask of input variables."""
        flags, steps, seed = self.flags(inputs), self.adversary.effort.steps, self.adversary.seed
        return train_own(self.sample, flags, steps, seed)

    def refine(self, inputs: Sequence[int]) -> list[Refined]:
        predictors = self.train(inputs)
        policy, scores = self.attack(predictors)
        return [
            as_arrays(Refined(some_of(predictors, [i]), {j: policy[j][[i]] for j in policy}, score))
            for i, score in enumerate(scores)
        ]

    def attack(self, predictors: PredictorBatch) -> tuple[Policy, list[Score]]:
        policy = self.adversary.attack(predictors)
        worst = mean_losses(self.adversary.losses(predictors, policy, self.scoring))
        observed = self.observed(predictors, SCORING_ROWS)
        return policy, [Score(*pair) for pair in zip(worst, observed, strict=True)]

    def observed(self, predictors: PredictorBatch, most_rows: int) -> Sequence[Loss | None]:
        if self.real_rows is None:
            return [None] * len(predictors)
        losses = losses_on(predictors, self.real_rows[:most_rows])
        return mean_losses(losses, self._real_weights[:most_rows])

    def environment(self, policy: Policy, draws: Draws) -> Tensor:
        """Rows of every variable under one class's policy."""
        setter = self.adversary.setter(cast(policy, device=self.adversary.device))
        return self.adversary.model.rows(draws, setter).reshape(len(draws), -1)


def losses_on(predictors: PredictorBatch, rows: Tensor) -> Tensor:
    """Each predictor's squared errors on one table, in pieces that stay in the cache."""
    checkpoint()
    columns = list(predictors.columns)
    pieces = rows.split(max(4096 // len(predictors), 128))
    losses = [squared_error(predictors(p[None, :, columns]), p[None, :, -1]) for p in pieces]
    return torch.cat(losses, dim=1)


def mean_losses(losses: Tensor, weights: Tensor | None = None) -> list[Loss]:
    """One for each class, from the losses on its rows."""
    exact, shares = losses.double(), 1 if weights is None else weights / weights.mean()
    moments = zip(*((shares * exact**k).mean(1).tolist() for k in (1, 2)), strict=True)
    return [Loss(mean, square, losses.shape[1]) for mean, square in moments]
