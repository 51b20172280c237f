"""The search over classes: screen them all, then refine the leaders until none is left to beat.

In screening, each class is tried briefly in every environment of a pool, and then scored in its
worst one on other rows. The pool holds the worst environments of classes that were refined.
"""

from __future__ import annotations

import random
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from minimaxcausal.graph import ClassBits, ClassSpace
from minimaxcausal.risk.engine import SCORING_ROWS, Engine, Refined, Score, losses_on, mean_losses
from minimaxcausal.risk.options import FULL, RiskOptions
from minimaxcausal.risk.tensors import some_of
from minimaxcausal.risk.training import SharedNetwork, train_shared
from minimaxcausal.utils.runner import Runner

# Classes listed and screened in full: about two minutes' work. Past this a beam searches.
MAX_LISTED = 70_000
# Up to here, refining every class is as quick as screening first.
MAX_REFINED_DIRECTLY = 48
# Classes in one task. Fixed, so that the answer does not depend on the number of workers.
REFINE_CHUNK = 8
SCREEN_CHUNK = 512
# Classes refined in the first round after screening, and in each later one.
FIRST_LEADERS = 32
LATER_LEADERS = 16
MAX_ROUNDS = 5
# In dense graphs one attack is slow. Unless all is asked for, the attacks share this much work:
# at full effort about ten seconds' worth, counted in features so that all machines agree.
WORK_BUDGET = 5e9
MIN_REFINED = 4
# The best screened classes are screened again, on more rows, against the leaders' environments.
N_RESCREENED = 512
MAX_ENVIRONMENTS = 24
# Rows times classes in one pass of screening, and the limits for one class.
SCREEN_BUDGET = 2**22
MIN_SCREEN_ROWS = 1024
MAX_SCREEN_ROWS = SCORING_ROWS // 2
# Training steps of the shared network: one for every eight classes, within these limits. The
# lower one is that at full effort.
MIN_SHARED_STEPS = 1200
MAX_SHARED_STEPS = 2500
# Where the classes are too many to list: the beam's width, its random start, and its budget.
BEAM_WIDTH = 8
BEAM_START = 2000
BEAM_BUDGET = 12_000
ADVICE = "To shorten the search over classes, name fewer covariates, or give the graph=."
# Classes evaluated side by side; with 128 rows each, their layers stay in the CPU's cache.
GROUP = 32
# Share of the rows that choose the environment, and the most that do.
TRIAL_SHARE = 8
MAX_TRIAL_ROWS = 384


def inputs_of(bits: ClassBits) -> int:
    """A class's predictor reads its smallest subset and the mutable variables that matter."""
    return bits.subset | bits.mutable


