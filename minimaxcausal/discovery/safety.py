"""Which covariates are safe to read: what the environments show of each, beside the sure arrows.

| Its own relation shows  | Surely no effect | Arrows are guesses | Surely shifting |
|-------------------------|------------------|--------------------|-----------------|
| An effect that shifts   | undetermined     | unsafe             | unsafe          |
| Shifts of either's      | safe             | undetermined       | undetermined    |
| A cause, or no shift    | safe             | safe               | undetermined    |

What the user knows overrides the table, but for its first cell. Guessed arrows are then turned to
agree, so that the classes and the verdicts rest on one graph. The package's docstring has its
limits.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import networkx as nx

from minimaxcausal.discovery import roles
from minimaxcausal.discovery.knowledge import Edge, Knowledge
from minimaxcausal.discovery.relations import Relation, Relations
from minimaxcausal.discovery.roles import Role, Roles
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph import unaffected
from minimaxcausal.graph.edge_list import ALSO_HIDDEN, HIDDEN_CAUSE, INDUCED

# Shifts that put less than this share of the error at risk do no harm: at the default stress they
# would add 6%, which is about the sampling error of a mean square in 500 rows.
MIN_HARM = 0.01
# From this share, a covariate that is likelier an effect than a cause gets no benefit of the doubt.
LARGE_HARM = 0.05
# Nor does it from a test of its stability that passed by less than this p-value.
NARROW_PASS = 0.05
# Odds of 20 to 1 settle whose shifts they are.
CLEAR = 3.0
# Each pass measures every covariate given those that the one before left in.
MAX_PASSES = 5
SHOWN, NOT_SHOWN = "shift shown", "no shift shown"
STATED = ("knowledge", "given", HIDDEN_CAUSE, ALSO_HIDDEN, INDUCED)


def with_roles(structure: Structure, data: Dataset, knowledge: Knowledge) -> Structure:
    measure = Relations(data)
    if not structure.learned:
        relations = measure.given(_not_shifting(structure))
        return replace(structure, roles=_roles(structure, relations, knowledge))
    settled = structure
    context, tried = set(_not_shifting(structure)), list[set[str]]()
    while context not in tried and len(tried) < MAX_PASSES:
        tried.append(context)
        relations = measure.given(context)
        settled = _settled(_with_missed_children(structure, relations), relations, knowledge)
        found = set(_not_shifting(settled))
        # Twins hide each other's shifts, so none joins in a pass in which another leaves.
        context = found if context <= found else context & found
    each = _roles(settled, relations, knowledge)
    effects = nx.descendants(structure.graph(), structure.target) - set(data.site_level)
    return replace(settled, roles=_judged_together(each, effects, measure))


def matters(relation: Relation | None) -> bool:
    """Whether there are shifts that could do harm, and that may be the covariate's own."""
    return bool(relation and relation.harm >= MIN_HARM and relation.log_odds > -CLEAR)


def is_shown(relation: Relation | None) -> bool:
    return bool(relation and matters(relation) and relation.log_odds >= CLEAR)


def is_probable_effect(relation: Relation | None) -> bool:
    return bool(relation and relation.harm >= LARGE_HARM and relation.log_odds > 0)


def is_clear_effect(relation: Relation | None) -> bool:
    return is_shown(relation) and is_probable_effect(relation)


def is_likely_effect(role: Role) -> bool:
    return is_probable_effect(role.relation) or role.basis == roles.TOGETHER


def _judged_together(each: Roles, effects: set[str], measure: Relations) -> Roles:
    """Weak effects can each pass for stable, and yet mislead a model that reads them all."""
    names = [name for name in each.safe if name in effects]
    if len(names) < 2 or not is_shown(measure.together(names, each.others)):
        return each
    doubted = {n: replace(each[n], safety=roles.UNDETERMINED, basis=roles.TOGETHER) for n in names}
    return Roles(tuple(doubted.get(role.name, role) for role in each.each))


