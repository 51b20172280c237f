"""The search for a policy that harms a mixture, whose trees are too slow for the full adversary."""

from __future__ import annotations

from operator import itemgetter

import torch
from torch import Tensor

from minimaxcausal.prediction.blend import Mixture
from minimaxcausal.regression import one_hot
from minimaxcausal.risk.adversary import Adversary, Policy
from minimaxcausal.risk.simulator import Draws, Simulator, gather
from minimaxcausal.risk.streams import Stream, stream

# Trees are slow to run, so only the mutable variables that move the error most get a policy of
# their own. The others are pushed to one end together.
MAX_SWEPT = 10
N_CHECK_ROWS = 1024
_LOSS = itemgetter(0)


def attack(adversary: Adversary, predictor: Mixture, *known: Policy) -> Policy:
    """`known` are policies that did harm to a like predictor."""
    model, device = adversary.model, adversary.device
    mutable = sorted(model.ancestors([*predictor.columns, model.target]) & set(model.ranges))
    if not mutable:
        return {}
    generator = stream(adversary.seed, Stream.BLEND_ATTACK)
    check = model.draws(N_CHECK_ROWS, generator, device)
    pulls = dict(zip(mutable, _pulls(model, predictor, mutable, check).tolist(), strict=True))
    leading = sorted(mutable, key=lambda j: -abs(pulls[j]))[:MAX_SWEPT]
    swept = [j for j in reversed(model.order) if j in leading]
    # Half the rows of the classes' adversary, and an even number.
    training = model.draws(adversary.effort.attack_rows // len(swept) // 4 * 2, generator, device)

    def scored(policy: Policy) -> tuple[float, Policy]:
        return float(adversary.losses(predictor, policy, check).mean()), policy

    def improved(start: Policy) -> tuple[float, Policy]:
        return scored(corner[1] | adversary.sweep(predictor, start, swept, training))

    ends = ({j: -int(sign * pulls[j] > 0) for j in mutable} for sign in (1, -1))
    corner = max(map(scored, map(adversary.constant_policy, ends)), key=_LOSS)
    # From a corner, no one variable gains by turning with the target. From chance, each does.
    best = max(corner, *map(scored, known), improved(corner[1]), improved({}), key=_LOSS)
    # A variable that is swept alone has nothing new to answer.
    return best[1] if len(mutable) == 1 else max(best, improved(best[1]), key=_LOSS)[1]


def _pulls(model: Simulator, predictor: Mixture, mutable: list[int], draws: Draws) -> Tensor:
    """How far each mutable variable moves the prediction from the target, by a linear fit."""
    columns = model.run(draws, model.at_random)
    fitted = predictor(gather(columns, predictor.columns, draws.uniform)[None])
    target = one_hot(columns[model.target][:, None], [model.outcome.n_outputs])
    error = model.outcome.residuals(fitted[0] - target)
    x = gather(columns, mutable, draws.uniform)
    x = (x - x.mean(0)) / (x.std(0) + 1e-9)
    return torch.linalg.solve(x.T @ x + torch.eye(len(mutable)).to(x), x.T @ (error - error.mean()))
