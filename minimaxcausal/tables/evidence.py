"""The evidence for each shift and each edge, as a table."""

from __future__ import annotations

import math

import networkx as nx
import pandas as pd

from minimaxcausal.discovery.orientation import EITHER_WAY
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.graph import ClassSpace, whole_set_optimal
from minimaxcausal.graph.edge_list import HIDDEN_CAUSE
from minimaxcausal.utils.spelling import subset_text


def evidence_table(structure: Structure, absent: bool = False) -> pd.DataFrame:
    pivotal = {(edge.cause, edge.effect) for edge in pivotal_edges(structure)}
    links = structure.links if absent else structure.edges
    rows = [_row("variable", shift, False) for shift in structure.shifts]
    rows += [_row("edge", link, (link.cause, link.effect) in pivotal) for link in links]
    table = pd.DataFrame(rows)
    if table["frequency"].isna().all():
        return table.drop(columns=["frequency", "direction_frequency"])
    return table


def _row(kind: str, finding: Finding, pivotal: bool) -> dict[str, object]:
    link = "<->" if finding.rule == HIDDEN_CAUSE else "->" if finding.found else "-/-"
    edge = f"{finding.cause} {link} {finding.effect}"
    tested = not math.isnan(finding.p_value)
    return {
        "kind": kind,
        "term": finding.effect if kind == "variable" else edge,
        "cause": finding.cause,
        "effect": finding.effect,
        "found": finding.found,
        "p_value": finding.p_value,
        "effect_size": finding.effect_size,
        "separating_set": subset_text(finding.given) if tested and not finding.found else "",
        "rule": finding.rule,
        "oriented": finding.found and finding.sure,
        "could_change_answer": pivotal,
        "frequency": finding.frequency,
        "direction_frequency": finding.direction_frequency,
    }


def pivotal_edges(structure: Structure) -> list[Finding]:
    """The unoriented edges whose reversal changes the predictor or the adversary's reach."""
    graph, mutable = structure.graph(), set(structure.mutable)
    answer = _answer(graph, structure)
    pivotal = []
    for edge in structure.edges:
        # Among stable variables, graphs that fit the same tests give the same predictors.
        if edge.effect in structure.unresolved:
            continue
        if edge.sure or (edge.rule == EITHER_WAY and not mutable & {edge.cause, edge.effect}):
            continue
        turned = graph.copy()
        turned.remove_edge(edge.cause, edge.effect)
        turned.add_edge(edge.effect, edge.cause)
        if nx.is_directed_acyclic_graph(turned) and _answer(turned, structure) != answer:
            pivotal.append(edge)
    return pivotal


def _answer(graph: nx.DiGraph, structure: Structure) -> tuple[object, ...]:
    target, mutable = structure.target, structure.mutable
    space = ClassSpace(graph, target, mutable)
    whole = space.canonical(space.stable_mask)
    read = {name for j, name in enumerate(graph) if (whole.subset | whole.mutable) >> j & 1}
    if whole_set_optimal(graph, target, mutable):
        return (read,)
    return read, {name: set(graph.pred[name]) for name in read & set(mutable)}
