"""How often refits on resampled rows make the same choices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from minimaxcausal.discovery import Structure
from minimaxcausal.model.record import Frequency
from minimaxcausal.risk.selection import Selection


@dataclass(frozen=True)
class Draw:
    """One refit: its structure, its chosen subset, and the variables that its class reads."""

    structure: Structure
    subset: tuple[str, ...]
    inputs: tuple[str, ...]


def frequencies(names: Sequence[str], draws: Sequence[Draw]) -> tuple[Frequency, ...]:
    choices = [(draw.subset, draw.inputs, draw.structure.mutable) for draw in draws]
    return tuple(
        Frequency(
            name,
            *(sum(name in one for one in kind) / len(draws) for kind in zip(*choices, strict=True)),
        )
        for name in (names if draws else ())
    )


def with_frequencies(selection: Selection, draws: Sequence[Draw]) -> Selection:
    """A copy whose graph records how often the refits made each finding."""
    structure = selection.model.structure.with_frequencies([draw.structure for draw in draws])
    return replace(selection, model=replace(selection.model, structure=structure))
