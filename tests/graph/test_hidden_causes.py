"""Graphs with `a <-> b`, against d-separation with each hidden cause written out."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from causallearn.graph.Edge import Edge
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode

import minimaxcausal as mc
from minimaxcausal.cli.inputs import _graph
from minimaxcausal.errors import InputError
from minimaxcausal.graph import as_dag, to_dagitty, to_dot, to_gml, unaffected
from minimaxcausal.graph.hidden import hidden_pairs, without_hidden_causes

GRAPH = "dag { a -> y; b <-> y }"


def with_environment(arrows, mutable, pairs=()):
    graph = nx.empty_graph(["env", *"abcdey"], nx.DiGraph)
    graph.add_edges_from([*arrows, *(("env", name) for name in mutable)])
    graph.add_edges_from((pair, name) for pair in pairs for name in pair)
    return graph


def random_graph(seed):
    rng = np.random.default_rng(seed)
    every = list(itertools.combinations(rng.permutation(list("abcdey")).tolist(), 2))
    arrows, pairs = ([pair for pair in every if rng.random() < share] for share in (0.25, 0.15))
    graph = as_dag([*arrows, *((a, "<->", b) for a, b in pairs)], list("abcdey"))
    return graph, arrows, pairs, {name for name in "abcde" if rng.random() < 0.3}


def stated(graph):
    return set(graph.edges), set(map(frozenset, hidden_pairs(graph)))


@pytest.mark.parametrize("seed", range(60))
def test_every_independence_of_the_dag_is_true(seed):
    graph, arrows, pairs, mutable = random_graph(seed)
    truth, causes = with_environment(arrows, mutable, pairs), nx.ancestors(graph, "y")
    if not nx.is_d_separator(truth, "y", "env", causes):
        with pytest.raises(InputError, match=r"Leave . <-> y out of graph="):
            without_hidden_causes(graph, "y", mutable)
        return
    dag, shifting = without_hidden_causes(graph, "y", mutable)
    ours = with_environment(dag.edges, shifting)
    for name in dag:
        rest = set(ours) - nx.descendants(ours, name) - {name, *ours.pred[name]}
        assert nx.is_d_separator(truth, name, rest, set(ours.pred[name]))
    assert nx.is_d_separator(truth, "y", "env", set(unaffected(dag, "y", shifting)))
    texts = (write(dag, "y", shifting) for write in (to_dagitty, to_dot))
    for form in (dag, graph, *texts, nx.parse_gml(to_gml(dag, "y", shifting))):
        assert stated(as_dag(form)) == stated(graph)


def test_each_form_states_a_hidden_cause(tmp_path):
    foreign = GeneralGraph([GraphNode(name) for name in "aby"])
    a, b, y = foreign.nodes
    foreign.add_edge(Edge(a, y, Endpoint.TAIL, Endpoint.ARROW))
    foreign.add_edge(Edge(b, y, Endpoint.ARROW, Endpoint.ARROW))
    (path := tmp_path / "edges.csv").write_text("cause,link,effect\na,,y\nb,<->,y\n")
    listed, dot = [("a", "y"), ("B", "<->", "y")], "digraph { a -> y; y -> b [dir=both] }"
    for form in (GRAPH, dot, listed, foreign, _graph(str(path))):
        assert stated(as_dag(form, list("aby"))) == ({("a", "y")}, {frozenset("by")})


def test_a_guessed_hidden_cause_is_not_refused():
    graph = as_dag("dag { a -> b -> y; a <-> y [oriented=false] }")
    assert without_hidden_causes(graph, "y", {"a"})[1] == {"a", "y"}


def test_classes_and_simulation():
    (*_, last) = mc.equivalence_classes("dag { a -> b; b <-> y }", "y")
    assert last.subset == ("a", "b")
    with pytest.raises(InputError, match="give their common cause a name"):
        mc.datasets.simulate_synthetic(graph=GRAPH, target="y", mutable=[])


def sites(levels, seed=0):
    """`b` shares one hidden cause with `y`, and `d` another with `c`, an effect of `y`."""
    site = np.repeat(np.arange(len(levels)), 300)
    u, v, a, *noise = np.random.default_rng(seed).normal(size=(7, len(site)))
    y, level = a + 2 * u + noise[0], np.array(levels)[site]
    columns = {"b": u + level + noise[1] / 2, "c": y + v + noise[2], "d": v + level + noise[3] / 2}
    return pd.DataFrame({"site": site, "a": a, **columns, "y": y})


def test_a_mutable_variable_with_a_hidden_cause_is_unsafe_and_no_effect():
    train = sites([-1, 0, 1, 2])
    fit = mc.select_invariance("y ~ a + b", "site", train, graph=GRAPH, before=True)
    assert (fit.mutable, fit.safe, fit.target_shifts) == (("b",), ("a",), False)
    row = fit.variables().set_index("variable").loc["b"]
    assert row["role"] == "mutable other"
    assert "hidden cause" in row["reason"]
    assert "No DAG fits" not in " ".join(str(fit).split())
    # Without b, the hidden cause and the noise are left: 4 + 1.
    assert fit.risk() == pytest.approx(5, rel=0.15)
    new = sites([6], 1)
    assert np.mean((new["y"] - fit.predict(new)) ** 2) < 6.5


def test_a_stable_variable_is_not_blamed_for_its_partners_shifts():
    train = sites([-1, 0, 1, 2])
    for names in ("cd", "dc"):
        data = train.rename(columns=dict(zip("cd", names, strict=True)))
        graph = [("a", "y"), ("y", names[0]), (names[0], "<->", names[1])]
        found = mc.discover("y ~ a + c + d", "site", data, graph=graph)
        assert (found.mutable, found.safe) == ((names[1],), ("a", names[0]))


def test_an_effect_that_shares_a_hidden_cause_with_a_mutable_cause_counts_as_mutable():
    graph = "dag { a -> y -> c; d -> c; d <-> c }"
    found = mc.discover("y ~ a + c + d", "site", sites([-1, 0, 1, 2]), graph=graph, mutable="d")
    assert (found.mutable, found.safe) == (("c", "d"), ("a", "d"))


@pytest.mark.filterwarnings("ignore:Dropped")
def test_a_derived_term_hands_its_hidden_cause_to_those_behind_it():
    graph = [("a", "y"), ("I(b ** 2)", "<->", "y")]
    found = mc.discover("y ~ a + b + I(b ** 2)", "site", sites([-1, 0, 1, 2]), graph=graph)
    assert found.safe == ("a",)
