import pytest

import minimaxcausal as mc
from simulations.new_sites import chain, children
from simulations.sites import STRONG

CHAIN_EDGES = "age>volume volume>ratio volume>y dose>y y>marker marker>score"


@pytest.fixture(scope="session")
def chain_fit():
    graph = [tuple(edge.split(">")) for edge in CHAIN_EDGES.split()]
    return mc.select_invariance("y ~ .", "site", chain(5, 200, 0), graph=graph)


@pytest.fixture(scope="session")
def strong_fit():
    return mc.select_invariance("y ~ .", "site", children(STRONG, 150, 0, "one child"))