def _with_missed_children(structure: Structure, relations: Mapping[str, Relation]) -> Structure:
    """On few rows, or among many columns, the general test can miss what a relation shows."""
    graph = structure.graph()
    for shift in structure.shifts[:-1]:
        name, narrow = shift.effect, shift.rule == "test" and shift.p_value < NARROW_PASS
        if shift.found or not (narrow and is_probable_effect(relations.get(name))):
            continue
        if graph.has_edge(structure.target, name):
            structure = structure.revised(replace(shift, found=True, rule=SHOWN))
    return structure


def _not_shifting(structure: Structure) -> list[str]:
    return unaffected(structure.graph(), structure.target, structure.mutable)


def _arrows(structure: Structure, stated: bool) -> nx.DiGraph:
    """The sure arrows, or only those that the user `stated`."""
    graph = nx.empty_graph(structure.names, nx.DiGraph)
    kept = (e for e in structure.edges if e.sure and (e.rule in STATED or not stated))
    graph.add_edges_from((edge.cause, edge.effect) for edge in kept)
    return graph


def _no_effects(arrows: nx.DiGraph, target: str, knowledge: Knowledge) -> set[str]:
    """What comes before the target, and its causes by these arrows."""
    ends = {target, *(name for name in arrows if knowledge.is_later(target, name))}
    return ends.union(*(nx.ancestors(arrows, name) for name in ends)) - {target}


def _shifting(arrows: nx.DiGraph, structure: Structure) -> set[str]:
    return set(structure.names[:-1]) - set(unaffected(arrows, structure.target, structure.mutable))


def _to_keep_shifting(
    structure: Structure, relations: Mapping[str, Relation], knowledge: Knowledge
) -> tuple[set[str], set[str]]:
    """The covariates that must be shifting effects, and all that may stay so."""
    graph, sure = structure.graph(), _arrows(structure, stated=False)
    shifting, surely = _shifting(graph, structure), _shifting(sure, structure)
    shown = {name for name, one in relations.items() if is_clear_effect(one)}
    shown &= set(structure.mutable) - _no_effects(sure, structure.target, knowledge)

    def stays(name: str, relation: Relation) -> bool:
        if not structure.target_shifts:
            # The general tests have then seen the regression shift, and they see curves too.
            return matters(relation) or relation.log_odds >= CLEAR
        return (
            matters(relation)
            if name in surely
            else is_shown(relation) or is_probable_effect(relation)
        )

    # Where the method's assumptions hold, even the guesses are mostly right. Where the target
    # shifts or tests contradict each other, even the sure arrows are often wrong.
    holds = not structure.target_shifts and all(e.rule != HIDDEN_CAUSE for e in structure.edges)
    firm = sure if holds else _arrows(structure, stated=True)
    below = graph if holds and not structure.unresolved else firm
    kept = {name for name in shifting & set(relations) if stays(name, relations[name])}
    if not structure.target_shifts:
        # Its own invariance then orients its arrows, and has cleared what is no shifting effect.
        shown &= shifting
        kept |= set(sure.succ[structure.target]) & set(structure.mutable)
    # The user expects the last to shift, whatever training shows.
    kept |= shown | _shifting(firm, structure) | (shifting & knowledge.mutable)
    return shown, kept.union(*(nx.descendants(below, name) for name in kept))


def _settled(
    structure: Structure, relations: Mapping[str, Relation], knowledge: Knowledge
) -> Structure:
    """The graph whose shifting effects are those that their own shifts or firm arrows show."""
    target, (shown, kept) = structure.target, _to_keep_shifting(structure, relations, knowledge)
    # A change to one covariate can expose or clear those below it, so causes go first.
    graph = structure.graph()
    shifting = _shifting(graph, structure)
    for name in 2 * list(nx.lexicographical_topological_sort(graph)):
        if name in shifting and name not in kept:
            structure = _turned(structure, _ways_in(graph, structure, name), knowledge, NOT_SHOWN)
        elif name in shown and name not in shifting:
            above = nx.ancestors(graph, target).intersection(graph.succ[name])
            edges = [(name, cause) for cause in (target, *sorted(above))]
            structure = _turned(structure, edges, knowledge, SHOWN)
        else:
            continue
        graph = structure.graph()
        shifting = _shifting(graph, structure)
    return structure


