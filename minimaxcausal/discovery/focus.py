"""Where the search spends its tests: on the variables near the target.

In a wide, dense table, the others get a rough place without any search.
"""

from __future__ import annotations

from dataclasses import replace

import networkx as nx

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.options import DiscoveryOptions
from minimaxcausal.discovery.shifts import shift_findings
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.independence.evidence import CachedTest
from minimaxcausal.independence.linear import LinearAssociation

RULE = "unresolved"
# The search covers every variable unless more pairs than this are correlated: those of a complete
# graph on 45 variables. Then it covers the target's likeliest blanket, and its closest correlates.
MAX_DEPENDENT_PAIRS = 1000
BLANKET_SIZE = 14
CORE_SIZE = 20
MAX_PARENTS = 3
# Among more variables than this, a first search gives only the target's pairs the full test. A
# second gives it to the pairs of the variables nearest to the target, with so many edges at most.
MAX_TESTED_IN_FULL = 30
MAX_RECHECKED_EDGES = 60


def focus_of(graph: nx.Graph, target: str) -> set[str]:
    """The target, and the variables within as many steps of it as the limit on edges allows.

    Its neighbours come first, then what lies below its children, and last what it does not reach.
    """
    focus = {target}
    for ring in (*nx.bfs_layers(graph, target), graph):
        if len(graph.edges(wider := focus.union(ring))) > MAX_RECHECKED_EDGES:
            break
        focus = wider
    return focus


def core_of(data: Dataset, linear: LinearAssociation, options: DiscoveryOptions) -> list[str]:
    """The covariates that the search covers, in the table's order."""
    covariates, target = set(data.covariates), data.target.name
    if linear.n_dependent_pairs(options.alpha, options.min_effect) <= MAX_DEPENDENT_PAIRS:
        return list(data.covariates)
    core = set(linear.nearest(target, covariates, BLANKET_SIZE, True, options.alpha))
    core.update(linear.nearest(target, covariates - core, CORE_SIZE - len(core), False))
    core.update(*options.knowledge.required)
    return [name for name in data.covariates if name in core]


def attach_rest(
    core: Structure,
    data: Dataset,
    linear: LinearAssociation,
    test: CachedTest,
    knowledge: Knowledge,
) -> Structure:
    """Put each other variable below the few of the core that explain it best.

    It then changes no class's predictor, and is unsafe to read if one of those is.
    """
    target, rest = core.target, sorted(set(data.names) - set(core.names))
    structure = replace(core, unresolved=tuple(name for name in data.names if name in rest))
    graph, parents = core.graph(), {}
    for name in rest:
        allowed = [cause for cause in core.names[:-1] if knowledge.may_add(graph, cause, name)]
        parents[name] = linear.nearest(name, allowed, MAX_PARENTS, True, test.alpha)
    found = shift_findings({v: test(v, test.env, parents[v]) for v in rest}, test, knowledge)
    links = [Finding(cause, name, True, RULE, False) for name in rest for cause in parents[name]]
    for name in rest:
        # As in the search, a mutable neighbour of the target is taken to be its child.
        if not (found[name].found and knowledge.may_add(graph, target, name)):
            continue
        if not (result := test(target, name, parents[name])).independent:
            links.append(Finding.of(target, name, True, RULE, result, False))
    found |= {shift.effect: shift for shift in core.shifts}
    shifts = tuple(found[name] for name in data.names)
    return replace(structure, shifts=shifts, links=(*core.links, *links))
