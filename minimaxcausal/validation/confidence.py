"""Confidence limits of coefficients and effects."""

from __future__ import annotations

from typing import Any

from scipy import special

from minimaxcausal.model.record import Record

LEVEL = 0.95


def freedom_of(record: Record) -> int:
    return max(record.n_effective - 1, 1)


def confidence_limits(
    estimate: Any, std_error: Any, freedom: Any, level: float = LEVEL
) -> tuple[Any, Any]:
    reach = special.stdtrit(freedom, (1 + level) / 2) * std_error
    return estimate - reach, estimate + reach
