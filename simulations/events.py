"""Simulated sites with a censored time or a count, and a child of the target whose slope shifts."""

import numpy as np
import pandas as pd

HORIZON = 4.0
SLOPES = (0.6, 1.0, 1.5, 2.0)
# Each site's longest follow-up. Its rows are censored evenly until then.
FOLLOW_UP = (6.0, 24.0, 8.0, 12.0)
EXPOSURES = (0.5, 4.0, 1.0, 2.0)


def _causes(generator, n_rows, n_sites):
    table = pd.DataFrame(generator.normal(size=(n_rows * n_sites, 3)), columns=["a", "b", "z"])
    site = np.repeat(np.arange(n_sites), n_rows)
    return table.assign(site=[f"s{k}" for k in site]), site, np.exp(0.7 * table.a + 0.4 * table.b)


def survival_sites(seed, n_rows=500, slopes=SLOPES, follow_up=FOLLOW_UP, competing=0.0):
    """The table, and each row's true risk by `HORIZON` given `a` and `b`.

    `m` follows whether the event has come by then. `competing` is a second event's hazard.
    """
    generator = np.random.default_rng(seed)
    table, site, ratio = _causes(generator, n_rows, len(slopes))
    hazard = ratio / 8 + competing
    time = generator.exponential(1 / hazard)
    status = 1 + (generator.random(len(site)) < competing / hazard)
    end = generator.uniform(0, np.array(follow_up)[site])
    has_come = (status == 1) & (time <= HORIZON)
    table["m"] = 2 * np.array(slopes)[site] * has_come + generator.normal(size=len(site))
    risk = (1 - competing / hazard) * -np.expm1(-hazard * HORIZON)
    return table.assign(time=np.minimum(time, end), event=status * (time <= end)), risk


def count_sites(seed, n_rows=500, exposures=EXPOSURES, shape=2.0):
    """The table, and each row's true rate. A gamma of this `shape` spreads the counts."""
    generator = np.random.default_rng(seed)
    table, site, rate = _causes(generator, n_rows, len(exposures))
    years = np.array(exposures)[site] * generator.uniform(0.5, 1.5, len(site))
    counts = generator.poisson(rate * years * generator.gamma(shape, 1 / shape, len(site)))
    return table.assign(years=years, y=counts), rate


def grouped_sites(seed, n_rows=30, trials=20):
    """The table, with `k` successes of `n`, and each row's true probability."""
    generator = np.random.default_rng(seed)
    table, site, odds = _causes(generator, n_rows, 4)
    n, chance = generator.integers(1, 2 * trials, len(site)), odds / (3 + odds)
    return table.assign(n=n, k=generator.binomial(n, chance)), chance
