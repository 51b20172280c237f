"""The options of the search, checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class RiskOptions:
    search: str
    seed: int
    shift: float = 1.0
    bounds: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    device: str = "cpu"
