import html
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pydot
import pytest
from causallearn.graph.Dag import Dag
from causallearn.graph.Edge import Edge
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode
from causallearn.graph.NodeType import NodeType
from causallearn.search.ConstraintBased.CDNOD import cdnod
from causallearn.search.ConstraintBased.PC import pc
from causallearn.utils.DAG2CPDAG import dag2cpdag

from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.graph import as_dag, equivalence_classes, to_dagitty, to_dot, to_gml

QUOTABLE = ['say "hi"', "a\\n", 'b\\"c', "<html>", "größe 体重", "p44/42", "log(x)", "node"]
QUOTABLE += ["graph", "a:b", "R&amp;D", "50%0A", "a -> b; }", " 1 ", "\\N"]
UNQUOTABLE = ["two\nlines", "a\n", "cr\r\nlf", "last\\", "tab\there"]


def arrows(dag):
    return {(cause, effect): known for cause, effect, known in dag.edges(data="oriented")}


def colliders(dag):
    return {(frozenset((a, c)), b) for a, b, c in nx.dag.v_structures(dag)}


def causal_learn_dag(graph):
    nodes = {name: GraphNode(name) for name in graph}
    dag = Dag(list(nodes.values()))
    for cause, effect in graph.edges:
        dag.add_directed_edge(nodes[cause], nodes[effect])
    return dag


@pytest.fixture
def collider_rows():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    return np.column_stack([a, b, a + b + noise])


def test_a_digraph_keeps_only_which_edges_are_oriented():
    graph = nx.DiGraph([("a", "b", {"oriented": 0, "weight": 2}), ("b", "c")])
    assert [edge for *_, edge in as_dag(graph).edges(data=True)] == [
        {"oriented": False},
        {"oriented": True},
    ]
    with pytest.raises(InputError, match="True or False"):
        as_dag(nx.DiGraph([("a", "b", {"oriented": "false"})]))


def test_a_search_result_is_read_by_name(collider_rows):
    found = pc(collider_rows, node_names=["a", "b", "y"], show_progress=False)
    for graph in (found, found.G):
        assert arrows(as_dag(graph, ["y", "b", "a"])) == {("a", "y"): True, ("b", "y"): True}
    assert len(equivalence_classes(found, "y", mutable=["a"])) == 2


def test_default_names_are_refused_and_the_remedy_works(collider_rows):
    found = cdnod(collider_rows, np.arange(500)[:, None] % 2, 0.001, show_progress=False)
    with pytest.raises(InputError, match=r"X1 to X4.*node_names"):
        as_dag(found, ["X1", "X2", "X3", "y"])
    with pytest.raises(InputError, match="node_names"):
        equivalence_classes(found, "y", mutable=[])
    assert as_dag(found, ["X4", "X3", "X2", "X1", "y"]).has_edge("X1", "X3")
    found.G.remove_node(found.G.nodes[-1])
    for node, name in zip(found.G.nodes, "aby", strict=True):
        node.set_name(name)
    assert set(as_dag(found, ["a", "b", "y"]).edges) == {("a", "y"), ("b", "y")}


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ((Endpoint.CIRCLE, Endpoint.ARROW), "circle"),
        ((Endpoint.CIRCLE, Endpoint.CIRCLE), "circle"),
    ],
)
def test_circle_marks_are_refused(ends, message):
    graph = GeneralGraph([GraphNode("a"), GraphNode("b")])
    graph.add_edge(Edge(*graph.nodes, *ends))
    with pytest.raises(InputError, match=f'{message}.*"a" and "b"'):
        as_dag(graph)


def test_latent_and_repeated_nodes_are_refused():
    hidden = GraphNode("u")
    hidden.set_node_type(NodeType.LATENT)
    with pytest.raises(InputError, match='"u" as latent'):
        as_dag(GeneralGraph([hidden]))
    with pytest.raises(InputError, match='several nodes named "a"'):
        as_dag(GeneralGraph([GraphNode("a"), GraphNode("a")]))


@pytest.mark.filterwarnings("ignore:graph has")
@pytest.mark.parametrize("seed", range(20))
def test_an_extension_is_markov_equivalent_to_the_truth(seed):
    names = np.random.default_rng(seed).permutation(list("abcdefg")).tolist()
    truth = nx.DiGraph((names[i], names[j]) for i, j in nx.gnp_random_graph(7, 0.4, seed).edges)
    assert set(as_dag(causal_learn_dag(truth)).edges) == set(truth.edges)
    dag = as_dag(dag2cpdag(causal_learn_dag(truth)))
    assert nx.is_directed_acyclic_graph(dag)
    assert set(map(frozenset, dag.edges)) == set(map(frozenset, truth.edges))
    assert colliders(dag) == colliders(truth)
    assert all(truth.has_edge(*edge) for edge, known in arrows(dag).items() if known)


