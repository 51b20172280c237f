"""A simulated child of the target, planted in any table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

MOVE = 2.5


def planted_child(
    train: pd.DataFrame,
    test: pd.DataFrame,
    target: str,
    env: str,
    kind: str,
    spread: float,
    noise: float,
    seed: Sequence[int],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`planted` is a slope of 1 times the standardised target, plus noise.

    Its "slope" or its "offset" differs between the training sites, with the standard deviation
    `spread`. In the test rows it has fallen by `MOVE` times that.
    """
    rng = np.random.default_rng(seed)
    codes, labels = pd.factorize(train[env], sort=True)
    draws = rng.normal(size=len(labels))
    draws = (draws - draws.mean()) / draws.std()

    def with_child(rows: pd.DataFrame, moves: np.ndarray | float) -> pd.DataFrame:
        z = (rows[target] - train[target].mean()) / train[target].std()
        shift = spread * moves * (z if kind == "slope" else 1)
        return rows.assign(planted=z + shift + noise * rng.normal(size=len(rows)))

    return with_child(train, draws[codes]), with_child(test, -MOVE)
