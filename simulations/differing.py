"""Simulated sites whose target differs in known ways: in its level, its slopes or its noise."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

SLOPES = {"(level)": 0.0, "a": 1.0, "b": 0.8, "z": 0.0}
# What a new site can have, and the source that `diagnose` should name for it.
FAULTS = {"slope": "b", "level": "(level)", "noise": "(noise)", "case mix": "(case mix)"}


@dataclass(frozen=True)
class Study:
    """`departures` has a row for each site, and a column for each of `SLOPES`."""

    rows: pd.DataFrame
    departures: pd.DataFrame
    score: np.ndarray


def random_effects(
    n_sites: int,
    n_rows: int,
    seed: int,
    taus: tuple[float, ...] = (0.5, 0.3, 0.4, 0.0),
    kind: str = "number",
    visits: int = 1,
) -> Study:
    """Normal departures with these standard deviations. `kind` is "number", "binary" or "count".

    A patient has so many `visits`, which share their covariates and most of a number's noise.
    """
    generator, labels = np.random.default_rng(seed), [f"s{k}" for k in range(n_sites)]
    departures = generator.normal(size=(n_sites, len(SLOPES))) * taus
    site, patient = np.arange(n_sites * n_rows) // n_rows, np.arange(n_sites * n_rows) // visits
    a, b, z, shared = generator.normal(size=(4, len(site)))[:, patient]
    score = (np.c_[np.ones(len(site)), a, b, z] * (departures + list(SLOPES.values()))[site]).sum(1)
    rows = pd.DataFrame({"a": a, "b": b, "z": z, "site": np.array(labels)[site]})
    if kind == "binary":
        rows["y"] = generator.binomial(1, special.expit(score))
    elif kind == "count":
        rows["years"] = generator.uniform(0.5, 3, len(site))
        rows["y"] = generator.poisson(rows["years"] * np.exp(score / 2))
    else:
        rows["y"] = score + 0.8 * shared + 0.6 * generator.normal(size=len(site))
    if visits > 1:
        rows["patient"] = patient
    return Study(rows, pd.DataFrame(departures, labels, list(SLOPES)), score)


def with_fault(
    n_sites: int, n_rows: int, seed: int, fault: str = "", binary: bool = False, tau: float = 0.0
) -> pd.DataFrame:
    """Sites with one of `FAULTS`, or none. A number is noisier, and an event likelier, where `a` is
    high. `tau` is the standard deviation of their levels.
    """
    generator, site = np.random.default_rng(seed), np.arange(n_sites * n_rows) // n_rows
    a, b, z, noise = generator.normal(size=(4, len(site)))
    a = a + 1.2 * (fault == "case mix")
    score = a + (-0.8 if fault == "slope" else 0.8) * b + tau * generator.normal(size=n_sites)[site]
    score += 1.2 * (fault == "level")
    if binary:
        y = generator.binomial(1, special.expit(score - 2))
    else:
        y = score + noise * np.exp(0.35 * a) * (1.5 if fault == "noise" else 1)
    return pd.DataFrame({"y": y, "a": a, "b": b, "z": z, "site": site})


def regions_and_years(n_regions: int, seed: int, region_sd: float, trend: float) -> pd.DataFrame:
    """Each region has a level, which its `latitude` identifies and does not explain.

    Every year adds `trend` to the target. The noise has a variance of 0.25.
    """
    generator, cell = np.random.default_rng(seed), np.arange(n_regions * 5 * 30) // 30
    (region, year), (level, latitude) = np.divmod(cell, 5), generator.normal(size=(2, n_regions))
    a, noise = generator.normal(size=(2, len(cell)))
    y = a + region_sd * level[region] + trend * year + noise / 2
    columns = {"y": y, "a": a, "latitude": latitude[region] + generator.normal(size=len(a)) / 100}
    return pd.DataFrame(columns | {"region": [f"r{k}" for k in region], "year": 2019 + year})
