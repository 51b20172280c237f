"""Simulated sites with what real tables have too: gaps, and censoring that is not even."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from simulations.sites import sites

HORIZON = 2.0
Ends = Callable[[pd.DataFrame, np.random.Generator], np.ndarray]
# When each row's follow-up ends. `ward` and `entry` do nothing else, and `a` is a cause.
FOLLOW_UP: dict[str, Ends] = {
    "a ward shortens it": lambda t, rng: rng.uniform(0, np.where(t["ward"], 2.6, 9)),
    "a ward ends early": lambda t, rng: rng.uniform(0, np.where(t["ward"], 1.5, 9)),
    "a cause shortens it": lambda t, rng: rng.exponential(4 * np.exp(-0.8 * t["a"])),
    "the date of entry fixes it": lambda t, rng: (5 * (1 - t["entry"])).to_numpy(),
}


def uneven_follow_up(
    seed: int, kind: str, n_rows: int = 2000, n_sites: int = 4
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and each row's true risk by `HORIZON`."""
    rng = np.random.default_rng(seed)
    columns = {"a": rng.normal(size=n_rows), "ward": rng.integers(2, size=n_rows)}
    table = pd.DataFrame(columns).assign(entry=rng.random(n_rows), site=np.arange(n_rows) % n_sites)
    hazard = np.exp(0.7 * table["a"].to_numpy()) / 4
    time, end = rng.exponential(1 / hazard), FOLLOW_UP[kind](table, rng)
    table = table.assign(time=np.minimum(time, end), event=1 * (time <= end))
    return table, -np.expm1(-hazard * HORIZON)


def unmeasured_where_reversed(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Training rows and a new site's. `m` is reversed there, and in two sites without `z`."""
    train = sites([1, 1, 1, -1, -1], 150, seed)
    return train.assign(z=train["z"].where(train["site"] < 3)), sites([-1], 1000, seed + 1000)


def gaps_by_outcome(seed: int, binary: bool, strength: float) -> pd.DataFrame:
    """`b` is missing in about a third of the rows, and by `strength` more where y is high."""
    table = sites([1] * 4, 250, seed).drop(columns="m")
    chance = special.expit(strength * table["y"] / table["y"].std() - 0.8)
    gaps = np.random.default_rng([seed, 2]).random(len(table)) < chance
    return table.assign(gaps=gaps, y=1 * (table["y"] > 0.5) if binary else table["y"])
