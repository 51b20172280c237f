"""The modules behind a fit's other methods. Each loads at first use, so `predict` needs none."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from minimaxcausal.errors import load_module

if TYPE_CHECKING:
    from minimaxcausal.report import document, plots  # noqa: F401
    from minimaxcausal.results import (  # noqa: F401
        adapting,
        class_table,
        comparison,
        discovery,
        effects_table,
        equation_checks,
        equation_summary,
        fit_summary,
        performance,
        periods,
        probabilities,
        recalibrating,
        residuals,
        variables,
        verdict,
    )


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    package = "report" if name in ("document", "plots") else "results"
    return load_module(f"minimaxcausal.{package}.{name}")
