"""Simulated studies after deployment: sound and failing sites, harmless changes, and periods."""

import numpy as np
import pandas as pd
from scipy import special

FAILURES = ("shuffled", "half the events", "doubled error")
HARMLESS = ("level", "selection", "unit")
DRIFTS = ("none", "unrelated levels", "walk", "trend", "step", "slope")


def hospitals(n_sites: int, n_rows: int, seed: int, binary: bool, spread: float) -> pd.DataFrame:
    """Each site has its own case mix, level, slope and noise, which differ by `spread`."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(n_sites), n_rows)
    mix, level, slope, noise = spread * rng.normal(size=(4, n_sites))[:, site]
    a, b, z, error = rng.normal(size=(4, len(site)))
    score = level + (1 + slope / 2) * ((a := a + 2 * mix) + 0.6 * b)
    y = score + np.exp(noise / 2) * error
    if binary:
        y = 1.0 * (rng.random(len(site)) < special.expit(score - 1.5))
    return pd.DataFrame({"y": y, "a": a, "b": b, "z": z, "site": site})


def failing(rows: pd.DataFrame, failure: str, error: float, seed: int) -> pd.DataFrame:
    """`error` is the mean squared error that the site would have had."""
    rng, y = np.random.default_rng(seed), rows["y"].to_numpy()
    if failure == "shuffled":
        return rows.assign(y=rng.permutation(y))
    if failure == "half the events":
        return rows.assign(y=y * (rng.random(len(y)) < 0.5))
    return rows.assign(y=y + rng.normal(0, error**0.5, len(y)))


def assays(
    slopes: list[float], n_rows: int, seed: int, n_children: int, binary: bool, level: float = 0.0
) -> pd.DataFrame:
    """y follows a and b. Each child follows y: the first by the site's slope, the others by 1."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(len(slopes)), n_rows)
    a, b, error = rng.normal(size=(3, len(site)))
    y = level + a + 0.7 * b + 0.8 * error
    if binary:
        y = 1.0 * (rng.random(len(site)) < special.expit(level + a + 0.7 * b - 0.5))
    table = pd.DataFrame({"y": y, "a": a, "b": b, "site": site})
    for j, noise in enumerate((0.6, 1.0, 0.8)[:n_children]):
        slope = np.array(slopes)[site] if j == 0 else 1
        table[f"c{j}"] = slope * y * (1 + binary) + rng.normal(0, noise, len(site))
    return table


def harmless(change: str, slope: float, seed: int, n_children: int, binary: bool) -> pd.DataFrame:
    """One site, at which no child is at fault. The size of the change varies with the seed."""
    rng = np.random.default_rng(seed)
    level = rng.choice([-1, 1]) * rng.uniform(1, 3) * (change == "level")
    table = assays([slope], 10_000, seed, n_children, binary, level)
    if change == "selection":
        child = table[f"c{rng.integers(n_children)}"] * rng.choice([-1, 1])
        table = table[child > child.quantile(rng.uniform(0.3, 0.8))]
    if change == "unit":
        table["a"] = table["a"] * rng.choice([0.3, 0.45, 2.2, 2.54, 10]) + rng.choice([0, 0, 3])
    return table[:2000]


def periods(drift: str, n_periods: int, n_rows: int, seed: int) -> pd.DataFrame:
    """Years from 2001. The noise has variance 1."""
    rng, t = np.random.default_rng(seed), np.repeat(np.arange(n_periods), n_rows)
    (a, b, c, error), steps = rng.normal(size=(4, len(t))), rng.normal(size=n_periods)
    change = {
        "none": 0 * t,
        "unrelated levels": 0.5 * steps[t],
        "walk": 0.4 * steps.cumsum()[t],
        "trend": 0.25 * t,
        "step": 1.0 * (t >= n_periods // 3),
        "slope": 0.15 * (t - n_periods / 2) * c,
    }
    y = a + np.sin(2 * b) + change[drift] + error
    return pd.DataFrame({"y": y, "a": a, "b": b, "c": c, "year": 2001 + t})


def case_mix(n_sites: int, n_rows: int, seed: int, sicker: bool = False) -> pd.DataFrame:
    """Four causes of an event rise together in the very ill, who are more common where `sicker`."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(n_sites), n_rows)
    ill = rng.random(len(site)) < (0.6 if sicker else 0.15)
    x = rng.normal(size=(len(site), 4)) + (1 + seed % 3 / 2) * ill[:, None]
    y = 1.0 * (rng.random(len(site)) < special.expit(0.6 * x.sum(1) - 2.5))
    return pd.DataFrame(x).add_prefix("x").assign(y=y, site=site)


def risks(
    n_sites: int, n_rows: int, seed: int, spread: float, level: float = -1.0, curved: bool = False
) -> pd.DataFrame:
    """`risk` is the true one of the event y. Each site's log odds are offset, by `spread`."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(n_sites), n_rows)
    a, b, c, z = rng.normal(size=(4, len(site)))
    score = level + 0.9 * a + (np.abs(b) - 0.8 + 0.5 * a * (c > 0) if curved else 0.6 * b - 0.4 * c)
    risk = special.expit(score + spread * rng.normal(size=n_sites)[site])
    y = 1.0 * (rng.random(len(site)) < risk)
    return pd.DataFrame({"y": y, "a": a, "b": b, "c": c, "z": z, "site": site, "risk": risk})
