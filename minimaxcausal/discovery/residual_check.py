"""Last checks, for a parent or a mutable child of the target that the search missed."""

from __future__ import annotations

import math

import networkx as nx

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.separators import extend_separator
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.graph import unaffected
from minimaxcausal.independence.evidence import CachedTest, TestResult

RULE = "residual check"
# A variable explains a shift of the residuals if leaving it out removes this share of it.
MIN_REMOVED_SHARE = 0.5
PARENT_RULE = "needed for invariance"


def check_residuals(structure: Structure, test: CachedTest, knowledge: Knowledge) -> Structure:
    """Check that the target's regression on its blanket is the same in every environment.

    If the graph is right, it is, and stays so when any other safe variable joins it. A
    variable that explains a shift is made a mutable child. If none does, the
    target itself shifts.
    """
    while not structure.target_shifts:
        result = _residual_test(structure, test)
        look = _test_nonadjacent_mutable if result.independent else _test_neighbours
        revised = look(structure, result, test, knowledge)
        if revised is None:
            break
        structure = revised
    return structure


def _test_neighbours(
    structure: Structure, result: TestResult, test: CachedTest, knowledge: Knowledge
) -> Structure | None:
    if not result.evidence.informative:
        return None
    # If adding safe variables removes the shift, a cause was missed, and not a mutable child.
    safe = unaffected(structure.graph(), structure.target, structure.mutable)
    if extend_separator(structure.target, test.env, result, safe, test):
        return None
    candidates = result.given & set(nx.all_neighbors(structure.graph(), structure.target))
    # Skip sure causes whose distribution is the same in every environment.
    causes = {
        edge.cause for edge in structure.edges if edge.sure and edge.effect == structure.target
    }
    candidates -= {name for name in causes & candidates if not test.shifts(name)}
    tested = []
    for name in sorted(candidates):
        if trial := _as_mutable_child(structure, name, result, knowledge):
            without = _residual_test(trial, test)
            # Leaving out a strong cause dilutes any shift. It neither ends it, nor shifts itself.
            if without.independent or test.shifts(name):
                tested.append((without.evidence.strength, trial))
    left, revised = min(tested, key=lambda pair: pair[0], default=(math.inf, None))
    if left <= (1 - MIN_REMOVED_SHARE) * result.evidence.strength:
        return revised
    weak = result.evidence.p_value > test.alpha / len(structure.names)
    if weak or structure.target in knowledge.stable:
        return None
    return structure.revised(Finding.of(test.env, structure.target, True, RULE, result))


def _test_nonadjacent_mutable(
    structure: Structure, base: TestResult, test: CachedTest, knowledge: Knowledge
) -> Structure | None:
    """Look for a mutable variable, seemingly unrelated, that makes the regression shift."""
    target = structure.target
    safe = set(unaffected(structure.graph(), target, structure.mutable))
    candidates = sorted(safe & set(structure.mutable) - base.given)
    results = {name: test(target, test.env, base.given | {name}) for name in candidates}
    for name in sorted(candidates, key=lambda name: -results[name].evidence.strength):
        result = results[name]
        clear = not result.independent and result.evidence.p_value < test.alpha / len(candidates)
        if clear and (revised := _as_mutable_child(structure, name, result, knowledge)):
            return revised
    return None


def _residual_test(structure: Structure, test: CachedTest) -> TestResult:
    target, graph = structure.target, structure.graph()
    safe = graph.subgraph([*unaffected(graph, target, structure.mutable), target])
    return test(target, test.env, nx.moral_graph(safe)[target])


def _as_mutable_child(
    structure: Structure, name: str, result: TestResult, knowledge: Knowledge
) -> Structure | None:
    """None if that would close a cycle, or go against what the user knows."""
    target = structure.target
    if name in knowledge.stable or not knowledge.allows(target, name):
        return None
    revised = structure.revised(Finding.of(target, name, True, RULE, result))
    if name not in structure.mutable:
        revised = revised.revised(Finding.of(structure.shifts[0].cause, name, True, RULE, result))
    return revised if knowledge.admits(revised.graph()) else None


def restore_parents(structure: Structure, test: CachedTest, knowledge: Knowledge) -> Structure:
    """Where a variable shifts given its parents but not given a few more, add those.

    Precise measurements of a cause can stand in for it, so that the search drops its edge.
    The effect then looks mutable, or looks stable for the wrong reason.
    """
    for name in nx.lexicographical_topological_sort(structure.graph()):
        graph = structure.graph()
        result = test(name, test.env, graph.pred[name])
        if result.independent or name in knowledge.mutable:
            continue
        # An arrow from the target to below a mutable child makes predictors read that
        # variable. A false one costs far more than a missed one, so none is added here.
        shifting = name not in unaffected(graph, structure.target, structure.mutable)
        barred = {name, structure.target} if shifting else {name}
        others = [
            cause
            for cause in set(graph) - nx.descendants(graph, name) - result.given - barred
            if knowledge.allows(cause, name) and test.shifts(cause)
        ]
        separated = extend_separator(name, test.env, result, others, test)
        if separated is None:
            continue
        added = sorted(separated.given - result.given)
        links = {cause: test(cause, name, separated.given - {cause}) for cause in added}
        # Skip proxies of the environment: they remove the shift without being parents.
        if any(link.independent for link in links.values()):
            continue
        revised = structure.revised(Finding.of(test.env, name, False, "test", separated))
        for cause, link in links.items():
            revised = revised.revised(Finding.of(cause, name, True, PARENT_RULE, link))
        if knowledge.admits(revised.graph()):
            structure = revised
    return structure
