import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table():
    """Sixty clean rows in three sites."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.uniform(1, 5, 60),
            "a": rng.uniform(1, 9, 60),
            "b": rng.normal(size=60),
            "k": rng.integers(1, 4, 60),
            "g": rng.choice(["low", "mid", "top"], 60),
            "site": np.repeat(["s1", "s2", "s3"], 20),
        }
    )
