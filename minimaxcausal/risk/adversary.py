"""The adversary of Theorem 4.8: it sets each mutable variable from that variable's parents.

It works by policy iteration. For one mutable variable it tries every allowed value on the same
simulated rows, regresses the resulting losses on the variable's parents, and from then on picks
the value with the largest fitted loss. That is a global step for the variable, where a gradient
would stop at the nearer end of the range, and it serves categories as it does numbers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import torch
from torch import Tensor

from minimaxcausal.risk.options import Effort
from minimaxcausal.risk.parent_features import ParentFeatures
from minimaxcausal.risk.simulator import Columns, Draws, Setter, Simulator, gather
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import normal, squared_error

# Mutable column -> (classes, features, values): the fitted loss of each value.
Policy = dict[int, Tensor]
# The key of the variables that are set together, with (classes, strata, choices) as its losses.
TOGETHER = -1

# The rows of a sweep are shared out among the mutable variables, but among no more than this many.
MAX_SHARES = 8
N_SWEEPS = 2
N_CONSTANT_SETTINGS = 48
N_RANDOM_STARTS = 2
# Ridge penalties tried for the fitted loss. The last gives a constant setting.
PENALTIES = (1e-4, 3e-3, 0.1, 1e6)
# Rows times classes times values simulated at once; sized to stay in the CPU's cache.
CHUNK = 8192
# A predictor's network costs as much for a row as this many features.
NETWORK_WORK = 100


class PredictorBatch(Protocol):
    """A batch of predictors to attack."""

    @property
    def columns(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __call__(self, values: Tensor) -> Tensor: ...


@dataclass(frozen=True)
class Adversary:
    model: Simulator
    features: dict[int, ParentFeatures]
    effort: Effort
    seed: int
    device: str

    def setter(self, policy: Policy) -> Setter:
        """Follow `policy`, and set at random whatever it leaves out."""
        # The first feature is a constant. A policy that uses no other needs no parents.
        constant = {j: table[:, None, :1] for j, table in policy.items() if not table[:, 1:].any()}

        def set_value(j: int, columns: Columns, uniform: Tensor) -> Tensor:
            if (known := self.model.combinations) and j in known.columns:
                # Without a policy they take the most central combination, which is the first.
                strata = known.strata(gather(columns, known.given, uniform))
                choice = policy[TOGETHER].argmax(-1)[:, None, strata] if TOGETHER in policy else 0
                return known.values[strata, choice, known.columns.index(j)]
            if j not in policy:
                return self.model.at_random(j, columns, uniform)
            if j in constant:
                values = self.model.ranges[j].values[constant[j].max(-1).indices]
                return values.expand(-1, -1, len(uniform))
            fitted_loss = self.features[j](columns, uniform) @ policy[j][:, None]
            return self.model.ranges[j].values[fitted_loss.max(-1).indices]

        return set_value

    def losses(self, predictors: PredictorBatch, policy: Policy, draws: Draws) -> Tensor:
        """Each class's squared error on each row, under its own policy."""
        size, setter = max(CHUNK // len(predictors), 256), self.setter(policy)
        parts = [self._simulate(predictors, setter, part)[0][:, 0] for part in draws.split(size)]
        return torch.cat(parts, dim=1)

    def settings(self, predictors: PredictorBatch) -> list[int]:
        """The keys of a policy that can move their errors.

        They are in reverse causal order, as in backward induction: each is then set knowing how
        the later ones will be.
        """
        model = self.model
        needed = model.ancestors([*predictors.columns, model.target])
        is_needed = model.combinations and needed.intersection(model.combinations.columns)
        return [j for j in reversed(model.free) if j in needed] + [TOGETHER] * bool(is_needed)

    def attack(self, predictors: PredictorBatch) -> Policy:
        """Find the worst policy for each class, from several starts."""
        mutable = self.settings(predictors)
        generator = stream(self.seed, Stream.ATTACK)
        n_rows = self._rows_for_one_step(len(mutable))
        training = self.model.draws(n_rows, generator, self.device)
        best = self._best_constant(
            predictors, training[: self._rows_for_one_step(MAX_SHARES) // 2], generator
        )
        if len(mutable) <= 1:
            return self.sweep(predictors, best, mutable, training)

        check = self.model.draws(2 * n_rows, generator, self.device)
        value = self.losses(predictors, best, check).mean(1)

        def keep_if_better(policy: Policy) -> None:
            nonlocal best, value
            tried = self.losses(predictors, policy, check).mean(1)
            better = (tried > value)[:, None, None]
            best = {j: torch.where(better, policy.get(j, best[j]), best[j]) for j in best}
            value = torch.maximum(tried, value)

        # Random starts find policies in which one mutable variable relays its parents to another.
        random = [self._random_policy(generator) for _ in range(N_RANDOM_STARTS)]
        for start in [best, {}, *random]:
            keep_if_better(self.sweep(predictors, start, mutable, training[: n_rows // 4]))
        for _ in range(N_SWEEPS):
            keep_if_better(self.sweep(predictors, best, mutable, training))
        return best

    def work(self) -> float:
        """About how many features one attack on a predictor of all the variables computes."""
        model, reached = self.model, set(self.model.ranges)
        for j in model.order:
            reached |= {j} if reached & set(model.parents[j]) else set()
        regressions = [
            regression
            for j in reached - set(model.ranges)
            for regression in (model.mechanisms[j].mean, model.mechanisms[j].spread)
            if regression
        ]
        width = sum(regression.n_features for regression in regressions)
        width += sum(self.features[j].width for j in model.free) + NETWORK_WORK
        counts = [len(model.ranges[j].values) for j in model.free]
        counts += [model.combinations.values.shape[1]] if model.combinations else []
        return (1 + N_SWEEPS) * self._rows_for_one_step(len(counts)) * sum(counts) * width

    def _rows_for_one_step(self, n_mutable: int) -> int:
        return 2 ** int(math.log2(self.effort.attack_rows / min(max(n_mutable, 1), MAX_SHARES)))

    def _simulate(
        self, predictors: PredictorBatch, setter: Setter, draws: Draws
    ) -> tuple[Tensor, Columns]:
        """Squared errors shaped (classes, settings, rows), and the simulated columns."""
        target = self.model.target
        columns = self.model.run(draws, setter, self.model.ancestors([*predictors.columns, target]))
        table = gather(columns, [*predictors.columns, target], draws.uniform)
        table = table.view((1,) * (4 - table.dim()) + table.shape)
        flat = table.flatten(1, 2)
        losses = squared_error(predictors(flat[..., :-1]), flat[..., -1])
        return losses.view(len(predictors), -1, len(draws)), columns

    def sweep(
        self, predictors: PredictorBatch, policy: Policy, mutable: list[int], draws: Draws
    ) -> Policy:
        """Improve the policy of each of these variables in turn."""
        policy = dict(policy)
        for j in mutable:
            if j == TOGETHER:
                policy[j] = self._best_combinations(predictors, policy, draws)
            else:
                policy[j] = self._best_response(predictors, policy, j, draws)
        return policy

    def _best_combinations(
        self, predictors: PredictorBatch, policy: Policy, draws: Draws
    ) -> Tensor:
        """Each choice's total loss in each stratum."""
        known, follow = self.model.combinations, self.setter(policy)
        assert known is not None
        n_strata, n_choices, _ = known.values.shape

        def strata(part: Draws) -> Tensor:
            return known.strata(gather(part.settled, known.given, part.uniform))

        def try_all(part: Draws, j: int, columns: Columns, uniform: Tensor) -> Tensor:
            if j not in known.columns:
                return follow(j, columns, uniform)
            return known.values[strata(part), :, known.columns.index(j)].T[None]

        totals = draws.uniform.new_zeros(len(predictors), n_strata, n_choices)
        for part in draws.split(max(2 * CHUNK // (len(predictors) * n_choices), 64)):
            losses = self._simulate(predictors, partial(try_all, part), part)[0]
            totals.index_add_(1, strata(part), losses.mT)
        return totals

    def _best_response(
        self, predictors: PredictorBatch, policy: Policy, column: int, draws: Draws
    ) -> Tensor:
        follow, values = self.setter(policy), self.model.ranges[column].values

        def try_all(j: int, columns: Columns, uniform: Tensor) -> Tensor:
            return values[None, :, None] if j == column else follow(j, columns, uniform)

        size = max(2 * CHUNK // (len(predictors) * len(values)), 64)
        losses, features = [], []
        for part in draws.split(size):
            loss, columns = self._simulate(predictors, try_all, part)
            seen = self.features[column](columns, part.uniform)
            features.append(seen.reshape(-1, *seen.shape[-2:]).expand(-1, len(part), -1))
            losses.append(loss.mT.expand(-1, -1, len(values)))
        return _fit_losses(torch.cat(features, dim=1), torch.cat(losses, dim=1))

    def _best_constant(
        self, predictors: PredictorBatch, draws: Draws, generator: torch.Generator
    ) -> Policy:
        """Each class's worst among some fixed settings, most of them corners of the ranges."""
        choices, central = {}, self.setter({})
        for j in self.model.free:
            allowed = self.model.ranges[j]
            last = len(allowed.values) - 1
            choice = torch.randint(last + 1, (N_CONSTANT_SETTINGS,), generator=generator)
            if allowed.low < allowed.high:
                corners = N_CONSTANT_SETTINGS * 3 // 4
                choice[:corners] = torch.randint(2, (corners,), generator=generator) * last
            choices[j] = choice.to(self.device)

        def fixed(j: int, columns: Columns, uniform: Tensor) -> Tensor:
            if j not in choices:
                return central(j, columns, uniform)
            return self.model.ranges[j].values[choices[j]][None, :, None]

        totals = [self._simulate(predictors, fixed, part)[0].sum(2) for part in draws.split(64)]
        worst = torch.stack(totals).sum(0).argmax(1)
        policy = self.constant_policy({j: choices[j][worst].tolist() for j in choices})
        if known := self.model.combinations:
            policy[TOGETHER] = draws.uniform.new_zeros(len(predictors), *known.values.shape[:2])
        return policy

    def constant_policy(self, places: dict[int, list[int]]) -> Policy:
        """Set each of these variables to one of its allowed values: a place for each class."""
        policy = {}
        for j, own in places.items():
            shape = len(own), self.features[j].width, len(self.model.ranges[j].values)
            policy[j] = torch.zeros(shape, dtype=torch.float32, device=self.device)
            policy[j][range(len(own)), 0, own] = 1.0
        return policy

    def _random_policy(self, generator: torch.Generator) -> Policy:
        return {
            j: normal(generator, 1, self.features[j].width, len(self.model.ranges[j].values)).to(
                self.device
            )
            for j in self.model.free
        }


def _fit_losses(features: Tensor, losses: Tensor) -> Tensor:
    """Regress each value's loss on the features. Keep the penalty whose choices give the
    largest loss on held-out rows."""
    x = features.double().unflatten(1, (2, -1))
    y = losses.double().unflatten(1, (2, -1))
    gram, moment = x.mT @ x / x.shape[2], x.mT @ y / x.shape[2]
    penalty = x.new_tensor(PENALTIES)[:, None].repeat(1, x.shape[-1])
    penalty[:, 0] = 0
    diagonals = torch.diag_embed(penalty)
    losses_by_choice = []
    for diagonal in diagonals:
        choice = (x @ torch.linalg.solve(gram + diagonal, moment).flip(1)).argmax(-1, keepdim=True)
        losses_by_choice.append(y.gather(-1, choice).mean((1, 2, 3)))
    chosen = diagonals[torch.stack(losses_by_choice).argmax(0)]
    return torch.linalg.solve(gram.mean(1) + chosen, moment.mean(1)).float()
