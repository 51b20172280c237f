"""The risk stage as the rest of the package sees it: names and arrays in, floats out."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import torch

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph import ClassBits, ClassSpace
from minimaxcausal.risk.cautious import CautiousPredictor
from minimaxcausal.risk.direct import DirectPredictor, fit_least_squares
from minimaxcausal.risk.engine import Engine, Refined, Score
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.predictors import Predictors
from minimaxcausal.risk.search import Search, inputs_of
from minimaxcausal.risk.simulator import Simulator, fit_simulator
from minimaxcausal.risk.tensors import cast, stream
from minimaxcausal.runtime import Runner
from minimaxcausal.threads import single_threaded

Predictor = CautiousPredictor | DirectPredictor | Predictors

# Classes listed and screened in full: about two minutes' work. Past this a beam searches.
MOST_LISTED = 70_000
PREDICTION_CHUNK = 16_384


class RiskModel:
    """A fitted causal model, with the classes that it has refined so far."""

    def __init__(
        self,
        structure: Structure,
        simulator: Simulator,
        options: RiskOptions,
        data: Dataset | None,
        ordinary: Score | None = None,
    ) -> None:
        self.structure, self.simulator = structure, simulator
        self.options, self.data = options, data
        self.space = ClassSpace(structure.graph(), structure.target, structure.mutable)
        self.refined: dict[ClassBits, Refined] = {}
        self._ordinary = ordinary

    @classmethod
    def fit(
        cls, data: Dataset, structure: Structure, options: RiskOptions, runner: Runner
    ) -> RiskModel:
        simulator = fit_simulator(
            data, structure.graph(), structure.mutable, options.bounds, options.seed, runner
        )
        return cls(structure, simulator, options, data)

    def __getstate__(self) -> dict[str, object]:
        """The engine is large, and is rebuilt from the seed when it is next needed."""
        return {name: value for name, value in vars(self).items() if name != "engine"}

    @cached_property
    def engine(self) -> Engine:
        rows = None if self.data is None else self.data.values
        with single_threaded():
            return Engine.build(self.simulator, rows, self.options.seed, self.options.device)

    @property
    def whole_class(self) -> ClassBits:
        return self.space.canonical(self.space.stable_mask)

    def class_of(self, subset: Iterable[str]) -> ClassBits:
        return self.space.canonical(sum(1 << self.structure.names.index(v) for v in set(subset)))

    def names_in(self, mask: int) -> tuple[str, ...]:
        return tuple(name for j, name in enumerate(self.structure.names) if mask >> j & 1)

    def subset_of(self, chosen: ClassBits) -> tuple[str, ...]:
        """The whole stable set where the graph shows it optimal; else the class's least member."""
        structure = self.structure
        return structure.stable if structure.whole_set_optimal else self.names_in(chosen.subset)

    def score_classes(self, runner: Runner) -> dict[ClassBits, Score]:
        """Score every class, or as many as the beam reaches where they are too many to list."""
        search = Search(self.engine, self.space, self.options.shift, runner)
        with single_threaded():
            scores = search.run(self.space.enumerate(MOST_LISTED))
        self.refined.update(search.refined)
        return scores

    def refine(self, bits: ClassBits) -> Refined:
        if bits not in self.refined:
            with single_threaded():
                self.refined[bits] = self.engine.refine([inputs_of(bits)])[0]
        return self.refined[bits]

    def is_refined(self, bits: ClassBits, score: Score) -> bool:
        """Whether `score` is at full precision. Refining a class later does not make it so."""
        return bits in self.refined and self.refined[bits].score == score

    def ordinary(self) -> Score:
        """The score of least squares on every covariate, against an adversary of its own."""
        if self._ordinary is None:
            assert self.data is not None
            with single_threaded():
                predictor = cast(
                    fit_least_squares(self.data, range(self.simulator.target)),
                    device=self.options.device,
                )
                self._ordinary = self.engine.attack(predictor)[1][0]
        return self._ordinary

    def worst_rows(self, bits: ClassBits, n_rows: int) -> np.ndarray:
        """Encoded rows from the worst environment found for a class."""
        engine, policy = self.engine, self.refine(bits).policy
        with single_threaded():
            generator = stream(self.options.seed, 9)
            draws = engine.adversary.model.draws(n_rows, generator, self.options.device)
            starts = range(0, n_rows, PREDICTION_CHUNK)
            parts = [engine.environment(policy, draws[i : i + PREDICTION_CHUNK]) for i in starts]
        return torch.cat(parts).cpu().double().numpy()

    def least_risk(self, scores: dict[ClassBits, Score]) -> ClassBits:
        """The best refined class. A screened risk is too rough to choose by."""
        refined = [bits for bits in scores if bits in self.refined]
        return min(refined, key=lambda bits: scores[bits].risk(self.options.shift))


def predict(predictor: Predictor, values: np.ndarray) -> np.ndarray:
    """Apply a predictor to encoded rows of all the variables, in double precision."""
    exact = cast(predictor, torch.float64)
    inputs = torch.from_numpy(values[:, list(predictor.columns)])
    with single_threaded():
        return torch.cat([exact(part[None])[0] for part in inputs.split(PREDICTION_CHUNK)]).numpy()
