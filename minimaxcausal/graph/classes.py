"""Equivalence classes by name, for users."""

from __future__ import annotations

import operator
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any, overload

from minimaxcausal.errors import MinimaxCausalError
from minimaxcausal.graph.bayes_ball import ClassBits, positions
from minimaxcausal.graph.dag import as_dag, checked_mutable
from minimaxcausal.graph.hidden import without_hidden_causes
from minimaxcausal.graph.space import ClassSpace

MAX_SLICE = 10_000  # each class is located afresh, which takes up to a millisecond


def equivalence_classes(graph: Any, target: str, mutable: Iterable[str] = ()) -> EquivalenceClasses:
    """Group the subsets of the stable variables by the predictor that they give.

    Two subsets are equivalent when, with the mutable variables taken out of the graph, a part
    that they share d-separates the target from the rest of both (Definition 5.1 of Liu et al.,
    2023). Equivalent subsets have the same worst-case risk, so only one needs a score.

    Parameters
    ----------
    graph
        A `networkx.DiGraph` or a list of `(cause, effect)` pairs, without cycles. With hidden
        common causes, `(a, "<->", b)`, some classes that are listed apart may be equivalent.
    target
        The vertex to predict.
    mutable
        The vertices whose mechanism changes with the environment. The others are stable.

    Returns
    -------
    A lazy sequence of `EquivalenceClass`, which starts with the class of the empty set.

    Examples
    --------
    Once A is known, B says nothing more about Y:

    >>> classes = equivalence_classes([("Y", "M"), ("Y", "A"), ("A", "B")], "Y", mutable=["M"])
    >>> len(classes)
    3
    >>> [(item.subset, item.n_subsets) for item in classes]
    [((), 1), (('B',), 1), (('A',), 2)]
    >>> list(classes[-1].members())
    [('A',), ('A', 'B')]
    """
    given = as_dag(graph)
    dag, shifting = without_hidden_causes(given, target, checked_mutable(given, target, mutable))
    return EquivalenceClasses(ClassSpace(dag, target, shifting - {target}), tuple(dag))


@dataclass(frozen=True, repr=False)
class EquivalenceClass:
    """Stable subsets that all give the same predictor."""

    _bits: ClassBits
    _names: tuple[str, ...]

    @property
    def subset(self) -> tuple[str, ...]:
        """The smallest member, which every other contains, in the graph's order.

        Examples
        --------
        >>> classes = equivalence_classes([("Y", "A"), ("A", "B")], "Y")
        >>> classes[-1].subset
        ('A',)
        """
        return self._named(self._bits.subset)

    @property
    def n_subsets(self) -> int:
        """The number of members.

        Examples
        --------
        >>> classes = equivalence_classes([("Y", "A"), ("A", "B")], "Y")
        >>> classes[-1].n_subsets
        2
        """
        return 1 << self._bits.free.bit_count()

    def members(self) -> Iterator[tuple[str, ...]]:
        """Yield the members one at a time, smallest first.

        Returns
        -------
        An iterator over tuples of names.

        Examples
        --------
        >>> classes = equivalence_classes([("Y", "A"), ("A", "B")], "Y")
        >>> list(classes[-1].members())
        [('A',), ('A', 'B')]
        """
        free = [1 << position for position in positions(self._bits.free)]
        for size in range(len(free) + 1):
            for extra in combinations(free, size):
                yield self._named(self._bits.subset | sum(extra))

    def __repr__(self) -> str:
        return f"EquivalenceClass(subset={self.subset}, n_subsets={self.n_subsets})"

    def _named(self, mask: int) -> tuple[str, ...]:
        return tuple(self._names[position] for position in positions(mask))


class EquivalenceClasses:
    """The classes of a graph, made on demand. Supports `len`, iteration, indexing and `in`."""

    def __init__(self, space: ClassSpace, names: tuple[str, ...]) -> None:
        self._space = space
        self._names = names

    @property
    def n_classes(self) -> int:
        """The number of classes, even where it is too large for `len`.

        Examples
        --------
        >>> equivalence_classes([("Y", "A"), ("A", "B")], "Y").n_classes
        3
        """
        total, exact = self._space.count()
        if not exact:
            raise MinimaxCausalError(
                f"This graph has at least {total:,} classes, too many to count exactly. "
                "Take the first few with itertools.islice."
            )
        return total

    def __len__(self) -> int:
        if self.n_classes > sys.maxsize:
            raise MinimaxCausalError(
                f"This graph has {self.n_classes:,} classes, more than len() can return. "
                "Use .n_classes."
            )
        return self.n_classes

    def __bool__(self) -> bool:
        return True  # the empty set always has a class, and len() may fail

    def __iter__(self) -> Iterator[EquivalenceClass]:
        return (EquivalenceClass(bits, self._names) for bits in self._space)

    def __contains__(self, item: object) -> bool:
        return (
            isinstance(item, EquivalenceClass)
            and item._names == self._names
            and self._space.canonical(item._bits.subset & self._space.stable_mask) == item._bits
        )

    @overload
    def __getitem__(self, index: int) -> EquivalenceClass: ...

    @overload
    def __getitem__(self, index: slice) -> list[EquivalenceClass]: ...

    def __getitem__(self, index: int | slice) -> EquivalenceClass | list[EquivalenceClass]:
        if isinstance(index, slice):
            return [self[position] for position in self._sliced(index)]
        position = operator.index(index)
        if position < 0:
            position += self.n_classes
        if position < 0:
            raise IndexError(f"There is no class at position {index:,}.")
        return EquivalenceClass(self._space.nth(position), self._names)

    def __repr__(self) -> str:
        total, exact = self._space.count()
        return (
            f"<EquivalenceClasses: {'' if exact else 'at least '}{total:,} among the subsets of "
            f"{self._space.stable_mask.bit_count()} stable variables>"
        )

    def _sliced(self, window: slice) -> range:
        at_least, _ = self._space.count()
        # A slice from the front does not depend on where the sequence ends.
        from_front = (
            window.stop is not None
            and 0 <= (window.start or 0) <= window.stop <= at_least
            and (window.step or 1) > 0
        )
        chosen = range(at_least if from_front else self.n_classes)[window]
        if chosen[MAX_SLICE:]:
            raise MinimaxCausalError(
                f"A slice may hold at most {MAX_SLICE:,} classes. Iterate over them instead."
            )
        return chosen
