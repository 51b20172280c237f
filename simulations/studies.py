"""Simulated studies of an event at several sites, with known log odds ratios within sites."""

import numpy as np
import pandas as pd
from scipy.special import expit

SLOPES = pd.Series({"a": 0.5, "b": -0.4, "scanned": 0.0})
KINDS = ("marks the site", "slopes differ", "two sites lack b", "30 events")


def study(kind: str, seed: int) -> pd.DataFrame:
    """`scanned` does nothing. Under the first kind, it is commoner where the event is rarer."""
    generator = np.random.default_rng([seed, KINDS.index(kind)])
    n_sites, size, level = (6, 70, -2.9) if kind == "30 events" else (10, 150, -0.7)
    site = np.repeat(np.arange(n_sites), size)
    own = generator.normal(0, 0.3 if kind == "30 events" else 0.8, n_sites)[site]
    a, noise = generator.normal(size=(2, len(site)))
    b = 0.5 * a + noise + generator.normal(0, 0.3, n_sites)[site]
    scanned = generator.random(len(site)) < expit(-2 * own * (kind == "marks the site"))
    tilt = generator.normal(0, 0.3 * (kind == "slopes differ"), n_sites)[site]
    risk = expit(level + own + (SLOPES["a"] + tilt) * a + SLOPES["b"] * b)
    if kind == "two sites lack b":
        b = np.where((site < 2) | (generator.random(len(site)) < 0.1 + 0.1 * (a > 0)), np.nan, b)
    y = generator.random(len(site)) < risk
    return pd.DataFrame({"y": 1 * y, "a": a, "b": b, "scanned": 1 * scanned, "site": site})
