"""The result of discovery."""

from __future__ import annotations

import math
from collections.abc import Collection

import networkx as nx
import pandas as pd

from minimaxcausal.discovery.orientation import EITHER_WAY
from minimaxcausal.discovery.structure import Finding, Structure
from minimaxcausal.graph import ClassSpace, to_dagitty, to_dot, to_gml, whole_set_optimal
from minimaxcausal.results.fit_classes import StructureView
from minimaxcausal.results.markup import Section, subset_text
from minimaxcausal.results.sentences import abridged, assumption_sentences, listed
from minimaxcausal.results.summary import Summarised, Summary


class Discovery(StructureView, Summarised):
    """What `discover` returns: the graph, the mutable set, and the evidence for both.

    Examples
    --------
    The examples of its methods start from this result:

    >>> found = mc.discover("FAQ ~ ApE + FML + HP", env="age_group", data=df)
    """

    def __init__(self, structure: Structure, leaks: Collection[str] = ()) -> None:
        self._given = structure, leaks

    @property
    def _found(self) -> tuple[Structure, Collection[str]]:
        return self._given

    def tidy(self, absent: bool = False) -> pd.DataFrame:
        """The evidence as a table.

        Parameters
        ----------
        absent : whether to include the pairs that have no edge.

        Returns
        -------
        One row for each variable and each edge.

        - `kind`, `term`, `cause`, `effect`: "variable", whose cause is the environment, or "edge".
        - `found`: the variable is mutable, or the edge is there.
        - `p_value`, `effect_size`: of the test that separated the pair, or else came nearest. They
          are not adjusted.
        - `separating_set`: what makes the variable stable, or the edge absent.
        - `rule`: what decided it.
        - `oriented`: false where the direction is a guess. Edges of `graph` carry this too.
        - `could_change_answer`: a guess whose reversal changes the predictor or the adversary's
          reach. The summary names these.
        - `frequency`, `direction_frequency`: with `bootstrap`, how often it was found, and in this
          direction.

        Examples
        --------
        >>> found.tidy().query("kind == 'variable' and found")["term"].tolist()
        ['HP']
        """
        structure = self._structure
        pivotal = {(edge.cause, edge.effect) for edge in pivotal_edges(structure)}
        links = structure.links if absent else structure.edges
        rows = [_row("variable", shift, False) for shift in structure.shifts]
        rows += [_row("edge", link, (link.cause, link.effect) in pivotal) for link in links]
        table = pd.DataFrame(rows)
        if table["frequency"].isna().all():
            return table.drop(columns=["frequency", "direction_frequency"])
        return table

    def summary(self) -> Summary:
        """The findings in plain words, and the evidence for the shifts and the edges.

        Returns
        -------
        A summary that prints as text, and has `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> "Mutable: HP." in found.summary().as_text()
        True
        """
        table = self.tidy()
        shared = [
            "term",
            "p_value",
            "effect_size",
            *(["frequency"] if "frequency" in table else []),
        ]
        variables, edges = (table[table["kind"] == kind] for kind in ("variable", "edge"))
        others = [name for name in self._structure.names[:-1] if name not in self.safe]
        opening = f"Mutable: {listed(self.mutable)}. Not found to be safe: {listed(others)}."
        verdict = opening, *assumption_sentences(self._structure)
        if pivotal := table.loc[table["could_change_answer"], "term"].tolist():
            verdict += (
                f"The data cannot orient {abridged(pivotal)}, and the other direction could change "
                "the answer. If you know the direction, pass it in before=, after=, required= or "
                "tiers=.",
            )
        shifts = variables.rename(columns={"found": "shifts"})[
            [*shared, "shifts", "separating_set"]
        ]
        sections = (
            Section("Verdict", verdict),
            Section("Variables", table=shifts),
            Section("Edges", table=edges[[*shared, "oriented", "rule"]]),
        )
        return Summary(f"Causal discovery for {self._structure.target}", sections)

    def to_dot(self) -> str:
        """The graph as Graphviz DOT. Mutable variables are boxes, and guessed arrows dashed.

        The target has a double outline.

        Returns
        -------
        The text of a .dot file.

        Examples
        --------
        >>> found.to_dot().startswith("digraph")
        True
        """
        return to_dot(self.graph, self._structure.target, self.mutable)

    def to_gml(self) -> str:
        """The graph as GML, with each vertex's role and each edge's rule.

        A `role` can be "target" or "mutable", and a guessed arrow has `oriented 0`.

        Returns
        -------
        The text of a .gml file.

        Examples
        --------
        >>> 'role "mutable"' in found.to_gml()
        True
        """
        return to_gml(self.graph, self._structure.target, self.mutable)

    def to_dagitty(self) -> str:
        """The graph as dagitty text, which `graph=` reads back.

        The target has `[outcome]`, a mutable variable `[exposure,mutable]`, and a guessed arrow
        `[oriented=false]`. dagitty allows no variable named `node` or `graph`, so those are written
        as `%6Eode` and `%67raph`.

        Returns
        -------
        The text.

        Examples
        --------
        >>> found.to_dagitty().startswith("dag {")
        True
        """
        return to_dagitty(self.graph, self._structure.target, self.mutable)


def _row(kind: str, finding: Finding, pivotal: bool) -> dict[str, object]:
    edge = f"{finding.cause} {'->' if finding.found else '-/-'} {finding.effect}"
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
