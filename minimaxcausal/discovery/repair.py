"""Restoring causes that the skeleton search lost to their own proxies."""

from __future__ import annotations

import networkx as nx

from minimaxcausal.discovery.evidence import Judge
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.separators import part_by_adding
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.graph import unaffected

RULE = "needed for invariance"


def restore_parents(structure: Structure, judge: Judge, knowledge: Knowledge) -> Structure:
    """Where a variable shifts given its parents but not given a few more, add those.

    Precise measurements of a cause can stand in for it, so that the search drops its edge.
    The effect then looks mutable, or looks stable for the wrong reason.
    """
    for name in nx.lexicographical_topological_sort(structure.graph()):
        graph = structure.graph()
        verdict = judge(name, judge.env, graph.pred[name])
        if verdict.independent or name in knowledge.mutable:
            continue
        # An arrow from the target to below a mutable child makes predictors lean on that
        # variable. A false one costs far more than a missed one, so none is added here.
        exposed = name not in unaffected(graph, structure.target, structure.mutable)
        barred = {name, structure.target} if exposed else {name}
        others = [
            cause
            for cause in set(graph) - nx.descendants(graph, name) - verdict.given - barred
            if knowledge.allows(cause, name) and judge.shifts(cause)
        ]
        parted = part_by_adding(name, judge.env, verdict, others, judge)
        if parted is None:
            continue
        added = sorted(parted.given - verdict.given)
        links = {cause: judge(cause, name, parted.given - {cause}) for cause in added}
        # A variable that only betrays the environment also helps, but is no cause.
        if any(link.independent for link in links.values()):
            continue
        mended = structure.revised(Finding.of(judge.env, name, False, "test", parted))
        for cause, link in links.items():
            mended = mended.revised(Finding.of(cause, name, True, RULE, link))
        if knowledge.admits(mended.graph()):
            structure = mended
    return structure
