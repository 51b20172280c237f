"""Discovery from end to end, for a graph to be learned or one that the user gave."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import networkx as nx

from minimaxcausal.discovery.focus import MAX_TESTED_IN_FULL, attach_rest, core_of, focus_of
from minimaxcausal.discovery.guesses import AdditiveNoise, IndependentChange
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.options import DiscoveryOptions
from minimaxcausal.discovery.orientation import orient
from minimaxcausal.discovery.resampling import resample
from minimaxcausal.discovery.residual_check import check_residuals, restore_parents
from minimaxcausal.discovery.safety import with_roles
from minimaxcausal.discovery.separators import revise_separators
from minimaxcausal.discovery.shifts import detectable_shift, shift_finding, shift_findings
from minimaxcausal.discovery.site_level import attach_site_level
from minimaxcausal.discovery.skeleton import Skeleton, learn_skeleton
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph.edge_list import INDUCED
from minimaxcausal.graph.hidden import own_conditions, without_hidden_causes
from minimaxcausal.independence.cascade import Cascade
from minimaxcausal.independence.evidence import CachedTest
from minimaxcausal.independence.external import external_test
from minimaxcausal.options import DEFAULT_TEST
from minimaxcausal.utils.runner import SERIAL, Runner
from minimaxcausal.utils.threads import single_threaded


def learn_structure(data: Dataset, options: DiscoveryOptions, runner: Runner) -> Structure:
    data, knowledge = data.comparable(), options.knowledge
    # The search cannot tell these from the environment. What the user says of one still holds.
    apart = set(data.site_level) - set().union(knowledge.stable, *knowledge.required)
    apart = apart if options.graph is None else set()
    inner = data.select([name for name in data.covariates if name not in apart]) if apart else data
    with single_threaded():
        structure = _learn(inner, replace(options, knowledge=knowledge.within(inner.names)), runner)
        if apart:
            structure = attach_site_level(structure, data, knowledge, options.alpha)
        structure = with_roles(structure, data, knowledge)
        detectable = detectable_shift(data, options.alpha, options.min_effect)
        return replace(structure, detectable=detectable)


def _learn(data: Dataset, options: DiscoveryOptions, runner: Runner) -> Structure:
    env = data.env_name
    while env in data.names:
        env += "_"

    knowledge = options.knowledge
    if options.ci_test != DEFAULT_TEST:
        external, unmeasured = external_test(options.ci_test, data, env)
        test = CachedTest(external, env, options.alpha, options.min_effect, None, unmeasured)
        if options.graph is not None:
            return _with_graph(data, options.graph, test, knowledge)
        # Other people's tests are not known to be safe across threads.
        runner = replace(runner, n_jobs=1)
        skeleton = learn_skeleton(data.names, test, knowledge, options.max_conditioning, runner)
        return _from_skeleton(data, options, skeleton, test, runner)

    whole, runner = Cascade(data, env, options.min_effect), runner.for_rows(data.n_rows)
    if options.graph is not None:
        return _with_graph(data, options.graph, _focused(whole, data.names, options), knowledge)
    if len(names := core_of(data, whole.linear, options)) == len(data.covariates):
        return _search(data, options, whole, runner)
    core = data.select(names)
    narrow = replace(options, knowledge=knowledge.within(core.names))
    near = _search(core, narrow, Cascade(core, env, options.min_effect), runner)
    test = _focused(whole, {data.target.name}, options)
    return attach_rest(near, data, whole.linear, test, knowledge)


def _focused(cascade: Cascade, focus: Collection[str], options: DiscoveryOptions) -> CachedTest:
    test = partial(cascade.focused, focus)
    levels = options.alpha, options.min_effect
    return CachedTest(test, cascade.env, *levels, cascade.shortlist, cascade.unmeasured)


def _search(
    data: Dataset, options: DiscoveryOptions, cascade: Cascade, runner: Runner
) -> Structure:
    """In a wide table, a first search shows which variables are near enough for the full test."""
    names, target, wide = data.names, data.target.name, len(data.names) > MAX_TESTED_IN_FULL
    settings = options.knowledge, options.max_conditioning, runner
    test = _focused(cascade, {target} if wide else names, options)
    skeleton = learn_skeleton(names, test, *settings)
    if wide and len(focus := focus_of(skeleton.graph.subgraph(names), target)) > 1:
        test = _focused(cascade, focus, options)
        skeleton = learn_skeleton(names, test, *settings, skeleton.apart_from(focus))
    return _from_skeleton(data, options, skeleton, test, runner)


def learn_resampled(data: Dataset, options: DiscoveryOptions, seed: int, draw: int) -> Structure:
    return learn_structure(resample(data, seed, draw), options, SERIAL)


def _with_graph(
    data: Dataset, graph: nx.DiGraph, test: CachedTest, knowledge: Knowledge
) -> Structure:
    """A variable is mutable if it depends on the environment given its parents."""
    results = {name: test(name, test.env, own_conditions(graph, name)) for name in data.names}
    shifts = shift_findings(results, test, knowledge, data.target.name)
    mutable = {name for name in data.covariates if shifts[name].found}
    dag, shifting = without_hidden_causes(graph, data.target.name, mutable)
    for name in shifting:
        if not shifts[name].found:
            shifts[name] = Finding(test.env, name, True, INDUCED)
    links = tuple(
        Finding(x, y, True, edge.get("rule", "given"), edge.get("oriented", False))
        for x, y, edge in dag.edges(data=True)
    )
    return Structure(tuple(shifts.values()), links, False)


def _from_skeleton(
    data: Dataset, options: DiscoveryOptions, skeleton: Skeleton, test: CachedTest, runner: Runner
) -> Structure:
    env, knowledge, target = test.env, options.knowledge, data.target.name
    skeleton = revise_separators(skeleton, test, options.max_conditioning, runner)
    arrows = orient(skeleton, test, knowledge, target, IndependentChange(data), AdditiveNoise(data))
    shifts = []
    for name in data.names:
        found, result = skeleton.graph.has_edge(env, name), skeleton.results[frozenset((env, name))]
        shifts.append(shift_finding(name, found, result, env, knowledge, name == target))
    links = []
    for x, y in itertools.combinations(data.names, 2):
        x, y = (y, x) if (y, x) in arrows else (x, y)
        tested, arrow = skeleton.results.get(frozenset((x, y))), arrows.get((x, y))
        if arrow is None:
            links.append(Finding.of(x, y, False, "test" if tested else "knowledge", tested))
        else:
            links.append(Finding.of(x, y, True, arrow.rule, tested, arrow.sure))
    structure = restore_parents(Structure(tuple(shifts), tuple(links), True), test, knowledge)
    return check_residuals(structure, test, knowledge)
