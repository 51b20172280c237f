"""The worst cases of the predictors that a user gets, under the adversary of the classes."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx
import torch
from torch import Tensor

from minimaxcausal.graph import ClassBits
from minimaxcausal.prediction.blend import Blend, Mixture
from minimaxcausal.prediction.subset import is_network
from minimaxcausal.regression import one_hot
from minimaxcausal.risk.adversary import Adversary, Policy, PredictorBatch
from minimaxcausal.risk.engine import SCORING_ROWS, Loss, Score
from minimaxcausal.risk.parent_features import draw_features
from minimaxcausal.risk.selection import Selection
from minimaxcausal.risk.simulator import Draws, Simulator, gather
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.support import measure_support
from minimaxcausal.risk.tensors import cast
from minimaxcausal.utils.threads import single_threaded

# Trees are slow to run, so only the mutable variables that move the error most get a policy of
# their own. The others are pushed to one end together.
MAX_SWEPT = 10
ROWS_PER_SWEEP = 4096
MIN_ROWS = 256
N_CHECK_ROWS = 1024
N_SCORING_ROWS = 8192


def with_final_risks(selection: Selection, blend: Blend, left_out: Loss) -> Selection:
    """The chosen class scored as the predictor that it now has, and the support of every risk.

    `left_out` is that predictor's loss in left-out environments. Trees flatter their own rows, so
    it stands in for the loss on those.
    """
    chosen, refined = selection.chosen, dict(selection.refined)
    engine, device = selection.model.engine, selection.model.options.device
    predictors: dict[ClassBits, PredictorBatch] = {
        bits: cast(one.predictor, device=device) for bits, one in refined.items()
    }
    predictors[chosen] = final = cast(blend.subset_mixtures[0], device=device)
    own_alone = blend.weights[blend.subset_row, 0] == 1
    with single_threaded():
        # Where the network alone is handed over, the search has scored it.
        if not (own_alone and is_network(blend.subset.predictor)):
            known = cast(refined[chosen].policy, device=device)
            policy = known | _attack(engine.adversary, final, known)
            (worst,) = Loss.of_each(engine.adversary.losses(final, policy, engine.scoring))
            score = Score(worst, engine.observed(final, SCORING_ROWS)[0] if own_alone else left_out)
            refined[chosen] = replace(refined[chosen], policy=cast(policy), score=score)
        unsupported = {
            bits: measure_support(engine, predictors[bits], refined[bits]) for bits in refined
        }
    scores = selection.scores | {chosen: refined[chosen].score}
    return replace(selection, scores=scores, refined=refined, unsupported=unsupported)


def attack_blend(selection: Selection, predictor: Mixture, observed: Loss) -> Score:
    """The largest loss of three: under an attack on the blend, under the one on the subset, and
    as `observed` in the left-out environments."""
    model, seed = selection.model, selection.model.options.seed
    predictor = cast(predictor)
    if not model.simulator.ranges:
        return Score(observed, observed)
    with single_threaded():
        simulator = _seeing_the_target(
            model.simulator, predictor, selection.inputs, model.structure.names
        )
        own = Adversary(simulator, draw_features(simulator, seed), seed, "cpu")
        theirs = Adversary(model.simulator, model.features, seed, "cpu")
        attacks = (
            (own, _attack(own, predictor)),
            (theirs, selection.refine(selection.chosen).policy),
        )
        losses = [observed]
        for adversary, policy in attacks:
            draws = adversary.model.draws(N_SCORING_ROWS, stream(seed, Stream.SCORING), "cpu")
            losses += Loss.of_each(adversary.losses(predictor, policy, draws))
    return Score(max(losses, key=lambda loss: loss.mean), observed)


def _seeing_the_target(
    model: Simulator, predictor: Mixture, subset: tuple[str, ...], names: tuple[str, ...]
) -> Simulator:
    """Let each mutable variable that only the blend reads be set from the target and its parents.

    The blend reads it because it tells of the target, so the graph may have missed an edge.
    """
    causes, parents = model.ancestors([model.target]), list(model.parents)
    for j in set(model.ranges) - causes:
        if names[j] in predictor.inputs - set(subset):
            parents[j] = tuple(sorted({*parents[j], model.target, *parents[model.target]}))
    graph = nx.DiGraph({j: list(above) for j, above in enumerate(parents)}).reverse()
    order = tuple(nx.lexicographical_topological_sort(graph))
    return replace(model, parents=tuple(parents), order=order)


def _attack(adversary: Adversary, predictor: Mixture, *known: Policy) -> Policy:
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
    training = model.draws(max(ROWS_PER_SWEEP // len(swept) // 2 * 2, MIN_ROWS), generator, device)

    def worst(*policies: Policy) -> Policy:
        return max(policies, key=lambda p: float(adversary.losses(predictor, p, check).mean()))

    ends = ({j: -int(sign * pulls[j] > 0) for j in mutable} for sign in (1, -1))
    corner = worst(*map(adversary.constant_policy, ends))
    # From a corner, no one variable gains by turning with the target. From chance, each does.
    best = worst(
        corner,
        *known,
        *(corner | adversary.sweep(predictor, p, swept, training) for p in (corner, {})),
    )
    return worst(best, adversary.sweep(predictor, best, swept, training))


def _pulls(model: Simulator, predictor: Mixture, mutable: list[int], draws: Draws) -> Tensor:
    """How far each mutable variable moves the prediction from the target, by a linear fit."""
    columns = model.run(draws, model.at_random)
    fitted = predictor(gather(columns, predictor.columns, draws.uniform)[None])
    target = one_hot(columns[model.target][:, None], [model.outcome.n_outputs])
    error = model.outcome.residuals(fitted[0] - target)
    x = gather(columns, mutable, draws.uniform)
    x = (x - x.mean(0)) / (x.std(0) + 1e-9)
    return torch.linalg.solve(x.T @ x + torch.eye(len(mutable)).to(x), x.T @ (error - error.mean()))
