"""A last check for the costliest error: a mutable child of the target that was missed."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx

from minimaxcausal.discovery.evidence import Judge, Verdict
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.graph import unaffected

RULE = "residual check"
# A variable is blamed when leaving it out removes this share of the residuals' shift.
LEAST_REMOVED = 0.5


def guard(structure: Structure, judge: Judge, knowledge: Knowledge) -> Structure:
    """Check that the target's regression on its blanket is the same in every environment.

    If the graph is right, it is. If not, and leaving out one neighbour mends it, that
    neighbour is made a mutable child.
    """
    target = structure.target
    while not structure.target_shifts:
        verdict = _residual_test(structure, judge)
        if verdict.independent or not verdict.evidence.informative:
            break
        graph = structure.graph()
        suspects = sorted(verdict.given & set(nx.all_neighbors(graph, target)) - knowledge.stable)
        trials = [
            _as_mutable_child(structure, name, verdict)
            for name in suspects
            if knowledge.allows(target, name)
        ]
        tested = [
            (_residual_test(trial, judge).evidence.strength, trial)
            for trial in trials
            if knowledge.admits(trial.graph())
        ]
        left, mended = min(tested, key=lambda pair: pair[0], default=(float("inf"), structure))
        if left > (1 - LEAST_REMOVED) * verdict.evidence.strength:
            break
        structure = mended
    return structure


def _residual_test(structure: Structure, judge: Judge) -> Verdict:
    target, graph = structure.target, structure.graph()
    safe = graph.subgraph([*unaffected(graph, target, structure.mutable), target])
    return judge(target, judge.env, nx.moral_graph(safe)[target])


def _as_mutable_child(structure: Structure, name: str, verdict: Verdict) -> Structure:
    target = structure.target
    shifts = tuple(
        Finding.of(shift.cause, name, True, RULE, verdict)
        if shift.effect == name and not shift.found
        else shift
        for shift in structure.shifts
    )
    links = tuple(
        replace(link, cause=target, effect=name, rule=RULE, sure=True)
        if (link.cause, link.effect) == (name, target)
        else link
        for link in structure.links
    )
    return replace(structure, shifts=shifts, links=links)
