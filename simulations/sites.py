"""A simulated multi-site study, in which a child of the target follows it differently by site."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

STRONG = (0.6, 1.0, 1.5, 2.0)
MILD = (0.9, 0.96, 1.02, 1.08, 1.14, 1.2)


def sites(
    slopes: Sequence[float], n_per_site: int = 150, seed: int = 0, level_sd: float = 0.0
) -> pd.DataFrame:
    """y = a + 0.8 b + the site's level + noise, and m = the site's slope times y + noise.

    z is noise. The levels have mean 0 and standard deviation `level_sd`.
    """
    rng = np.random.default_rng(seed)
    site = np.arange(n_per_site * len(slopes)) % len(slopes)
    a, b, z, noise, m_noise = rng.normal(size=(5, len(site)))
    levels = rng.normal(size=len(slopes))
    levels = (levels - levels.mean()) / (levels.std() or 1) * level_sd
    y = a + 0.8 * b + levels[site] + noise
    m = np.array(slopes)[site] * y + 0.7 * m_noise
    return pd.DataFrame({"y": y, "a": a, "b": b, "z": z, "m": m, "site": site})


def with_gaps(table: pd.DataFrame, share: float, seed: int = 0) -> pd.DataFrame:
    """The table with this share of the covariates' cells missing, completely at random."""
    names = table.columns.drop(["y", "site"])
    holes = np.random.default_rng([seed, 1]).random((len(table), len(names))) < share
    return table.assign(**table[names].mask(holes))


def visits(
    n_patients: int = 160, seed: int = 0, correlation: float = 0.8, moving: bool = False
) -> pd.DataFrame:
    """The model of `sites` with five visits a patient, in which all noise is correlated.

    A patient stays at one site, or if `moving` goes on to the next after three visits.
    """
    rng = np.random.default_rng(seed)
    patient, visit = np.divmod(np.arange(5 * n_patients), 5)
    site = (patient + moving * (visit > 2)) % len(STRONG)
    shared, own = rng.normal(size=(5, n_patients))[:, patient], rng.normal(size=(5, len(site)))
    a, b, z, noise, m_noise = correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
    y = a + 0.8 * b + noise
    m = np.array(STRONG)[site] * y + 0.7 * m_noise
    return pd.DataFrame({"y": y, "a": a, "b": b, "z": z, "m": m, "site": site, "patient": patient})


def interacting(n_rows: int, noise: float, n_sites: int = 6, seed: int = 0) -> pd.DataFrame:
    """Five causes, with a level for each site, whose effects on `y` depend on one another."""
    rng, site = np.random.default_rng(seed), np.arange(n_rows) % n_sites
    x = rng.normal(size=(n_rows, 5)) + rng.normal(0, 0.3, (n_sites, 5))[site]
    a, b, c, d, e = x.T
    y = a * b + 2 * np.sin(c) * (d > 0) + np.abs(e) * a + noise * rng.normal(size=n_rows)
    return pd.DataFrame(x, columns=list("abcde")).assign(site=site, y=y)
