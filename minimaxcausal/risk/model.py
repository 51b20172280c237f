"""The fitted causal model, and the risks that can be computed from it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph import ClassBits, ClassSpace
from minimaxcausal.model.rows import PREDICTION_CHUNK
from minimaxcausal.regression.linear import fit_least_squares
from minimaxcausal.risk.adversary import Policy
from minimaxcausal.risk.engine import Engine, Refined, Score
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.parent_features import ParentFeatures, draw_features
from minimaxcausal.risk.search import inputs_of
from minimaxcausal.risk.simulator import Simulator, fit_simulator
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import cast
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded

# What a worst case adds to the error on the training rows rests on the fitted mechanisms, and on
# the real tables moves by about this share with the seed.
MODEL_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class RiskModel:
    """`data` is None for a fit that was saved without its rows.

    `target_shift` is the squared error that the target's own shift adds to every worst case.
    `model_error` is 0 in a fit from an earlier release, whose standard errors lack it.
    """

    structure: Structure
    simulator: Simulator
    features: dict[int, ParentFeatures]
    options: RiskOptions
    data: Dataset | None
    target_shift: float = 0.0
    model_error: float = MODEL_ERROR

    @classmethod
    def fit(
        cls, data: Dataset, structure: Structure, options: RiskOptions, runner: Runner
    ) -> RiskModel:
        simulator = fit_simulator(
            data, structure.graph(), structure.mutable, options.bounds, options.seed, runner
        )
        with single_threaded():
            return cls(structure, simulator, draw_features(simulator, options.seed), options, data)

    def __getstate__(self) -> dict[str, object]:
        """The engine is large, and is built again when it is next needed."""
        return {name: value for name, value in vars(self).items() if name != "engine"}

    @cached_property
    def space(self) -> ClassSpace:
        return ClassSpace(self.structure.graph(), self.structure.target, self.structure.mutable)

    @cached_property
    def engine(self) -> Engine:
        with single_threaded():
            return Engine(self.simulator, self.features, self.data, self.options)

    def class_of(self, subset: Iterable[str]) -> ClassBits:
        return self.space.canonical(sum(1 << self.structure.names.index(v) for v in set(subset)))

    def names_in(self, mask: int) -> tuple[str, ...]:
        return tuple(name for j, name in enumerate(self.structure.names) if mask >> j & 1)

    def inputs(self, bits: ClassBits) -> tuple[str, ...]:
        """The variables that a class's predictor reads."""
        return self.names_in(inputs_of(bits))

    def std_error(self, score: Score, shift: float, n_rows: int) -> float:
        added = score.worst.mean - (score.observed or score.worst).mean
        return math.hypot(score.std_error(shift, n_rows), self.model_error * shift * added)

    def refine(self, bits: ClassBits) -> Refined:
        """Train one class's predictor, and attack it."""
        with single_threaded():
            (found,) = self.engine.refine([inputs_of(bits)])
        return replace(found, score=found.score.plus(self.target_shift))

    def score_least_squares(self) -> Score:
        """The score of least squares on every covariate, against an adversary of its own."""
        assert self.data is not None
        with single_threaded():
            predictor = fit_least_squares(self.data, range(self.simulator.target))
            (score,) = self.engine.attack(cast(predictor, device=self.options.device))[1]
        return score.plus(self.target_shift)

    def rows_under(self, policy: Policy, n_rows: int) -> np.ndarray:
        """Encoded rows, simulated with the mutable variables set by `policy`."""
        engine = self.engine
        with single_threaded():
            generator = stream(self.options.seed, Stream.WORST_CASE_ROWS)
            draws = engine.adversary.model.draws(n_rows, generator, self.options.device)
            parts = [engine.environment(policy, part) for part in draws.split(PREDICTION_CHUNK)]
        return torch.cat(parts).cpu().double().numpy()
