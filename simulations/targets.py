"""Simulated multi-site tables whose target is bounded, skewed or rare, or whose units differ."""

import numpy as np
import pandas as pd
from scipy import special


def _covariates(n_rows: int, n_sites: int, seed: int) -> tuple[pd.DataFrame, np.random.Generator]:
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["a", "b", "z"])
    return table.assign(site=np.arange(n_rows) % n_sites), rng


def ceiling(seed: int, n_rows: int = 900) -> pd.DataFrame:
    """A whole score from 0 to 30, of which a fifth are 30."""
    table, rng = _covariates(n_rows, 6, seed)
    latent = 24 + 4 * (table["a"] + 0.8 * table["b"] + rng.normal(size=n_rows))
    return table.assign(y=latent.round().clip(0, 30))


def skewed(seed: int, n_rows: int = 1800) -> pd.DataFrame:
    """A log-normal cost."""
    table, rng = _covariates(n_rows, 6, seed)
    return table.assign(
        y=np.exp(0.5 * table["a"] + 0.4 * table["b"] + 0.7 * rng.normal(size=n_rows))
    )


def rare_event(
    seed: int, n_rows: int = 3000, intercept: float = -4.5, slopes: tuple[float, float] = (1, 0)
) -> tuple[pd.DataFrame, pd.Series]:
    """A logistic model in a and b, by default with an event in 2% of rows, and the true risks."""
    table, rng = _covariates(n_rows, 10, seed)
    risk = special.expit(intercept + table[["a", "b"]] @ np.array(slopes))
    return table.assign(y=1 * (rng.random(n_rows) < risk)), risk


def laboratory(seed: int, n_rows: int = 600) -> pd.DataFrame:
    """Creatinine in mg/dl, which is skewed, and height in cm."""
    table, rng = _covariates(n_rows, 4, seed)
    columns = {"creatinine": np.exp(0.3 * table["a"]), "height": 170 + 9 * table["b"]}
    y = table["a"] + 0.8 * table["b"] + rng.normal(size=n_rows)
    return table.drop(columns=["a", "b"]).assign(**columns, y=y)
