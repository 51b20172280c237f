"""A last check for the costliest error: a mutable child of the target that was missed."""

from __future__ import annotations

import math

import networkx as nx

from minimaxcausal.discovery.evidence import Judge, Verdict
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.separators import part_by_adding
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.graph import unaffected

RULE = "residual check"
# A variable is blamed when leaving it out removes this share of the residuals' shift.
LEAST_REMOVED = 0.5


def guard(structure: Structure, judge: Judge, knowledge: Knowledge) -> Structure:
    """Check that the target's regression on its blanket is the same in every environment.

    If the graph is right, it is, and stays so when any other safe variable joins it. A
    variable that can be blamed for a shift is made a mutable child. If none can, the
    target itself shifts.
    """
    while not structure.target_shifts:
        mended = _blame_neighbour(structure, judge, knowledge)
        mended = mended or _blame_stranger(structure, judge, knowledge)
        if mended is None:
            break
        structure = mended
    return structure


def _blame_neighbour(structure: Structure, judge: Judge, knowledge: Knowledge) -> Structure | None:
    verdict = _residual_test(structure, judge)
    if verdict.independent or not verdict.evidence.informative:
        return None
    # A missed cause can be made up for by adding variables; a mutable child cannot.
    safe = unaffected(structure.graph(), structure.target, structure.mutable)
    if part_by_adding(structure.target, judge.env, verdict, safe, judge):
        return None
    suspects = verdict.given & set(nx.all_neighbors(structure.graph(), structure.target))
    # A variable that the tests show to be a cause, and that never shifts, is above suspicion.
    causes = {
        edge.cause for edge in structure.edges if edge.sure and edge.effect == structure.target
    }
    suspects -= {name for name in causes & suspects if not judge.shifts(name)}
    trials = [_as_mutable_child(structure, name, verdict, knowledge) for name in sorted(suspects)]
    tested = [(_residual_test(t, judge).evidence.strength, t) for t in trials if t is not None]
    left, mended = min(tested, key=lambda pair: pair[0], default=(math.inf, None))
    if left <= (1 - LEAST_REMOVED) * verdict.evidence.strength:
        return mended
    if structure.target in knowledge.stable or verdict.evidence.p_value > judge.alpha / len(
        structure.names
    ):
        return None
    return structure.revised(Finding.of(judge.env, structure.target, True, RULE, verdict))


def _blame_stranger(structure: Structure, judge: Judge, knowledge: Knowledge) -> Structure | None:
    """Look for a mutable variable, seemingly unrelated, that makes the regression shift."""
    target, base = structure.target, _residual_test(structure, judge)
    safe = set(unaffected(structure.graph(), target, structure.mutable))
    suspects = sorted(safe & set(structure.mutable) - base.given) if base.independent else []
    verdicts = {name: judge(target, judge.env, base.given | {name}) for name in suspects}
    for name in sorted(suspects, key=lambda name: -verdicts[name].evidence.strength):
        verdict = verdicts[name]
        clear = not verdict.independent and verdict.evidence.p_value < judge.alpha / len(suspects)
        if clear and (mended := _as_mutable_child(structure, name, verdict, knowledge)):
            return mended
    return None


def _residual_test(structure: Structure, judge: Judge) -> Verdict:
    target, graph = structure.target, structure.graph()
    safe = graph.subgraph([*unaffected(graph, target, structure.mutable), target])
    return judge(target, judge.env, nx.moral_graph(safe)[target])


def _as_mutable_child(
    structure: Structure, name: str, verdict: Verdict, knowledge: Knowledge
) -> Structure | None:
    """None if that would close a cycle, or go against what the user knows."""
    target = structure.target
    if name in knowledge.stable or not knowledge.allows(target, name):
        return None
    mended = structure.revised(Finding.of(target, name, True, RULE, verdict))
    if name not in structure.mutable:
        mended = mended.revised(Finding.of(structure.shifts[0].cause, name, True, RULE, verdict))
    return mended if knowledge.admits(mended.graph()) else None
