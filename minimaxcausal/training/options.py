"""The options of the blend, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

# At this stress, a child whose slope varies by 40% between environments is dropped, and one
# whose slope varies by 10% is kept. benchmarks/stress.py shows the values around it.
DEFAULT_STRESS = 2.5


@dataclass(frozen=True)
class BlendOptions:
    stress: float
    keeps_gaps: bool

    @classmethod
    def check(cls, options: Mapping[str, Any]) -> BlendOptions:
        """A user who states the threat in any of the other three ways gets the paper's answer."""
        stated = options["mutable"] is not None or options["bounds"] or options["shift"] < 1
        stress, usual = options["stress"], math.inf if stated else DEFAULT_STRESS
        return cls(usual if stress is None else stress, options["missing"] == "keep")
