import pytest

import minimaxcausal as mc
from simulations.differing import random_effects, with_fault


@pytest.fixture(scope="session")
def study():
    return random_effects(12, 200, 0)


@pytest.fixture(scope="session")
def differing_fit(study):
    return mc.select_invariance("y ~ .", "site", study.rows, before=True)


@pytest.fixture(scope="session")
def alike_fit():
    return mc.select_invariance("y ~ .", "site", with_fault(8, 300, 0))
