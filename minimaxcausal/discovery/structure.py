"""What discovery hands on: the graph, the mutable set, and the evidence for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import networkx as nx

from minimaxcausal.discovery.roles import Roles
from minimaxcausal.graph import mutable_children, whole_set_optimal
from minimaxcausal.independence.evidence import TestResult


@dataclass(frozen=True)
class Finding:
    """The decision on one link. For a variable's mutability, `cause` is the environment.

    The test is the one that separated the pair, or else the one that came nearest.
    `sure` is false for an edge whose direction is a guess.
    """

    cause: str
    effect: str
    found: bool
    rule: str
    sure: bool = True
    p_value: float = float("nan")
    effect_size: float = float("nan")
    given: tuple[str, ...] = ()
    # The share of resamples in which the pair was linked, and linked in this direction.
    frequency: float = float("nan")
    direction_frequency: float = float("nan")

    @classmethod
    def of(
        cls,
        cause: str,
        effect: str,
        found: bool,
        rule: str,
        result: TestResult | None,
        sure: bool = True,
    ) -> Finding:
        if result is None:
            return cls(cause, effect, found, rule, sure)
        evidence, given = result.evidence, tuple(sorted(result.given))
        return cls(cause, effect, found, rule, sure, evidence.p_value, evidence.effect, given)


@dataclass(frozen=True)
class Structure:
    """`shifts` has a finding for each variable, in the dataset's order, so the target is last.

    `unresolved` names the covariates of a wide table that the search did not cover. `detectable`
    is the least shift that the tests would find, in standard deviations of the noise. `roles` is
    empty until the graph is final.
    """

    shifts: tuple[Finding, ...]
    links: tuple[Finding, ...]
    learned: bool
    unresolved: tuple[str, ...] = ()
    detectable: float = float("nan")
    roles: Roles = field(default_factory=Roles)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(finding.effect for finding in self.shifts)

    @property
    def target(self) -> str:
        return self.shifts[-1].effect

    @property
    def target_shifts(self) -> bool:
        return self.shifts[-1].found

    @property
    def mutable(self) -> tuple[str, ...]:
        return tuple(finding.effect for finding in self.shifts[:-1] if finding.found)

    @property
    def stable(self) -> tuple[str, ...]:
        return tuple(finding.effect for finding in self.shifts[:-1] if not finding.found)

    @cached_property
    def edges(self) -> tuple[Finding, ...]:
        return tuple(link for link in self.links if link.found)

    @property
    def whole_set_optimal(self) -> bool:
        return whole_set_optimal(self.graph(), self.target, self.mutable)

    @property
    def mutable_children(self) -> tuple[str, ...]:
        """The target's, in the order of the covariates."""
        children = mutable_children(self.graph(), self.target, self.mutable)
        return tuple(name for name in self.names if name in children)

    def revised(self, finding: Finding) -> Structure:
        """A copy in which `finding` replaces the one about the same pair."""
        pair = {finding.cause, finding.effect}

        def swap(findings: tuple[Finding, ...]) -> tuple[Finding, ...]:
            return tuple(finding if {old.cause, old.effect} == pair else old for old in findings)

        return replace(self, shifts=swap(self.shifts), links=swap(self.links))

    def with_frequencies(self, draws: Sequence[Structure]) -> Structure:
        """A copy that records how often `draws` made each finding."""
        counts = Counter(
            (finding.cause, finding.effect)
            for draw in draws
            for finding in (*draw.shifts, *draw.links)
            if finding.found
        )

        def counted(finding: Finding) -> Finding:
            forward = counts[finding.cause, finding.effect] / len(draws)
            either = forward + counts[finding.effect, finding.cause] / len(draws)
            return replace(finding, frequency=either, direction_frequency=forward)

        shifts, links = (tuple(map(counted, part)) for part in (self.shifts, self.links))
        return replace(self, shifts=shifts, links=links)

    def graph(self) -> nx.DiGraph:
        """A fresh graph, whose edges carry `oriented` and `rule`."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.names)
        for edge in self.edges:
            graph.add_edge(edge.cause, edge.effect, oriented=edge.sure, rule=edge.rule)
        return graph
