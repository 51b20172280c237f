"""Simulated cohorts with a censored time or a rare event, and their true risks."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special


def cohort(seed: int = 0, n_rows: int = 1200, recorded: Callable = np.asarray) -> pd.DataFrame:
    """The hazard is exp(x) / 3, and censoring has nothing to do with it."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n_rows)
    ends, lost = map(recorded, (rng.exponential(3 * np.exp(-x)), rng.exponential(6, n_rows)))
    columns = {"time": np.minimum(ends, lost), "event": 1 * (ends <= lost), "x": x}
    return pd.DataFrame(columns).assign(site=np.arange(n_rows) % 4)


def rare_trials(
    risk: float, n_trials: int, n_rows: int = 600, n_sites: int = 6, seed: int = 0
) -> tuple[pd.DataFrame, np.ndarray]:
    """`k` of `n` trials succeed, with a mean risk near `risk` and slopes of 0.6 and -0.4."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n_rows))
    truth = special.expit(np.log(risk) - 0.26 + 0.6 * a - 0.4 * b)
    columns = {"a": a, "b": b, "n": n_trials, "k": rng.binomial(n_trials, truth)}
    return pd.DataFrame(columns).assign(site=(np.arange(n_rows) % n_sites).astype(str)), truth
