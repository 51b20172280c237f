import networkx as nx
import numpy as np
import pandas as pd
import pytest

from minimaxcausal.errors import InputError
from minimaxcausal.graph import as_dag

EDGES = [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    "graph",
    [EDGES, [["a", "b"], ["b", "c"]], np.array(EDGES), nx.DiGraph(EDGES), nx.MultiDiGraph(EDGES)],
)
def test_pairs_and_digraphs_give_the_same_dag(graph):
    assert list(as_dag(graph).edges) == EDGES


def test_names_fix_the_vertices_and_leave_the_original_alone():
    original = nx.DiGraph(EDGES)
    dag = as_dag(original, ["c", "alone", "b", "a"])
    assert list(dag) == ["c", "alone", "b", "a"]
    assert set(dag.edges) == set(EDGES)
    assert list(original) == ["a", "b", "c"]
    assert list(as_dag([], ["a"])) == ["a"]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([*EDGES, ("c", "a")], "cycle a -> b -> c -> a"),
        ([("a", "a")], "cycle a -> a"),
        ([("a", "wieght")], 'names "wieght".*Did you mean "weight"'),
        ([("a", "zzz")], 'They are "a", "b"'),
        (nx.Graph(EDGES), "undirected"),
        (pd.DataFrame(EDGES), "data frame"),
        ("a -> b", "got 'a -> b'"),
        ({"a": ["b"]}, "pairs, got"),
        (3, "got 3"),
        (["ab"], "holds 'ab'"),
        ([{"a", "b"}], "holds"),
        ([("a", "b", "c")], "holds"),
        ([("a", ["b", "c"])], "holds"),
        ([("a", None)], "holds"),
    ],
)
def test_a_bad_graph_gets_a_clear_error(graph, message):
    with pytest.raises(InputError, match=message):
        as_dag(graph, ["a", "b", "c", "weight"])
