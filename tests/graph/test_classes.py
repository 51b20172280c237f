import doctest
from itertools import combinations, islice, permutations

import networkx as nx
import pytest

from minimaxcausal.errors import InputError, MinimaxCausalError
from minimaxcausal.graph import classes as classes_module
from minimaxcausal.graph import equivalence_classes
from simulations.graphs import (
    SYN2_EDGES,
    SYN2_MUTABLE,
    chain,
    circle,
    random_dag,
    random_problem,
    star,
)


def power_set(items):
    return [frozenset(part) for k in range(len(items) + 1) for part in combinations(items, k)]


def classes_by_definition(graph, mutable):
    """Definition 5.1, tried on every pair of stable subsets and every part that they share."""
    stable_graph = graph.subgraph(set(graph) - set(mutable)).copy()
    stable = set(stable_graph) - {"Y"}
    subsets = power_set(stable)
    separated = {
        (rest, given): not rest or nx.is_d_separator(stable_graph, {"Y"}, set(rest), set(given))
        for given in subsets
        for rest in power_set(stable - given)
    }

    def equivalent(a, b):
        return any(separated[(a | b) - shared, shared] for shared in power_set(a & b))

    return {frozenset(b for b in subsets if equivalent(a, b)) for a in subsets}


def partition(graph, mutable=()):
    classes = equivalence_classes(graph, "Y", mutable)
    return {frozenset(map(frozenset, item.members())) for item in classes}


def v_structures(graph):
    return {
        (frozenset(pair), child)
        for child in graph
        for pair in combinations(graph.pred[child], 2)
        if not graph.has_edge(*pair) and not graph.has_edge(*pair[::-1])
    }


def markov_equivalents(graph):
    found = {
        frozenset(tuple(sorted(edge, key=order.index)) for edge in graph.edges)
        for order in permutations(graph)
    }
    for edges in found:
        other = nx.create_empty_copy(graph)
        other.add_edges_from(edges)
        if v_structures(other) == v_structures(graph):
            yield other


@pytest.mark.parametrize("seed", range(40))
def test_classes_equal_the_definition(seed):
    graph, mutable = random_problem(seed, size=6)
    expected = classes_by_definition(graph, mutable)
    assert partition(graph, mutable) == expected
    assert len(equivalence_classes(graph, "Y", mutable)) == len(expected)


def test_markov_equivalent_graphs_have_the_same_classes():
    compared = 0
    for seed in range(15):
        graph, mutable = random_problem(seed, size=5)
        for other in markov_equivalents(graph):
            assert partition(other, mutable) == partition(graph, mutable)
            compared += set(other.edges) != set(graph.edges)
    assert compared > 30


@pytest.mark.parametrize("length", [1, 2, 5, 200, 600])
def test_a_chain_has_one_class_more_than_its_length(length):
    classes = equivalence_classes(chain(length), "Y")
    assert len(classes) == sum(1 for _ in classes) == length + 1


@pytest.mark.parametrize("length", [2, 3, 4, 9, 200])
def test_a_circle_has_quadratically_many_classes(length):
    classes = equivalence_classes(circle(length), "Y")
    assert len(classes) == sum(1 for _ in classes) == (length**2 + length + 2) // 2


def test_the_second_synthetic_setting_has_45_classes():
    classes = equivalence_classes(SYN2_EDGES, "Y", SYN2_MUTABLE)
    assert len(classes) == 45
    assert sum(item.n_subsets for item in classes) == 2**8
    assert repr(classes) == "<EquivalenceClasses: 45 among the subsets of 8 stable variables>"


def test_subset_is_the_smallest_member_in_graph_order():
    graph, mutable = random_problem(3)
    for item in equivalence_classes(graph, "Y", mutable):
        members = list(item.members())
        assert len(members) == item.n_subsets
        shared = set.intersection(*map(set, members))
        assert item.subset == members[0] == tuple(name for name in graph if name in shared)


@pytest.mark.parametrize("seed", range(10))
def test_indexing_agrees_with_iteration(seed):
    graph, mutable = random_problem(seed, size=8)
    classes = equivalence_classes(graph, "Y", mutable)
    listed = list(classes)
    assert [classes[i] for i in range(len(listed))] == listed
    assert classes[-1] == listed[-1]
    assert classes[1:6:2] == listed[1:6:2]
    assert classes[::-1] == listed[::-1]
    assert listed[-1] in classes
    for outside in (len(listed), -len(listed) - 1, 10**30):
        with pytest.raises(IndexError):
            classes[outside]


def test_huge_counts_stay_lazy():
    classes = equivalence_classes(star(40), "Y")
    assert len(classes) == 2**40
    assert classes[2**39].subset == ("X0",)
    assert len(classes[-1].subset) == 40
    assert classes[-1] in classes
    with pytest.raises(MinimaxCausalError, match="Iterate"):
        classes[:]


def test_a_huge_class_yields_its_members_lazily():
    item = equivalence_classes(chain(100), "Y")[-1]
    assert item.n_subsets == 2**99
    assert list(islice(item.members(), 2)) == [("X0",), ("X0", "X1")]


def test_a_count_beyond_len_is_still_available():
    classes = equivalence_classes(star(100), "Y")
    assert classes.n_classes == 2**100
    with pytest.raises(MinimaxCausalError, match="n_classes"):
        len(classes)


@pytest.mark.slow
def test_uncountable_classes_can_still_be_read_from_the_front():
    classes = equivalence_classes(random_dag(0, 200, 0.03), "Y")
    assert "at least" in repr(classes)
    assert classes[:3] == list(islice(classes, 3))
    with pytest.raises(MinimaxCausalError, match="too many to count"):
        len(classes)
    with pytest.raises(MinimaxCausalError, match="cannot be located"):
        classes[2**190]


def test_one_mutable_name_needs_no_list():
    assert len(equivalence_classes([("Y", "HP"), ("Y", "TML")], "Y", "HP")) == 2


@pytest.mark.parametrize(
    ("target", "mutable", "message"),
    [
        ("y", (), 'target="y" is not a vertex of graph. Did you mean "Y"'),
        ("Y", ["x9"], 'mutable names "x9".*Did you mean "X9"'),
        ("Y", ["Y"], "must not hold the target"),
        ("Y", None, "a name or a list of names"),
    ],
)
def test_names_must_fit_the_graph(target, mutable, message):
    with pytest.raises(InputError, match=message):
        equivalence_classes(SYN2_EDGES, target, mutable)


def test_the_docstring_example_runs():
    failed, attempted = doctest.testmod(classes_module)
    assert attempted and not failed
