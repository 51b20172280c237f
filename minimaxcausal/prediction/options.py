"""The options of the blend, checked once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from minimaxcausal.utils import checks

# At this stress, a child whose slope varies by 40% between environments is dropped, and one
# whose slope varies by 10% is kept. benchmarks/stress.py shows the values around it.
DEFAULT_STRESS = 2.5


@dataclass(frozen=True)
class BlendOptions:
    stress: float
    keeps_gaps: bool

    @classmethod
    def check(
        cls,
        stress: Any = None,
        mutable: Any = None,
        bounds: Any = None,
        shift: float = 1.0,
        keeps_gaps: bool = False,
    ) -> BlendOptions:
        """A user who states the threat in any of the other three ways gets the paper's answer."""
        if stress is not None:
            return cls(checks.number("stress", stress, 0, math.inf), keeps_gaps)
        if mutable is not None or bounds or shift < 1:
            return cls(math.inf, keeps_gaps)
        return cls(DEFAULT_STRESS, keeps_gaps)
