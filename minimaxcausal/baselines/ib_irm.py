"""Invariant risk minimisation with an information bottleneck (Ahuja et al., 2021).

To IRM's objective it adds the variance of the network's output, which bounds its entropy.
"""

from __future__ import annotations

import torch
from torch import Tensor

from minimaxcausal.baselines.interface import Fold, Predict
from minimaxcausal.baselines.network import Network, fit_network

# From appendix F.1. The error has the weight that the penalty leaves, as in IRM.
PENALTY_WEIGHT = 0.75
BOTTLENECK_WEIGHT = 0.1


def fit(fold: Fold) -> Predict:
    return fit_network(fold, _objective)


def _objective(network: Network, x: Tensor, y: Tensor, env: Tensor) -> Tensor:
    fitted, sizes = network(x), torch.bincount(env)

    def by_environment(values: Tensor) -> Tensor:
        return values.new_zeros(len(sizes)).index_add(0, env, values)[sizes > 0] / sizes[sizes > 0]

    error = by_environment((fitted - y).square()).mean()
    penalty = by_environment(2 * (fitted - y) * fitted).square().mean()
    bottleneck = BOTTLENECK_WEIGHT * fitted.var(correction=0)
    return (1 - PENALTY_WEIGHT) * error + PENALTY_WEIGHT * penalty + bottleneck
