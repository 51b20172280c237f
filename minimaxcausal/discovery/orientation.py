"""Turning the skeleton into an acyclic graph, from the firmest evidence to the weakest."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from minimaxcausal.discovery.evidence import Judge, Verdict
from minimaxcausal.discovery.knowledge import Edge, Knowledge
from minimaxcausal.discovery.partial import Arrow, PartialGraph
from minimaxcausal.discovery.skeleton import Skeleton
from minimaxcausal.errors import InputError

# Given two mutable neighbours and each one's other parents: how much more independently the
# mechanisms change if the first is the cause, from -1 to 1.
ChangeScore = Callable[[str, str, Sequence[str], Sequence[str]], float]

# Margin from which independent change counts as settling an edge.
CLEAR_MARGIN = 0.3
# The rule of an edge whose two directions fit the tests equally well.
EITHER_WAY = "either way"


@dataclass(frozen=True)
class Proposal:
    """Arrows that one pair of tests supports. It is `sure` if the two came out differently."""

    weight: float
    edges: tuple[Edge, ...]
    rule: str
    sure: bool


def orient(
    skeleton: Skeleton, judge: Judge, knowledge: Knowledge, target: str, change: ChangeScore
) -> dict[Edge, Arrow]:
    """Orient every edge between variables. The result has no cycle."""
    env, graph = judge.env, PartialGraph(skeleton.graph, knowledge)
    mutable = set(skeleton.graph[env])
    for name in sorted(mutable):
        graph.point(env, name, Arrow("environment", True))
    _apply_knowledge(graph, knowledge)

    def passes(a: str, b: str, c: str) -> bool:
        separator = skeleton.separator(a, c)
        return separator is not None and b in separator.given

    proposals = [*_by_environment(skeleton, judge), *_colliders(skeleton, judge)]
    proposals.sort(key=lambda proposal: (-round(proposal.weight, 5), proposal.edges))
    for sure in (True, False):
        for proposal in (proposal for proposal in proposals if proposal.sure == sure):
            if all(graph.can_point(*edge) for edge in proposal.edges):
                for edge in proposal.edges:
                    graph.point(*edge, Arrow(proposal.rule, sure))
        graph.propagate(Arrow("propagation", sure), passes)

    changes = []
    for x, y in (edge for edge in graph.open_edges() if set(edge) <= mutable):
        others = [[v for v in graph.parents(end) if v != env] for end in (x, y)]
        margin = change(x, y, *others)
        changes.append((-round(abs(margin), 6), (x, y) if margin >= 0 else (y, x)))
    for weight, edge in sorted(changes):
        graph.point(*edge, Arrow("independent change", -weight >= CLEAR_MARGIN))
        graph.propagate(Arrow("propagation", False), passes)

    while edges := graph.open_edges():
        # A missed mutable child of the target ruins the predictor; a false one costs little.
        x, y = min(edges, key=lambda edge: not (target in edge and set(edge) & mutable))
        x, y = (y, x) if y == target and x in mutable else (x, y)
        arrow = Arrow(EITHER_WAY, False)
        if not graph.point(x, y, arrow):
            graph.point(y, x, arrow)
        graph.propagate(arrow, passes)
    return {edge: arrow for edge, arrow in graph.arrows.items() if env not in edge}


def _apply_knowledge(graph: PartialGraph, knowledge: Knowledge) -> None:
    known = Arrow("knowledge", True)
    for edge in sorted(knowledge.required):
        graph.point(*edge, known)
    for x, y in graph.open_edges():
        for cause, effect in ((x, y), (y, x)):
            if not knowledge.allows(effect, cause) and not graph.point(cause, effect, known):
                raise InputError(
                    f'The data link "{cause}" and "{effect}", but {effect} -> {cause} is forbidden '
                    f"and {cause} -> {effect} would close a cycle or run against the tiers. "
                    "Allow one direction, or forbid both."
                )


def _by_environment(skeleton: Skeleton, judge: Judge) -> Iterator[Proposal]:
    """Orient the edges of a stable variable by what cuts it off from the environment.

    A neighbour needed for that is a cause. A neighbour that is not needed, though the
    environment reaches it, is an effect: appendix B's algorithms 2 and 3, for all edges at once.
    """
    env = judge.env
    for stable in sorted(set(skeleton.graph) - {env}):
        separator = skeleton.separator(stable, env)
        if separator is None:
            continue
        for other in sorted(skeleton.graph[stable]):
            if other in separator.given:
                contrast = judge(stable, env, separator.given - {other})
                edge = (other, stable)
            elif judge.shifts(other, separator.given):
                contrast = judge(stable, env, separator.given | {other})
                edge = (stable, other)
            else:
                continue
            yield _proposal((edge,), "v-structure with the environment", separator, contrast)


def _colliders(skeleton: Skeleton, judge: Judge) -> Iterator[Proposal]:
    env = judge.env
    for middle in sorted(set(skeleton.graph) - {env}):
        for a, c in itertools.combinations(sorted(set(skeleton.graph[middle]) - {env}), 2):
            separator = skeleton.separator(a, c)
            if separator is not None and middle not in separator.given:
                contrast = judge(a, c, (separator.given - {env}) | {middle})
                # Independent either way, and more so with the middle: likelier a faint chain.
                if contrast.evidence.surprise >= separator.evidence.surprise:
                    edges = ((a, middle), (c, middle))
                    yield _proposal(edges, "v-structure", separator, contrast)


def _proposal(
    edges: tuple[Edge, ...], rule: str, separator: Verdict, contrast: Verdict
) -> Proposal:
    sure = contrast.evidence.informative and not contrast.independent
    return Proposal(contrast.evidence.surprise - separator.evidence.surprise, edges, rule, sure)
