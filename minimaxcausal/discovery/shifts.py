"""From tests against the environment to the mutable set, and what those tests could miss."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special
from scipy.stats import false_discovery_control

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.structure import Finding
from minimaxcausal.frame import Dataset
from minimaxcausal.independence.evidence import CachedTest, TestResult

UNTESTABLE = "untestable"
POWER = 0.8
# A test against the environment has parts for means, slopes and spreads.
N_PARTS = 3


def shifting(results: Mapping[str, TestResult], test: CachedTest) -> set[str]:
    """The variables found to shift, with the false discovery rate held at `alpha`."""
    made = {name: result for name, result in results.items() if result.evidence.informative}
    p_values = [result.evidence.p_value for result in made.values()]
    rejected = false_discovery_control(p_values) <= test.alpha if made else []
    pairs = zip(made.items(), rejected, strict=True)
    return {name for (name, result), reject in pairs if reject and not result.independent}


def shift_findings(
    results: Mapping[str, TestResult], test: CachedTest, knowledge: Knowledge, target: str = ""
) -> dict[str, Finding]:
    """Decide on each variable, from its test against the environment given its parents."""
    mutable = shifting(results, test)
    return {
        name: shift_finding(name, name in mutable, result, test.env, knowledge, name == target)
        for name, result in results.items()
    }


def shift_finding(
    name: str, shifts: bool, result: TestResult, env: str, knowledge: Knowledge, is_target: bool
) -> Finding:
    if name in knowledge.mutable | knowledge.stable:
        return Finding.of(env, name, name in knowledge.mutable, "knowledge", result)
    if not result.evidence.informative:
        # Guarding against a covariate costs little. Of the target, nothing can be claimed.
        return Finding(env, name, not is_target, UNTESTABLE, given=tuple(sorted(result.given)))
    return Finding.of(env, name, shifts, "test", result)


def detectable_shift(data: Dataset, alpha: float, min_effect: float) -> float:
    """The least shift of a mean that the tests would find four times in five.

    It is the standard deviation of the environments' means, over that of the variable's noise.
    """
    freedom = len(data.env_labels) - 1
    limit = special.chdtri(freedom, alpha / (N_PARTS * len(data.names)))
    noncentrality = special.chndtrinc(limit, freedom, 1 - POWER)
    return float(np.sqrt(max(noncentrality / data.n_units, min_effect)))
