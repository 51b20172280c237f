"""The result of discovery."""

from __future__ import annotations

import networkx as nx

from minimaxcausal.discovery import Structure


class StructureView:
    """The graph and the mutable set, as every result shows them."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure

    @property
    def graph(self) -> nx.DiGraph:
        """The acyclic graph over the covariates and the target."""
        return self._structure.graph()

    @property
    def mutable(self) -> tuple[str, ...]:
        """The covariates whose mechanism changes with the environment."""
        return self._structure.mutable

    @property
    def stable(self) -> tuple[str, ...]:
        """The other covariates."""
        return self._structure.stable

    @property
    def target_shifts(self) -> bool:
        """Whether the target's own mechanism was found to change, which voids the guarantee."""
        return self._structure.target_shifts


class Found(StructureView):
    """What `discover` returns."""
