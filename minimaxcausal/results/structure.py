"""The graph and the mutable set, as a fit and a discovery both show them."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx as nx

    from minimaxcausal.discovery import Structure


class StructureView:
    """The graph and the mutable set, as every result shows them."""

    @property
    def _found(self) -> tuple[Structure, Collection[str]]:
        """The structure, and the covariates that leak the target."""
        raise NotImplementedError

    @property
    def _structure(self) -> Structure:
        return self._found[0]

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
        return tuple(name for name in self._structure.roles.safe if name not in self._found[1])

    @property
    def target_shifts(self) -> bool:
        """Whether the target's own mechanism was found to change, which voids the guarantee.

        Examples
        --------
        >>> fit.target_shifts
        False
        """
        return self._structure.target_shifts
