"""The public call for discovery alone."""

from __future__ import annotations

from typing import Any

from minimaxcausal.discovery import DiscoveryOptions, learn_structure
from minimaxcausal.discovery.options import ALPHA, MAX_CONDITIONING, MIN_EFFECT
from minimaxcausal.frame import prepare
from minimaxcausal.results.found import Found
from minimaxcausal.results.wording import warn_if_target_shifts
from minimaxcausal.runtime import Runner


def discover(
    formula: str,
    env: Any,
    data: Any,
    *,
    graph: Any = None,
    mutable: Any = None,
    stable: Any = None,
    required: Any = None,
    forbidden: Any = None,
    tiers: Any = None,
    alpha: float = ALPHA,
    min_effect: float = MIN_EFFECT,
    max_conditioning: int = MAX_CONDITIONING,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Found:
    """Learn the causal graph, and which variables' mechanisms change with the environment."""
    runner = Runner.check(n_jobs, progress)
    prepared = prepare(formula, env, data)
    options = DiscoveryOptions.check(
        prepared, graph=graph, mutable=mutable, stable=stable, required=required,
        forbidden=forbidden, tiers=tiers, alpha=alpha, min_effect=min_effect,
        max_conditioning=max_conditioning,
    )  # fmt: skip
    structure = learn_structure(prepared.dataset, options, runner)
    warn_if_target_shifts(structure)
    return Found(structure)