class Search:
    def __init__(
        self, engine: Engine, space: ClassSpace, options: RiskOptions, runner: Runner
    ) -> None:
        self._engine, self._space, self._shift, self._runner = engine, space, options.shift, runner
        self._share = options.effort.attack_rows / FULL.attack_rows
        affordable = max(
            int(self._share * WORK_BUDGET / max(engine.adversary.work(), 1)), MIN_REFINED
        )
        self._most_refined = affordable if options.search == "auto" else MAX_LISTED
        # Simulated here, and not by each worker.
        self._sample = engine.sample
        self._random = random.Random(engine.adversary.seed)
        self.refined: dict[ClassBits, Refined] = {}
        self._screened: dict[ClassBits, Score] = {}
        self._environments: dict[ClassBits, Tensor] = {}

    def run(self, classes: Sequence[ClassBits] | None) -> dict[ClassBits, Score]:
        """Score the listed classes, or those that a beam reaches if there is no list."""
        if classes is not None and len(classes) <= min(MAX_REFINED_DIRECTLY, self._most_refined):
            self.refine(classes)
            return {bits: refined.score for bits, refined in self.refined.items()}
        ends = [self._space.canonical(0), self._space.canonical(self._space.stable_mask)]
        known = list(classes or dict.fromkeys([*ends, *random_classes(self._space, self._random)]))
        network = self._prepare(known, ends)
        self._screen(network, known)
        if classes is None:
            self._beam(network)
        for round_number in range(MAX_ROUNDS):
            waiting = [bits for bits in self._ranked() if bits not in self.refined]
            if round_number:
                best = min(self._risk(refined.score) for refined in self.refined.values())
                waiting = [b for b in waiting if self._risk(self._screened[b]) < best]
            waiting = waiting[: max(self._most_refined - len(self.refined), 0)]
            if not waiting:
                break
            self.refine(waiting[: LATER_LEADERS if round_number else FIRST_LEADERS])
            self._rescreen(network)
        return self._screened | {bits: refined.score for bits, refined in self.refined.items()}

    def _risk(self, score: Score) -> float:
        return score.risk(self._shift)

    def _ranked(self) -> list[ClassBits]:
        return sorted(self._screened, key=lambda bits: self._risk(self._screened[bits]))

    def refine(self, classes: Sequence[ClassBits]) -> None:
        # Few classes are split finer, so that a second core has work.
        size = min(REFINE_CHUNK, max((len(classes) + 1) // 2, 2))
        chunks = self._runner.map(
            self._engine.refine, _tasks(classes, size), "Refining classes", advice=ADVICE
        )
        self.refined.update(zip(classes, (r for chunk in chunks for r in chunk), strict=True))

    def _prepare(self, classes: list[ClassBits], ends: list[ClassBits]) -> SharedNetwork:
        """Train the shared network, while refining a few classes to start the pool."""
        others = [bits for bits in classes if bits not in ends]
        count = min(REFINE_CHUNK, self._most_refined // 2)
        probes = [*ends, *self._random.sample(others, count - len(ends))]
        flags = self._engine.flags([inputs_of(bits) for bits in classes])
        least = MIN_SHARED_STEPS * self._engine.adversary.effort.steps // FULL.steps
        steps = min(max(len(classes) // 8, least), MAX_SHARED_STEPS)
        sample = self._sample.restrict(flags.any(0))
        calls = (
            partial(train_shared, sample, flags, steps, self._engine.adversary.seed),
            partial(self._engine.refine, [inputs_of(bits) for bits in probes]),
        )
        network, refined = self._runner.each(calls, "Training the shared predictor")
        self.refined.update(zip(probes, refined, strict=True))
        return network

    def _screen(self, network: SharedNetwork, classes: Sequence[ClassBits]) -> None:
        probes, leaders = list(self.refined), []
        if len(probes) > MAX_ENVIRONMENTS:
            probes, later = probes[:REFINE_CHUNK], probes[REFINE_CHUNK:]
            leaders = sorted(later, key=lambda bits: self._risk(self.refined[bits].score))
        owners = [*probes, *leaders][:MAX_ENVIRONMENTS]
        n_rows = 2 ** (int(self._share * SCREEN_BUDGET) // len(classes)).bit_length()
        n_rows = min(max(n_rows // 2, MIN_SCREEN_ROWS), MAX_SCREEN_ROWS)
        pool = torch.stack([self._environment(owner)[: 2 * n_rows] for owner in owners])
        screen = Screen(self._engine, network, pool)
        size = min(SCREEN_CHUNK, max((len(classes) + 1) // 2, 1))
        tasks = [(*task, n_rows, self._shift < 1) for task in _tasks(classes, size)]
        chunks = self._runner.map(screen.score, tasks, "Screening classes")
        self._screened.update(zip(classes, (s for chunk in chunks for s in chunk), strict=True))

    def _environment(self, bits: ClassBits) -> Tensor:
        """Rows from a refined class's worst environment."""
        if bits not in self._environments:
            policy = self.refined[bits].policy
            self._environments[bits] = self._engine.environment(policy, self._engine.scoring)
        return self._environments[bits]

    def _rescreen(self, network: SharedNetwork) -> None:
        """Screen the leading classes again, and rescale every score to match the refined ones."""
        leading = list(dict.fromkeys([*self._ranked()[:N_RESCREENED], *self.refined]))
        # The others keep their first scores, which need a factor of their own.
        self._rescale(self._screened.keys() - set(leading))
        self._screen(network, leading)
        self._rescale(leading)

    def _rescale(self, classes: Collection[ClassBits]) -> None:
        factor = statistics.median(
            refined.score.worst.mean / max(self._screened[bits].worst.mean, 1e-30)
            for bits, refined in self.refined.items()
            if bits in self._screened
        )
        for bits in classes:
            score = self._screened[bits]
            self._screened[bits] = replace(score, worst=score.worst.times(factor))

    def _beam(self, network: SharedNetwork) -> None:
        """Add or drop one variable from the best classes, while that finds better ones."""
        while (budget := BEAM_BUDGET - len(self._screened)) > 0:
            near = dict.fromkeys(
                self._space.canonical(bits.subset ^ bit)
                for bits in self._ranked()[:BEAM_WIDTH]
                for bit in _stable_bits(self._space)
            )
            new = [bits for bits in near if bits not in self._screened][:budget]
            if not new:
                break
            self._screen(network, new)


def random_classes(space: ClassSpace, generator: random.Random) -> list[ClassBits]:
    """The classes of random subsets of every size."""
    bits = _stable_bits(space)
    sizes = [generator.randint(1, len(bits)) for _ in range(BEAM_START)]
    return [space.canonical(sum(generator.sample(bits, size))) for size in sizes]


def _stable_bits(space: ClassSpace) -> list[int]:
    return [1 << j for j in range(space.stable_mask.bit_length()) if space.stable_mask >> j & 1]


def _tasks(classes: Sequence[ClassBits], size: int) -> list[tuple[list[int]]]:
    inputs = [inputs_of(bits) for bits in classes]
    return [(inputs[first : first + size],) for first in range(0, len(inputs), size)]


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
