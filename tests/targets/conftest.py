import warnings

import numpy as np
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare


@pytest.fixture(scope="session")
def read():
    def share_and_warnings(formula, table, horizon=3, **options):
        """The weighted share of events, and all the warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mc.MinimaxCausalWarning)
            data = prepare(formula, "site", table, horizon=horizon, **options).dataset
        said = " ".join(str(one.message) for one in caught)
        return np.average(data.values[:, -1], weights=data.row_weights), said

    return share_and_warnings
