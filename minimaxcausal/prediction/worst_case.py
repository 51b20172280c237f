"""The worst cases of the predictors that a user gets, under the adversary of the classes."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx

from minimaxcausal.prediction.attack import attack
from minimaxcausal.prediction.blend import Blend, Mixture
from minimaxcausal.prediction.subset import is_network
from minimaxcausal.risk.adversary import Adversary
from minimaxcausal.risk.engine import SCORING_ROWS, Loss, Refined, Score
from minimaxcausal.risk.parent_features import draw_features
from minimaxcausal.risk.selection import Selection
from minimaxcausal.risk.simulator import Simulator
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.support import measure_support
from minimaxcausal.risk.tensors import cast
from minimaxcausal.utils.threads import single_threaded

N_SCORING_ROWS = 8192


def with_final_risks(selection: Selection, blend: Blend, left_out: Loss) -> Selection:
    """The score of the predictor that the chosen class now has, and the support of every risk.

    It enters the table only if no search was made, since a search's classes are scored alike.
    `left_out` is that predictor's loss in left-out environments. Trees flatter their own rows, so
    it stands in for the loss on those.
    """
    chosen, refined, refitted = selection.chosen, dict(selection.refined), None
    engine, device = selection.model.engine, selection.model.options.device
    predictors = {bits: cast(one.predictor, device=device) for bits, one in refined.items()}
    final = cast(blend.subset_mixtures[0], device=device)
    own_alone = blend.weights[blend.subset_row, 0] == 1
    with single_threaded():
        # Where the network alone is handed over, the search has scored it.
        if not (own_alone and is_network(blend.subset.predictor)):
            known = cast(refined[chosen].policy, device=device) if chosen in refined else {}
            policy = known | attack(engine.adversary, final, known)
            (worst,) = Loss.of_each(engine.adversary.losses(final, policy, engine.scoring))
            score = Score(worst, engine.observed(final, SCORING_ROWS)[0] if own_alone else left_out)
            if len(selection.scores) > 1:
                refitted = score
            else:
                predictors[chosen] = final
                refined[chosen] = Refined(blend.subset.predictor, cast(policy), score)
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
        return Score(observed, observed)
    if blend.is_subsets and blend.predictor.inputs <= set(selection.inputs):
        known = selection.subset_score
        if not blend.members and is_network(blend.subset.predictor):
            return known
        return Score(max(known.worst, observed, key=lambda loss: loss.mean), observed)
    predictor = cast(blend.predictor)
    with single_threaded():
        simulator = _seeing_the_target(
            model.simulator, predictor, selection.inputs, model.structure.names
        )
        own = Adversary(
            simulator, draw_features(simulator, seed), model.options.effort, seed, "cpu"
        )
        theirs = Adversary(model.simulator, model.features, model.options.effort, seed, "cpu")
        attacks = (
            (own, attack(own, predictor)),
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