def test_undirected_edges_are_named_in_one_warning():
    with pytest.warns(MinimaxCausalWarning, match='2 undirected.*"b -> a", "c -> b"') as caught:
        dag = as_dag("pdag { z -> c -- b -- a; c -- z; b -- c }")
    assert len(caught) == 1
    assert arrows(dag) == {("z", "c"): True, ("c", "b"): False, ("b", "a"): False}


def test_a_graph_without_a_consistent_extension_says_so():
    with pytest.warns(MinimaxCausalWarning, match="adds a collider"):
        dag = as_dag("pdag { a -- b -- c -- d -- a }")
    assert len(dag.edges) == 4
    assert nx.is_directed_acyclic_graph(dag)


@pytest.mark.parametrize(("start", "separator"), [("", ";"), ("", "\n"), ("\ufeff", "\r\n")])
def test_dagitty_statements(start, separator):
    statements = ['bb="-1,0,1,1"', "a -> b->c", "d <- e [beta=-.5]", "{a b} -> f", "f -> {g -> h}"]
    statements += ['"quoted name" [pos="1,2", exposure]', 'graph [bb="0,0,1,1"]', "x.1"]
    dag = as_dag(f"{start}dag {{ {separator.join(statements)} }}")
    assert list(dag) == [*"abcdefgh", "quoted name", "x.1"]
    assert set(map("".join, dag.edges)) == {"ab", "bc", "ed", "af", "bf", "fg", "fh", "gh"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dag { a @-> b }", "circle"),
        ("dag { u [latent] u -> a }", '"u" is latent'),
        ("pag { a -> b }", "hidden causes"),
        ("dag {\r\n a -> b\r\n b -> ;\r\n}", 'line 3, column 7.*a name after "->"'),
        ("dag { a -> b", "column 13.*end of the text"),
        ("dag", 'expected "{"'),
        ("dag { a } b", "nothing after"),
        ('dag { "a -> b\n "c" }', "line 1, column 7.*not closed"),
        ("dag { p44/42 }", "column 10.*double quotes"),
        ("dag { il-6 -> b }", 'found "-6"'),
        ("dag { a [pos= ] }", "a value"),
        ("dag { a -> b -> a }", "cycle"),
        ("dag { a -- a }", "cycle"),
    ],
)
def test_bad_dagitty_text_is_located(text, message):
    with pytest.raises(InputError, match=message):
        as_dag(text)


def test_reading_a_graph_does_not_import_causal_learn():
    code = (
        "import sys; from minimaxcausal.graph import as_dag; as_dag([(1, 2)]); as_dag('dag{a}');"
        "assert 'causallearn' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture(params=[QUOTABLE, QUOTABLE + UNQUOTABLE], ids=["quotable", "any"])
def marked(request):
    names, graph = request.param, nx.DiGraph()
    graph.add_nodes_from([*names, "alone"])
    for i in range(1, len(names)):
        graph.add_edge(names[i], names[i - 1], oriented=i % 2 == 0, rule=f'rule "{i}"')
    return graph, names[0], names[1:3]


def roles(graph):
    return ["target", "mutable", "mutable"] + ["stable"] * (len(graph) - 3)


@pytest.mark.filterwarnings("error")
def test_dagitty_round_trip(marked):
    text = to_dagitty(*marked)
    assert list(as_dag(text)) == list(marked[0])
    assert arrows(as_dag(text)) == arrows(marked[0])
    assert '"say \\"hi\\"" [outcome]' in text
    assert text.count("[exposure,mutable]") == 2


def test_gml_round_trip(marked):
    graph, back = marked[0], nx.parse_gml(to_gml(*marked))
    assert list(back.nodes(data="role")) == list(zip(graph, roles(graph), strict=True))
    assert list(back.edges(data=True)) == list(graph.edges(data=True))
    assert arrows(as_dag(back)) == arrows(graph)


def test_dot_round_trip(marked):
    def shown(text):
        assert text[0] == text[-1] == '"'
        return re.sub(r"\\(.)", lambda m: {"n": "\n", "r": "\r"}.get(m[1], m[1]), text[1:-1])

    graph, (back,) = marked[0], pydot.graph_from_dot_data(to_dot(*marked))
    assert [html.unescape(shown(node.get("label"))) for node in back.get_nodes()] == list(graph)
    assert [node.get("role") for node in back.get_nodes()] == roles(graph)
    assert {
        (shown(edge.get_source()), shown(edge.get_destination())): {
            "oriented": edge.get("style") != "dashed",
            "rule": shown(edge.get("rule")),
        }
        for edge in back.get_edges()
    } == dict(graph.edges)
