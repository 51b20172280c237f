import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.discovery.focus import MAX_RECHECKED_EDGES, focus_of
from minimaxcausal.independence import nystrom
from simulations.sparse_codes import CAUSES, CHILD, sparse_codes

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


@pytest.fixture
def full_tests(monkeypatch):
    """The pairs that get the full test."""
    pairs, full = [], nystrom.NystromTest.__call__
    monkeypatch.setattr(
        nystrom.NystromTest, "__call__", lambda *call: pairs.append(call[1:3]) or full(*call)
    )
    return pairs


def test_the_focus_grows_by_whole_steps_while_the_edges_allow():
    assert focus_of(nx.path_graph(200), 100) == set(range(71, 130))
    assert focus_of(nx.star_graph(MAX_RECHECKED_EDGES + 1), 1) == {1}
    assert focus_of(nx.Graph([(0, 1), (2, 3)]), 0) == {0, 1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"n_sites": 14, "n_areas": 70}])
def test_wide_sparse_codes_take_few_full_tests_and_give_the_targets_neighbours(options, full_tests):
    found = mc.discover("y ~ .", "site", sparse_codes(0, 2000, 60, **options))
    assert CHILD in found.mutable
    assert found.graph.has_edge("y", CHILD)
    if not options:
        assert set(nx.all_neighbors(found.graph, "y")) == {*CAUSES, CHILD}
    # Fewer than one for each pair of variables.
    assert len(full_tests) < 60 * 59 / 2


@pytest.mark.slow
def test_the_second_search_tests_in_full_near_the_target_alone(full_tests):
    rng, names = np.random.default_rng(0), [f"x{j}" for j in range(100)]
    table, last = {}, np.zeros(400)
    for name in names:
        table[name] = last = 0.7 * last + rng.normal(size=400)
    graph = mc.discover("x0 ~ .", np.arange(400) % 3, pd.DataFrame(table), alpha=0.001).graph
    assert all(nx.has_path(graph.to_undirected(), *pair) for pair in itertools.pairwise(names))
    nearer = [
        min(names.index(name) for name in pair) for pair in full_tests if set(pair) <= set(names)
    ]
    assert 10 < max(nearer) <= MAX_RECHECKED_EDGES
