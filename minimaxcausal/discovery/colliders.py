"""The arrows that pairs of tests propose, how firmly, and which of them contradict each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

from minimaxcausal.discovery.knowledge import Edge
from minimaxcausal.discovery.skeleton import Pair, Skeleton
from minimaxcausal.independence.evidence import CachedTest, TestResult

BY_ENVIRONMENT = "v-structure with the environment"
# Two p-values differ only if they are further apart than this, on the log scale.
MIN_LOG_P_GAP = 2.0
# A separation can hide a weak dependence. The contrasting test must show this many times more.
MIN_CONTRAST = 4.0
# The same, where tests contradict each other, so that more of them must be misleading.
MIN_CONTRAST_WITHOUT_DAG = 10.0


class Firmness(IntEnum):
    """`LIKELY`: the two tests came out differently. `SURE`: by more than one of them could hide."""

    SURE = 0
    LIKELY = 1
    WEAK = 2


@dataclass(frozen=True)
class Proposal:
    """Arrows that a test which separates the pair `ends` and a contrasting test support."""

    edges: tuple[Edge, ...]
    rule: str
    ends: tuple[str, str]
    separator: TestResult
    contrast: TestResult

    @property
    def weight(self) -> float:
        return self.contrast.evidence.neg_log_p - self.separator.evidence.neg_log_p


def propose(skeleton: Skeleton, test: CachedTest) -> tuple[dict[Proposal, Firmness], set[Pair]]:
    """The proposals, and the pairs that they clearly orient both ways, as no DAG would."""
    proposals = [*_by_environment(skeleton, test), *_colliders(skeleton, test)]
    levels = {p: firmness(p.separator, p.contrast, test) for p in proposals}
    agreed = cache(lambda proposal: _sets_agree(proposal, skeleton, test))

    def contested(among: list[Proposal]) -> set[Edge]:
        arrows = {edge for proposal in among for edge in proposal.edges}
        return arrows & {(effect, cause) for cause, effect in arrows}

    def conflicts(among: list[Proposal]) -> set[Edge]:
        disputed = contested(among)
        return contested([p for p in among if disputed & set(p.edges) and agreed(p)])

    clear = [p for p in proposals if levels[p] != Firmness.WEAK]
    confounded = conflicts([p for p in clear if p.contrast.evidence.p_value < test.alpha**2])
    factor = MIN_CONTRAST_WITHOUT_DAG if confounded else MIN_CONTRAST
    sure = [p for p in clear if firmness(p.separator, p.contrast, test, factor) == Firmness.SURE]
    opposed = conflicts(sure)
    levels |= dict.fromkeys(clear, Firmness.LIKELY)
    levels |= {p: Firmness.SURE for p in sure if agreed(p) and not opposed & set(p.edges)}
    # An arrow that only a far weaker proposal opposes stays as it is.
    firm = {frozenset(e) for p in proposals if levels[p] == Firmness.SURE for e in p.edges}
    return levels, set(map(frozenset, confounded)) - firm


def firmness(
    separator: TestResult, contrast: TestResult, test: CachedTest, factor: float = MIN_CONTRAST
) -> Firmness:
    null, found = separator.evidence, contrast.evidence
    gap = found.neg_log_p - null.neg_log_p
    if contrast.independent or not found.informative or gap <= MIN_LOG_P_GAP:
        return Firmness.WEAK
    # Written so that a test without effect sizes is judged by its p-value alone.
    small = found.effect < factor * max(null.effect, test.min_effect)
    return Firmness.LIKELY if small or found.p_value > test.alpha**3 else Firmness.SURE


def _by_environment(skeleton: Skeleton, test: CachedTest) -> Iterator[Proposal]:
    """Orient the edges of a stable variable by what cuts it off from the environment.

    Take a neighbour that the environment reaches. If it is in that set it is a cause, and
    otherwise an effect: appendix B's algorithms 2 and 3, for all edges at once.
    """
    env = test.env
    for stable in sorted(set(skeleton.graph) - {env}):
        separator = skeleton.separator(stable, env)
        if separator is None:
            continue
        for other in sorted(skeleton.graph[stable]):
            if not test.shifts(other, separator.given - {other}):
                continue
            if other in separator.given:
                contrast = test(stable, env, separator.given - {other})
                edge = (other, stable)
            else:
                contrast = test(stable, env, separator.given | {other})
                blocks = separator.evidence.neg_log_p - contrast.evidence.neg_log_p > MIN_LOG_P_GAP
                edge = (other, stable) if blocks and contrast.independent else (stable, other)
            yield Proposal((edge,), BY_ENVIRONMENT, (stable, env), separator, contrast)


def _colliders(skeleton: Skeleton, test: CachedTest) -> Iterator[Proposal]:
    env = test.env
    for middle in sorted(set(skeleton.graph) - {env}):
        for a, c in itertools.combinations(sorted(set(skeleton.graph[middle]) - {env}), 2):
            separator = skeleton.separator(a, c)
            if separator is None or middle in separator.given:
                continue
            contrast = test(a, c, (separator.given - {env}) | {middle})
            # Independent either way, and more so with the middle: likelier a weak chain.
            if contrast.evidence.neg_log_p >= separator.evidence.neg_log_p:
                edges = ((a, middle), (c, middle))
                yield Proposal(edges, "v-structure", (a, c), separator, contrast)


def _sets_agree(proposal: Proposal, skeleton: Skeleton, test: CachedTest) -> bool:
    """Whether no set that holds the proposed collider separates the pair too."""
    middle, (a, c) = proposal.edges[0][1], proposal.ends
    if middle in proposal.ends:
        return True
    base = proposal.separator.given - {test.env}
    near = {v for end in {a, c} - {test.env} for v in skeleton.graph[end]} - {test.env, a, c}
    sets = [{middle, other, *more} for more in ((), base) for other in sorted(near | {middle})]
    likeliest = test.likeliest(a, c, (tuple(sorted(given)) for given in sets))
    return not any(test(a, c, given).independent for given in likeliest)
