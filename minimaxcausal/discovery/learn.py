"""Discovery from end to end, for a graph to be learned or one that the user gave."""

from __future__ import annotations

import itertools

import networkx as nx

from minimaxcausal.discovery.change import IndependentChange
from minimaxcausal.discovery.evidence import Judge
from minimaxcausal.discovery.guard import guard
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.nystrom import default_test
from minimaxcausal.discovery.options import DiscoveryOptions
from minimaxcausal.discovery.orientation import orient
from minimaxcausal.discovery.skeleton import learn_skeleton, shifting
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.runtime import Runner, single_threaded


def learn_structure(data: Dataset, options: DiscoveryOptions, runner: Runner) -> Structure:
    env = data.env_name
    while env in data.names:
        env += "_"
    with single_threaded():
        test = default_test(data, env, options.min_effect)
        judge = Judge(test, env, options.alpha, options.min_effect)
        if options.graph is not None:
            return _with_graph(data, options.graph, judge, options.knowledge)
        return guard(_from_data(data, options, judge, runner), judge, options.knowledge)


def _with_graph(data: Dataset, graph: nx.DiGraph, judge: Judge, knowledge: Knowledge) -> Structure:
    """A variable is mutable if it depends on the environment given its parents."""
    verdicts = {name: judge(name, judge.env, graph.pred[name]) for name in data.names}
    mutable = (shifting(verdicts, judge) | knowledge.mutable) - knowledge.stable
    shifts = tuple(
        Finding.of(judge.env, name, name in mutable, _shift_rule(name, knowledge), verdicts[name])
        for name in data.names
    )
    return Structure(shifts, tuple(Finding(x, y, True, "given") for x, y in graph.edges), False)


def _from_data(data: Dataset, options: DiscoveryOptions, judge: Judge, runner: Runner) -> Structure:
    env, knowledge = judge.env, options.knowledge
    skeleton = learn_skeleton(data.names, judge, knowledge, options.max_conditioning, runner)
    arrows = orient(skeleton, judge, knowledge, data.target.name, IndependentChange(data))
    shifts = tuple(
        Finding.of(
            env,
            name,
            skeleton.graph.has_edge(env, name),
            _shift_rule(name, knowledge),
            skeleton.verdicts.get(frozenset((env, name))),
        )
        for name in data.names
    )
    links = []
    for x, y in itertools.combinations(data.names, 2):
        x, y = (y, x) if (y, x) in arrows else (x, y)
        verdict, arrow = skeleton.verdicts.get(frozenset((x, y))), arrows.get((x, y))
        if arrow is None:
            links.append(Finding.of(x, y, False, "test" if verdict else "knowledge", verdict))
        else:
            links.append(Finding.of(x, y, True, arrow.rule, verdict, arrow.sure))
    return Structure(shifts, tuple(links), True)


def _shift_rule(name: str, knowledge: Knowledge) -> str:
    return "knowledge" if name in knowledge.mutable | knowledge.stable else "test"
