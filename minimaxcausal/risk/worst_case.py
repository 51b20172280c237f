"""The worst cases of the predictors that a user gets, under the adversary of the classes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from operator import itemgetter

import networkx as nx
import torch
from torch import Tensor

from minimaxcausal.model.arrays import one_hot
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.learners import is_network
from minimaxcausal.model.validation import Loss
from minimaxcausal.risk.adversary import TOGETHER, Adversary, Policy
from minimaxcausal.risk.engine import SCORING_ROWS, Refined, Score, mean_losses
from minimaxcausal.risk.parent_features import draw_features
from minimaxcausal.risk.selection import Selection
from minimaxcausal.risk.simulator import Draws, Simulator, gather
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.support import measure_support
from minimaxcausal.risk.tensors import OnTensors, as_arrays, cast
from minimaxcausal.utils.threads import single_threaded

N_SCORING_ROWS = 8192
# Trees are slow to run, so only the mutable variables that move the error most get a policy of
# their own. The others are pushed to one end together.
MAX_SWEPT = 10
N_CHECK_ROWS = 1024
_LOSS = itemgetter(0)


def with_final_risks(selection: Selection, blend: Blend, left_out: Loss) -> Selection:
    """The score of the predictor that the chosen class now has, and the support of every risk.

    A class's risk is that of its best predictor, so that score replaces the network's if it is
    lower. `left_out` is that predictor's loss in left-out environments. Trees flatter their own
    rows, so it stands in for the loss on those.
    """
    chosen, refined, refitted = selection.chosen, dict(selection.refined), None
    engine, options = selection.model.engine, selection.model.options
    predictors = {bits: OnTensors(one.predictor) for bits, one in refined.items()}
    own_alone = blend.weights[blend.subset_row, 0] == 1
    with single_threaded():
        # Where the network alone is handed over, the search has scored it.
        if not (own_alone and is_network(blend.subset.predictor)):
            final, known = (
                OnTensors(blend.subset_mixtures[0]),
                cast(refined[chosen].policy, device=options.device),
            )
            policy = known | attack(engine.adversary, final, known)
            (worst,) = mean_losses(engine.adversary.losses(final, policy, engine.scoring))
            score = Score(worst, engine.observed(final, SCORING_ROWS)[0] if own_alone else left_out)
            if score.risk(options.shift) < refined[chosen].score.risk(options.shift):
                predictors[chosen] = final
                refined[chosen] = Refined(blend.subset.predictor, as_arrays(policy), score)
            else:
                refitted = score
        unsupported = {
            bits: measure_support(engine, predictors[bits], refined[bits]) for bits in refined
        }
    scores = selection.scores | {chosen: refined[chosen].score}
    return replace(
        selection, scores=scores, refined=refined, unsupported=unsupported, refitted=refitted
    )


def attack_blend(selection: Selection, blend: Blend, observed: Loss) -> Score:
    """The largest loss of three: under an attack on the blend, under the one on the subset, and
    as `observed` in the left-out environments. The chosen class's predictor is attacked once."""
    model, seed = selection.model, selection.model.options.seed
    if not model.simulator.ranges:
        return Score(observed, observed).plus(model.target_shift)
    if blend.is_subsets and blend.predictor.inputs <= set(selection.inputs):
        known = selection.subset_score
        if not blend.members and is_network(blend.subset.predictor):
            return known
        return Score(max(known.worst, observed, key=lambda loss: loss.mean), observed)
    predictor = OnTensors(blend.predictor)
    with single_threaded():
        structure, beyond = model.structure, blend.predictor.inputs - set(selection.inputs)
        # Only in a learned graph has a covariate's own relation shown it to be safe.
        beyond -= set(structure.roles.safe if structure.learned else ())
        simulator = _seeing_the_target(model.simulator, list(map(structure.names.index, beyond)))
        own = Adversary(
            simulator, draw_features(simulator, seed), model.options.effort, seed, "cpu"
        )
        theirs = Adversary(model.simulator, model.features, model.options.effort, seed, "cpu")
        attacks = (
            (own, attack(own, predictor)),
            (theirs, cast(selection.refine(selection.chosen).policy)),
        )
        losses = [observed]
        for adversary, policy in attacks:
            draws = adversary.model.draws(N_SCORING_ROWS, stream(seed, Stream.SCORING), "cpu")
            (loss,) = mean_losses(adversary.losses(predictor, policy, draws))
            losses.append(Score(loss, None).plus(model.target_shift).worst)
    return Score(max(losses, key=lambda loss: loss.mean), observed)


