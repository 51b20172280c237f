"""Wide tables of small ordinal codes, as from questionnaires, claims and census blocks."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

BLOCK = 6
# The target's causes, and a child whose slope differs between the sites.
CAUSES = ("q0", "q7", "q14", "q21")
CHILD = "follow_up"


def sparse_codes(
    seed: int, n_rows: int = 3000, n_columns: int = 84, n_sites: int = 6, n_areas: int | None = None
) -> pd.DataFrame:
    """The codes of a block cut one latent trait, whose mean differs by site in most blocks.

    The later half are 0 in 85% to 99.7% of the rows. These come in twins, as the
    number of a household's policies and what it pays for them do. With `n_areas` in each site, the
    earlier half describe a row's area, as a census would, and each three are shares of a total.
    """
    rng = np.random.default_rng(seed)
    site, common = rng.integers(n_sites, size=n_rows), rng.normal(size=n_rows)
    table = {}
    for j in range(n_columns - 1):
        sparse = 2 * j >= n_columns
        if j % BLOCK == 0:
            means = rng.normal(0, 0.5, n_sites) * (rng.random() < 0.7)
            trait = means[site] + rng.uniform(0, 0.3 if sparse else 0.8) * common
            trait = trait + rng.normal(size=n_rows)
        if not (sparse and j % 2):
            answer = rng.uniform(0.5, 1.2) * rng.choice([-1, 1]) * trait + rng.normal(size=n_rows)
            zeros = 1 - 10 ** rng.uniform(-2.5, -0.8) if sparse else rng.uniform(0.05, 0.5)
        z = (answer - answer.mean()) / answer.std()
        cuts = ndtri(zeros + (1 - zeros) * np.sort(rng.random(rng.integers(2, 9))))
        codes = 1 + np.searchsorted(cuts, z + 0.3 * rng.normal(size=n_rows))
        table[f"q{j}"] = np.where(z > ndtri(zeros), codes, 0)
    frame = pd.DataFrame(table)
    if n_areas:
        area = site * n_areas + rng.integers(n_areas, size=n_rows)
        census = frame.columns[: n_columns // 6 * 3]
        frame[census] = frame[census].groupby(area).transform("first")
        for a, b, rest in census.to_numpy().reshape(-1, 3):
            frame[rest] = (
                12 - frame[a] - frame[b] + rng.integers(2, size=area.max() + 1)[area]
            ).clip(0, 9)
    causes = frame[list(CAUSES)]
    y = ((causes - causes.mean()) / causes.std()).sum(axis=1) / 2 + rng.normal(size=n_rows)
    reading = np.linspace(0.3, 1.8, n_sites)[site] * y + rng.normal(size=n_rows)
    frame[CHILD] = (reading + 3).round().clip(0, 7).astype(int)
    return frame.assign(y=y, site=[f"site {k + 1}" for k in site])
