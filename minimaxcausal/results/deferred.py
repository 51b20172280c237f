"""The modules behind a fit's other methods. Each loads at first use, so `predict` needs none."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from minimaxcausal.errors import load_module

if TYPE_CHECKING:
    from minimaxcausal.report import document, equation_sections, plots  # noqa: F401
    from minimaxcausal.results import comparison, diagnosis, discovery  # noqa: F401
    from minimaxcausal.tables import classes, coefficients, drift, effects, sample, sites, variables  # noqa: F401
    from minimaxcausal.validation import diagnosing, performance, probabilities  # noqa: F401
    from minimaxcausal.wording import equation_summary, fit_summary, site  # noqa: F401

_MODULES = {
    "report": ("document", "equation_sections", "plots"),
    "results": ("comparison", "diagnosis", "discovery"),
    "state": ("adapting", "checking", "equation_fitting", "localizing", "recalibrating", "subsets"),
    "tables": ("classes", "coefficients", "drift", "effects", "sample", "sites", "variables"),
    "validation": ("diagnosing", "performance", "probabilities"),
    "wording": ("equation_summary", "fit_summary", "site"),
}


def __getattr__(name: str) -> Any:
    for package, names in _MODULES.items():
        if name in names:
            return load_module(f"minimaxcausal.{package}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