def _seeing_the_target(model: Simulator, doubtful: Collection[int]) -> Simulator:
    """Let each of these that is mutable, and no cause, be set from the target and its parents.

    The blend reads it because it tells of the target, so the graph may have missed an edge.
    """
    freed = set(model.ranges).intersection(doubtful) - model.ancestors([model.target])
    parents, known = list(model.parents), model.combinations
    for j in freed:
        parents[j] = tuple(sorted({*parents[j], model.target, *parents[model.target]}))
    graph = nx.DiGraph({j: list(above) for j, above in enumerate(parents)}).reverse()
    order = tuple(nx.lexicographical_topological_sort(graph))
    return replace(
        model, parents=tuple(parents), order=order, combinations=known and known.without(freed)
    )


def attack(adversary: Adversary, predictor: OnTensors, *known: Policy) -> Policy:
    """`known` are policies that did harm to a like predictor."""
    model, device = adversary.model, adversary.device
    settings, generator = adversary.settings(predictor), stream(adversary.seed, Stream.BLEND_ATTACK)
    if not (mutable := sorted(set(settings) - {TOGETHER})):
        draws = model.draws(N_CHECK_ROWS, generator, device)
        return adversary.sweep(predictor, {}, settings, draws)
    check = model.draws(N_CHECK_ROWS, generator, device)
    slopes = dict(
        zip(mutable, _error_slopes(model, predictor, mutable, check).tolist(), strict=True)
    )
    leading = sorted(mutable, key=lambda j: -abs(slopes[j]))[:MAX_SWEPT]
    swept = [j for j in settings if j in leading or j == TOGETHER]
    # Half the rows of the classes' adversary, and an even number.
    training = model.draws(adversary.effort.attack_rows // len(swept) // 4 * 2, generator, device)

    def scored(policy: Policy) -> tuple[float, Policy]:
        return float(adversary.losses(predictor, policy, check).mean()), policy

    def improved(start: Policy) -> tuple[float, Policy]:
        return scored(corner[1] | adversary.sweep(predictor, start, swept, training))

    ends = ({j: [-int(sign * slopes[j] > 0)] for j in mutable} for sign in (1, -1))
    corner = max(map(scored, map(adversary.constant_policy, ends)), key=_LOSS)
    # From a corner, no one variable gains by turning with the target. From chance, each does.
    best = max(corner, *map(scored, known), improved(corner[1]), improved({}), key=_LOSS)
    # A variable that is swept alone has nothing new to answer.
    return best[1] if len(settings) == 1 else max(best, improved(best[1]), key=_LOSS)[1]


def _error_slopes(
    model: Simulator, predictor: OnTensors, mutable: list[int], draws: Draws
) -> Tensor:
    """How far each mutable variable moves the prediction from the target, by a linear fit."""
    columns = model.run(draws, model.at_random)
    fitted = predictor(gather(columns, predictor.columns, draws.uniform)[None])
    target = one_hot(columns[model.target][:, None], [model.outcome.n_outputs])
    error = model.outcome.residuals(fitted[0] - target)
    x = gather(columns, mutable, draws.uniform)
    x = (x - x.mean(0)) / (x.std(0) + 1e-9)
    return torch.linalg.solve(x.T @ x + torch.eye(len(mutable)).to(x), x.T @ (error - error.mean()))