def _ways_in(graph: nx.DiGraph, structure: Structure, name: str) -> list[Edge]:
    """The arrows that expose a covariate. A mutable child ceases to be an effect at all."""
    target = structure.target
    if name in structure.mutable and graph.has_edge(target, name):
        sources = {target, *nx.descendants(graph, target)}
    else:
        sources = _shifting(graph, structure)
    return [(cause, name) for cause in graph.pred[name] if cause in sources]


def _turned(
    structure: Structure, edges: Iterable[Edge], knowledge: Knowledge, rule: str
) -> Structure:
    """With these arrows reversed, or drawn in reverse, unless that goes against the user."""
    links = {frozenset((link.cause, link.effect)): link for link in structure.links}
    for effect, cause in edges:
        if not knowledge.allows(cause, effect):
            return structure
        old = links.get(pair := frozenset((cause, effect)))
        tested = old if old and old.found else Finding(cause, effect, True, rule)
        links[pair] = replace(tested, cause=cause, effect=effect, rule=rule, sure=False)
    revised = replace(structure, links=tuple(links.values()))
    return revised if knowledge.admits(revised.graph()) else structure


def _roles(final: Structure, relations: Mapping[str, Relation], knowledge: Knowledge) -> Roles:
    graph, target = final.graph(), final.target
    sure, stated = _arrows(final, stated=False), _arrows(final, stated=True)
    # The graph with each guessed arrow both ways.
    possible, guessed = final.graph(), [(e.effect, e.cause) for e in final.edges if not e.sure]
    possible.add_edges_from(edge for edge in guessed if knowledge.allows(*edge))
    effects, shifting = nx.descendants(graph, target), _shifting(graph, final)
    rules = nx.get_edge_attributes(graph, "rule")
    known_safe, known_unsafe = _no_effects(stated, target, knowledge), _shifting(stated, final)
    # An arrow that stands for a given hidden cause carries shifts, but makes no cause or effect.
    for one in () if final.learned else (graph, sure, possible):
        one.remove_edges_from(e for e, rule in rules.items() if rule in (HIDDEN_CAUSE, INDUCED))
    own = [shift.effect for shift in final.shifts[:-1] if shift.found and shift.rule != INDUCED]
    causes, sure_causes, may_cause = (nx.ancestors(g, target) for g in (graph, sure, possible))
    sure_effects, may_follow = (nx.descendants(g, target) for g in (sure, possible))
    no_effects = _no_effects(sure, target, knowledge)
    by_hidden = set(unaffected(graph, target, own))

    def safety(name: str) -> tuple[str, str]:
        relation = relations.get(name)
        if name in known_unsafe:
            return roles.UNSAFE, roles.HIDDEN if name in by_hidden else roles.KNOWLEDGE
        if name in shifting:
            if is_shown(relation):
                return roles.UNSAFE, roles.EVIDENCE
            return roles.UNDETERMINED, roles.EVIDENCE if matters(relation) else roles.GRAPH
        if final.learned and name in known_safe & set(final.mutable) and is_clear_effect(relation):
            return roles.UNDETERMINED, roles.CONFOUNDED
        if name in known_safe or not (final.learned or name in may_follow):
            return roles.SAFE, roles.KNOWLEDGE
        if not matters(relation):
            return roles.SAFE, roles.EVIDENCE
        if name in final.mutable and (is_shown(relation) or name not in no_effects):
            return roles.UNDETERMINED, roles.EVIDENCE
        return roles.SAFE, roles.GRAPH

    def place(name: str) -> tuple[str, bool]:
        """Its place, and whether no guessed arrow decides that or its being an effect."""
        if graph.has_edge(target, name):
            return roles.CHILD, sure.has_edge(target, name)
        if name in causes:
            return roles.CAUSE, name in sure_causes
        return roles.OTHER, name in sure_effects or name not in may_cause | may_follow

    each = (
        Role(v, *safety(v), *place(v), v in effects, v in shifting, relations.get(v))
        for v in final.names[:-1]
    )
    return Roles(tuple(each))
