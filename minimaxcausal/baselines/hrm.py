"""Heterogeneous risk minimisation (Liu, Hu, Cui, Li and Shen, 2021).

It ignores the environments' labels, and alternates two steps. A mixture of regressions on the
variables thought unstable clusters the rows. Then stochastic gates pick the variables whose
gradients agree across those clusters.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.baselines.interface import Fold, Predict, group_moments, with_constant
from minimaxcausal.risk.adam import Adam
from minimaxcausal.risk.streams import Stream, stream

# From appendix F.1. It takes as many clusters as there are deployment environments, which a
# fit cannot know, so the number of training environments stands in.
GATE_NOISE = 0.1
CLOSING_WEIGHT = 0.1
THRESHOLD = 0.25
# From the authors' code.
VARIANCE_WEIGHT = 1000.0
# These are ours.
MAX_CLUSTERS = 10
# In smaller clusters the gradients differ enough by chance to close a cause's gate.
MIN_CLUSTER_ROWS = 250
ROUNDS = 3
CLUSTERING_STEPS = 20
GATE_STEPS = 200
LEARNING_RATE = 0.02


def hrm(fold: Fold) -> Predict:
    kept = select(fold)
    slopes = np.linalg.lstsq(with_constant(fold.x[:, kept]), fold.y, rcond=None)[0]
    return lambda values: with_constant(fold.design(values)[:, kept]) @ slopes


def select(fold: Fold) -> np.ndarray:
    """Flag the design's columns whose gates' chance of being open ends above the threshold."""
    x, y = fold.x - fold.x.mean(0), fold.y - fold.y.mean()
    rng, generator = np.random.default_rng(fold.seed), stream(fold.seed, Stream.HRM_GATES)
    count = min(len(fold.data.env_labels), MAX_CLUSTERS, max(len(y) // MIN_CLUSTER_ROWS, 1))
    unstable = np.ones(x.shape[1], dtype=bool)
    for _ in range(ROUNDS):
        clusters = _cluster(with_constant(x[:, unstable]), y, count, rng)
        moments = group_moments(np.column_stack([x, y]), clusters)
        chances = _gates(torch.from_numpy(moments), generator)
        # The next clusters come from the variables whose gates are more often closed than open.
        unstable = chances < 0.5
        if not unstable.any():
            break
    return chances > THRESHOLD


def _cluster(x: np.ndarray, y: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """EM for a mixture of regressions with one variance; then a draw of each row's cluster."""
    membership = rng.dirichlet(np.full(count, 0.3), len(y))
    for _ in range(CLUSTERING_STEPS):
        weighted = [x.T * weights for weights in membership.T]
        slopes = [np.linalg.solve(w @ x + 1e-3 * np.eye(x.shape[1]), w @ y) for w in weighted]
        squares = (y[:, None] - x @ np.transpose(slopes)) ** 2
        variance = (membership * squares).sum() / len(y) + 1e-12
        closeness = np.exp((squares.min(1, keepdims=True) - squares) / (2 * variance))
        membership = (membership.mean(0) + 1e-12) * closeness
        membership /= membership.sum(1, keepdims=True)
    return (membership.cumsum(1)[:, :-1] < rng.random((len(y), 1))).sum(1)


def _gates(moments: Tensor, generator: torch.Generator) -> np.ndarray:
    """Each gate's chance of being open, under the objective of the authors' code."""
    gram, cross = moments[:, :-1, :-1], moments[:, :-1, -1]
    width = cross.shape[1]

    def loss(learned: Sequence[Tensor]) -> Tensor:
        slopes, means = learned
        noise = GATE_NOISE * torch.randn(width, generator=generator, dtype=means.dtype)
        gates = (means + noise).clamp(0, 1)
        error = ((gram @ (slopes * gates) - 2 * cross) @ (slopes * gates)).mean()
        fixed = gates.detach()
        gradients = 2 * (gram @ (slopes * fixed) - cross) * fixed
        variance = (gradients - gradients.mean(0)).square().sum(0) @ means
        # Each gate that closes makes the next one dearer, so only the least stable do.
        n_closed = torch.special.ndtr(-means / GATE_NOISE).sum()
        return error + VARIANCE_WEIGHT * variance + CLOSING_WEIGHT * n_closed.square()

    # Half-open gates on twice the pooled slopes start the fit at least squares.
    pooled = np.linalg.lstsq(gram.mean(0).numpy(), cross.mean(0).numpy(), rcond=None)[0]
    adam = Adam([torch.from_numpy(2 * pooled), cross.new_full((width,), 0.5)])
    for _ in range(GATE_STEPS):
        adam.step(loss, LEARNING_RATE)
    return torch.special.ndtr(adam.values()[1] / GATE_NOISE).numpy()
