import os

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.encoding.environment import read_environment
from minimaxcausal.encoding.labels import lookup
from minimaxcausal.encoding.table import as_pandas
from minimaxcausal.r import embedding


def clinic_table(n_rows=900, seed=0, slopes=(-1.0, 0.5, 2.0)):
    """Simulated: dose and ward cause y; marker follows y by a rule that differs between sites."""
    rng = np.random.default_rng(seed)
    site = np.arange(n_rows) % len(slopes)
    dose, ward = rng.normal(50, 10, n_rows), rng.integers(3, size=n_rows)
    y = (dose - 50) / 10 + np.array([0, 1.5, -1])[ward] + 0.7 * rng.normal(size=n_rows)
    marker = np.array(slopes)[site] * y + site + rng.normal(size=n_rows)
    return pd.DataFrame(
        {
            "y": 100 + 10 * y,
            "dose": dose,
            "ward": np.array(["east", "north", "west"])[ward],
            "marker": marker,
            "scan": y + marker + 0.7 * rng.normal(size=n_rows),
            "noise": rng.normal(size=n_rows),
            "site": [f"site {code}" for code in site],
        }
    )


@pytest.fixture(scope="session")
def make_clinic():
    return clinic_table


@pytest.fixture
def clinic():
    return clinic_table()


@pytest.fixture(scope="session")
def clinic_fit():
    return mc.select_invariance("y ~ .", env="site", data=clinic_table())


@pytest.fixture(scope="session")
def environment_labels():
    def labels_of(env, frame):
        """Each row's environment as text, NA where it is missing."""
        found = read_environment(env, frame := as_pandas(frame))
        labels = found.labels()
        texts = lookup(np.array(labels.levels, dtype=object), labels.codes, None)
        return pd.Series(texts, index=frame.index, name=found.name, dtype="string")

    return labels_of


@pytest.fixture
def pyplot():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    yield plt
    plt.close("all")


@pytest.fixture(scope="session")
def r():
    """Evaluates R code, if R and our R package are there."""
    try:
        with embedding.evaluator() as evaluate:
            if not evaluate('isTRUE(requireNamespace("minimaxcausal", quietly = TRUE))')[0]:
                raise mc.MinimaxCausalError("The R package is not installed.")
    except mc.MinimaxCausalError as error:
        if os.environ.get("MINIMAXCAUSAL_REQUIRE_R"):
            raise
        pytest.skip(f"R tests are skipped; `make test-r` runs them. {error}")
    return evaluate
