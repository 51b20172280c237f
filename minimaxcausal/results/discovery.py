"""The result of discovery."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from minimaxcausal.discovery.structure import Structure
from minimaxcausal.graph import to_dagitty, to_dot, to_gml
from minimaxcausal.results.structure import StructureView
from minimaxcausal.tables.evidence import evidence_table
from minimaxcausal.wording.assumptions import discovery_summary
from minimaxcausal.wording.summary import Summarised, Summary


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
        return evidence_table(self._structure, absent)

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
        return discovery_summary(self._structure, self.safe)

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
