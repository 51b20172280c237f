"""Graphs as Graphviz, dagitty and causal-learn mean them."""

import networkx as nx
import numpy as np
import pydot
import pytest
from causallearn.search.ConstraintBased.FCI import fci
from causallearn.search.ScoreBased.GES import ges

from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.graph import as_dag, to_dagitty, to_dot


def test_the_results_of_searches_are_read_whole():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    rows, names = np.column_stack([a, b, a + b + noise]), ["a", "b", "y"]
    assert set(as_dag(ges(rows, node_names=names), names).edges) == {("a", "y"), ("b", "y")}
    with pytest.raises(InputError, match="circle mark"):
        as_dag(fci(rows, node_names=names, show_progress=False), names)
    with pytest.raises(InputError, match="graph must be"):
        as_dag({"G": ["a"]})


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("digraph { a -> b -> c [dir=back] }", "ba cb"),
        ('graph { a -- b [dir="forward"]; b -- c [dir=back] }', "ab cb"),
        (
            "digraph { a -> b [dir=both, arrowtail=none]; b -> c [dir=both arrowhead=none] }",
            "ab cb",
        ),
        ("digraph { NODE [shape=box] Edge [color=red] Graph [rankdir=LR] a -> b -> c }", "ab bc"),
        ("digraph { a -> b; edge [dir=back]; b -> c; a -> c [dir=forward] }", "ab cb ac"),
        ("digraph { subgraph cluster_0 { edge [dir=back] a -> b } b -> c }", "ba bc"),
        ("digraph { a -> subgraph { b c } }", "ab ac"),
        ("// mine\r\ndigraph G {\n# b -> a\n a -> b /* -> a */ -> c // -> a\n}", "ab bc"),
        ("dag { node [shape=box] a -> b <- c }", "ab cb"),
    ],
)
def test_edges_point_as_graphviz_draws_them(text, edges):
    dag = as_dag(text)
    assert sorted(dag) == ["a", "b", "c"]
    assert set(map("".join, dag.edges)) == set(edges.split())


@pytest.mark.parametrize("attribute", ["dir=none", "arrowhead=none"])
def test_an_edge_without_a_head_is_undirected(attribute):
    with pytest.warns(MinimaxCausalWarning, match="1 undirected edge"):
        as_dag(f"digraph {{ a -> b [{attribute}] }}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("digraph { a -> b [dir=up] }", 'dir must be.*"up"'),
        ("dag { z [selected] a -> z }", '"z" is marked as selected.*selection bias'),
        ('dag { z [pos="1,2",s] a -> z }', "selection bias"),
    ],
)
def test_what_the_method_cannot_use_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        as_dag(text)


def test_dagitty_has_fewer_keywords_than_dot():
    assert list(as_dag("dag { edge [exposure] Node [outcome] }")) == ["edge", "Node"]


def test_variables_named_as_keywords_survive_export():
    words = ["node", "graph", "edge", "subgraph", "digraph", "strict"]
    graph = nx.path_graph([*words, *map(str.upper, words)], nx.DiGraph)
    dot, dagitty = to_dot(graph, "node", ["graph"]), to_dagitty(graph, "node", ["graph"])
    assert list(as_dag(dot).edges) == list(as_dag(dagitty).edges) == list(graph.edges)
    assert len(pydot.graph_from_dot_data(dot)[0].get_edges()) == len(graph.edges)
    assert '"node"' not in dagitty
    assert '"graph"' not in dagitty


@pytest.mark.parametrize("graph", ["dag { AGE -> faq }", [("age", "Faq")]])
def test_a_name_matches_in_another_case(graph):
    assert list(as_dag(graph, ["Age", "FAQ"]).edges) == [("Age", "FAQ")]


def test_case_is_not_set_aside_where_it_matters():
    assert list(as_dag([("AA", "aa")], ["aa", "AA"]).edges) == [("AA", "aa")]
    with pytest.raises(InputError, match='"Aa", which is not among'):
        as_dag([("Aa", "y")], ["aa", "AA", "y"])
    with pytest.raises(InputError, match='both "A" and "a"'):
        as_dag([("A", "y"), ("y", "a")], ["a", "y"])
