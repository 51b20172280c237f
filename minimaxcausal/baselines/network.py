"""Appendix F.1's network (two layers, sigmoid, Adam, early stop), under each of its losses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from sklearn.linear_model import RidgeCV
from torch import Tensor

from minimaxcausal.baselines.interface import Fold, Predict, mean
from minimaxcausal.risk.adam import Adam
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import normal

# From appendix F.1.
LEARNING_RATE = 0.02
MAX_STEPS = 10_000
GAMMA = 2.0
# Under the bottleneck, the error has the weight that the penalty leaves, as in IRM.
PENALTY_WEIGHT = 0.75
BOTTLENECK_WEIGHT = 0.1
# The appendix leaves these open. Training stops after PATIENCE checks without a gain.
WIDTH = 16
BATCH = 1024
CHECK_EVERY = 20
PATIENCE = 8
MIN_GAIN = 1e-3
# The start: the ridge penalties to choose from, and the deviation of a unit's random input.
RIDGES = np.logspace(-3, 4, 15)
SPREAD = 0.3
# Each step of DRO's ascent solves the penalty exactly, so few are needed.
ASCENT_STEPS = 4

Network = Callable[[Tensor], Tensor]
# The loss of a network on inputs, targets and environments.
Objective = Callable[[Network, Tensor, Tensor, Tensor], Tensor]


def squared_error(network: Network, x: Tensor, y: Tensor, env: Tensor) -> Tensor:
    return (network(x) - y).square().mean()


def fit_network(
    fold: Fold, objective: Objective = squared_error, covariates: Sequence[int] | None = None
) -> Predict:
    """Minimise `objective` until it stops falling on held-back rows."""
    columns = slice(None) if covariates is None else fold.columns_of(covariates)
    x, y = (torch.tensor(array, dtype=torch.float32) for array in (fold.x[:, columns], fold.y))
    if not x.shape[1]:
        return mean(fold)
    table, held = (x, y, torch.tensor(fold.data.env)), torch.from_numpy(fold.validation_rows())
    training, validation = ([part[rows] for part in table] for rows in (~held, held))
    generator = stream(fold.seed, Stream.BASELINE_NETWORK)
    adam = Adam(_start(training[0], training[1], generator))

    def loss(weights: Sequence[Tensor]) -> Tensor:
        count = len(training[0])
        rows = torch.randint(count, (BATCH,), generator=generator) if count > BATCH else slice(None)
        return objective(partial(_forward, weights), *(part[rows] for part in training))

    def validate(weights: Sequence[Tensor]) -> float:
        return float(objective(partial(_forward, weights), *validation))

    best: Sequence[Tensor] = adam.values()
    least, waited = validate(best), 0
    for _ in range(MAX_STEPS // CHECK_EVERY):
        visited = []
        for _ in range(CHECK_EVERY):
            adam.step(loss, LEARNING_RATE)
            visited.append(adam.values())
        # At a fixed learning rate the weights circle the minimum, and their mean is nearer it.
        weights = [torch.stack(steps).mean(0) for steps in zip(*visited, strict=True)]
        error = validate(weights)
        waited = 0 if error < least * (1 - MIN_GAIN) else waited + 1
        if error < least:
            best, least = weights, error
        if waited == PATIENCE:
            break

    def predict(values: np.ndarray) -> np.ndarray:
        inputs = torch.tensor(fold.design(values)[:, columns], dtype=torch.float32)
        return _forward(best, inputs).double().numpy()

    return predict


def _start(x: Tensor, y: Tensor, generator: torch.Generator) -> list[Tensor]:
    """Weights at which the network is nearly a ridge regression.

    From a flat start it overfits before it has learned a line, and IRM's penalty holds it flat.
    """
    ridge = RidgeCV(RIDGES).fit(x.double().numpy(), y.double().numpy())
    slopes, intercept = x.new_tensor(ridge.coef_), x.new_tensor([ridge.intercept_])
    # The units come in pairs of opposite sign, so that their random parts cancel.
    output = x.new_tensor([1, -1]).repeat(WIDTH // 2)
    random = normal(generator, len(slopes) + 1, WIDTH // 2).repeat_interleave(2, 1)
    random *= SPREAD / math.sqrt(len(random))
    # A sigmoid's slope at 0 is a quarter.
    return [random[1:] + 4 * torch.outer(slopes, output) / WIDTH, random[0], output, intercept]


def _forward(weights: Sequence[Tensor], x: Tensor) -> Tensor:
    first, bias, output, intercept = weights
    return torch.addmm(bias, x, first).sigmoid() @ output + intercept


def vanilla(fold: Fold) -> Predict:
    """The paper's plain baseline: a network on every covariate, over the pooled rows."""
    return fit_network(fold)


def dro(fold: Fold) -> Predict:
    """Wasserstein distributionally robust optimisation (Sinha, Namkoong and Duchi, 2018).

    Each row's inputs move to maximise its loss less `GAMMA` times the squared distance moved.
    """
    return fit_network(fold, _robust_loss)


def _robust_loss(network: Network, x: Tensor, y: Tensor, env: Tensor) -> Tensor:
    # A step can overshoot, and training would exploit that, so each row keeps its worst point.
    moved, worst, most = x, x, torch.full_like(y, -torch.inf)
    for _ in range(ASCENT_STEPS):
        with torch.enable_grad():
            moved = moved.detach().requires_grad_()
            losses = (network(moved) - y).square()
            (gradient,) = torch.autograd.grad(losses.sum(), moved)
        moved = moved.detach()
        gain = losses.detach() - GAMMA * (moved - x).square().sum(1)
        worst, most = moved.where((gain > most)[:, None], worst), most.maximum(gain)
        moved = x + gradient / (2 * GAMMA)
    return ((network(worst) - y).square() - GAMMA * (worst - x).square().sum(1)).mean()


def ib_irm(fold: Fold) -> Predict:
    """Invariant risk minimisation with an information bottleneck (Ahuja et al., 2021).

    To IRM's objective it adds the variance of the network's output, which bounds its entropy.
    """
    return fit_network(fold, bottleneck_loss)


def bottleneck_loss(network: Network, x: Tensor, y: Tensor, env: Tensor) -> Tensor:
    fitted, sizes = network(x), torch.bincount(env)

    def by_environment(values: Tensor) -> Tensor:
        return values.new_zeros(len(sizes)).index_add(0, env, values)[sizes > 0] / sizes[sizes > 0]

    residuals = fitted - y
    error = by_environment(residuals.square()).mean()
    # The gradients with respect to a factor on the output, and to a constant added to it.
    by_factor, by_constant = by_environment(2 * residuals * fitted), by_environment(2 * residuals)
    penalty = (by_factor.square() + by_constant.square()).sum()
    variance = (by_environment(fitted.square()) - by_environment(fitted).square()).mean()
    return (1 - PENALTY_WEIGHT) * error + PENALTY_WEIGHT * penalty + BOTTLENECK_WEIGHT * variance
