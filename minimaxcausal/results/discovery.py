"""The result of discovery."""

from __future__ import annotations

import math
from collections.abc import Collection

import networkx as nx
import pandas as pd

from minimaxcausal.discovery import Finding, Structure
from minimaxcausal.discovery.pivotal_edges import pivotal_edges
from minimaxcausal.graph import to_dagitty, to_dot, to_gml
from minimaxcausal.results.markup import Section
from minimaxcausal.results.sentences import abridged, assumption_sentences, listed, subset_text
from minimaxcausal.results.summary import Summarised, Summary


class StructureView:
    """The graph and the mutable set, as every result shows them."""

    def __init__(self, structure: Structure, leaks: Collection[str] = ()) -> None:
        self._structure, self._leaks = structure, leaks

    @property
    def graph(self) -> nx.DiGraph:
        """The acyclic graph over the covariates and the target.

        Examples
        --------
        >>> fit.graph.has_edge("FAQ", "HP")
        True
        """
        return self._structure.graph()

    @property
    def mutable(self) -> tuple[str, ...]:
        """The covariates whose mechanism changes with the environment.

        Examples
        --------
        >>> fit.mutable
        ('HP',)
        """
        return self._structure.mutable

    @property
    def stable(self) -> tuple[str, ...]:
        """The covariates whose mechanism is the same in every environment.

        Examples
        --------
        >>> fit.stable
        ('ApE', 'FML')
        """
        return self._structure.stable

    @property
    def safe(self) -> tuple[str, ...]:
        """The covariates that any model may read together, whether they are useful or not.

        Examples
        --------
        >>> fit.safe
        ('ApE', 'FML')
        """
        return tuple(name for name in self._structure.roles.safe if name not in self._leaks)

    @property
    def target_shifts(self) -> bool:
        """Whether the target's own mechanism was found to change, which voids the guarantee.

        Examples
        --------
        >>> fit.target_shifts
        False
        """
        return self._structure.target_shifts


class Discovery(StructureView, Summarised):
    """What `discover` returns: the graph, the mutable set, and the evidence for both.

    Examples
    --------
    The examples of its methods start from this result:

    >>> found = mc.discover("FAQ ~ ApE + FML + HP", env="age_group", data=df)
    """

    def tidy(self, absent: bool = False) -> pd.DataFrame:
        """The evidence as a table.

        Parameters
        ----------
        absent : whether to include the pairs that have no edge.

        Returns
        -------
        One row for each variable and each edge, with the test and the rule that decided it.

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
