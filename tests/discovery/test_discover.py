import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from simulations import nulls, oracle
from simulations.random_models import random_model, with_equations

TRUE_EDGES = {("dose", "y"), ("ward", "y"), ("y", "marker"), ("y", "scan"), ("marker", "scan")}


@pytest.mark.parametrize("seed", range(15))
def test_an_oracle_gives_exactly_what_is_identifiable(seed):
    results = oracle.check(seed)
    del results["(all those parents are identifiable)"]
    assert all(results.values()), results


@pytest.mark.slow
def test_the_default_test_keeps_its_size_under_nonlinear_nulls():
    rejected = pd.DataFrame(map(nulls.p_values, range(60))) < 0.05
    assert 0.02 <= rejected.to_numpy().mean() <= 0.09
    assert rejected.mean().max() <= 0.17


@pytest.mark.parametrize("kind", ["mean", "slope", "spread"])
def test_each_kind_of_shift_is_seen_in_very_unequal_environments(kind):
    rng = np.random.default_rng(0)
    env = np.repeat(np.arange(14), [440] + [13] * 13)
    shift = {kind: np.r_[0, rng.choice([-1.0, 1.0], 13)][env]}
    y, noise = rng.normal(size=(2, len(env)))
    m = shift.get("mean", 0) + (1 + shift.get("slope", 0)) * y + 3 ** shift.get("spread", 0) * noise
    found = mc.discover("y ~ m", env, pd.DataFrame({"y": y, "m": m}))
    assert (found.mutable, found.target_shifts) == (("m",), False)


def test_a_mixed_table_gives_its_graph_and_the_evidence(clinic):
    found = mc.discover("y ~ .", "site", clinic)
    assert set(found.graph.edges) == TRUE_EDGES
    table = found.tidy(absent=True).set_index("term")
    assert table.loc["marker", "p_value"] < 1e-10 < table.loc["scan", "p_value"]
    assert table.loc["scan", "separating_set"] == "marker + y"
    assert table.loc["y -> marker", "rule"] == "v-structure with the environment"
    assert not table.loc["dose -/- marker", "found"]
    assert len(found.tidy()) == 6 + len(TRUE_EDGES)


@pytest.mark.parametrize("seed", range(3))
def test_column_order_labels_and_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    table = random_model(seed, 7).sample(480, seed=seed)
    table["X1"] = pd.qcut(table["X1"], 3, labels=["a", "b", "c"]).astype(str)
    other = table[list(rng.permutation(table.columns))].sample(frac=1, random_state=seed)
    for name in table.select_dtypes(float):
        other[name] = other[name] * rng.choice([-1e4, 1e-4]) + 7
    other["X1"] = other["X1"].map({"a": "z", "b": "x", "c": "y"})
    other["E"] = other["E"].map(dict(zip(table["E"].unique(), "fbdace", strict=True)))
    first, second = (mc.discover("Y ~ .", "E", data) for data in (table, other))
    assert nx.is_directed_acyclic_graph(first.graph)
    assert set(first.graph.edges(data="oriented")) == set(second.graph.edges(data="oriented"))
    assert set(first.mutable) == set(second.mutable)


@pytest.mark.slow
def test_independent_change_orients_most_edges_between_mutable_variables():
    right = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        env = np.repeat(np.arange(30), 60)
        a = rng.normal(size=30)[env] + rng.uniform(0.3, 2, 30)[env] * rng.normal(size=1800)
        b = rng.uniform(0.5, 2, 30)[env] * a + rng.uniform(0.3, 2, 30)[env] * rng.normal(size=1800)
        data = pd.DataFrame({"y": rng.normal(size=1800), "a": a, "b": b})
        edges = mc.discover("y ~ .", env, data).graph.edges(data="rule")
        right += ("a", "b", "independent change") in edges
    assert right >= 8


def test_a_shifting_target_is_a_finding_and_still_a_good_predictor(clinic):
    data = clinic[["y", "dose", "site"]].assign(y=clinic["y"] + 10 * (clinic["site"] == "site 1"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", mc.MinimaxCausalWarning)
        fit = mc.select_invariance("y ~ .", "site", data)
    assert "Furthest out is site 1" in " ".join(str(fit).split())
    assert fit.target_shifts
    assert "the target itself shift" in " ".join(str(fit).split())
    assert np.polyfit(data["dose"], fit.predict(data), 1)[0] == pytest.approx(1, abs=0.2)


def test_with_nothing_mutable_the_summary_says_so(clinic):
    assert "ordinary regression is the answer" in str(
        mc.discover("y ~ dose + ward", "site", clinic)
    )


def test_an_unoriented_edge_that_matters_is_pointed_out():
    model = with_equations(nx.DiGraph([("Y", "M")]), ["Y", "M"], np.random.default_rng(0))
    found = mc.discover("Y ~ M", "E", model.sample(900, n_envs=3))
    edge = found.tidy().iloc[-1]
    assert (edge["oriented"], edge["could_change_answer"]) == (False, True)
    assert "cannot orient" in str(found)


@pytest.mark.parametrize(
    "copy",
    [
        lambda marker, rest: marker**3,
        lambda marker, rest: marker + 0.01 * rest["noise"].to_numpy()[::-1],
        lambda marker, rest: marker + 0.2 * rest["noise"].to_numpy()[::-1],
        lambda marker, rest: marker + rest["noise"],
    ],
)
def test_a_copy_does_not_hide_a_mutable_child(clinic, make_clinic, copy):
    train, new = (
        table.drop(columns="scan").assign(copy=copy(table["marker"], table))
        for table in (clinic, make_clinic(seed=1, slopes=(-4.0,)))
    )
    fit = mc.select_invariance("y ~ .", "site", train)
    assert {"marker", "copy"} & set(fit.mutable) & set(fit.graph["y"])
    assert np.mean((new["y"] - fit.predict(new)) ** 2) < 1.3 * 49


def test_resamples_tell_firm_findings_from_chance(clinic):
    table = mc.discover("y ~ dose + marker + noise", "site", clinic, bootstrap=5).tidy(absent=True)
    frequency = table.set_index("term")["frequency"]
    assert frequency[["marker", "y -> marker"]].tolist() == [1, 1]
    assert frequency[["noise", "noise -/- y"]].max() <= 0.2


@pytest.mark.parametrize("name", ["fisherz", "partial_corr"])
def test_other_tests_can_be_named(clinic, name):
    found = mc.discover("y ~ dose + marker", "site", clinic, ci_test=name)
    assert "marker" in found.mutable
    assert found.graph.to_undirected().has_edge("dose", "y")


def test_the_exported_graph_can_be_given_back(clinic):
    found = mc.discover("y ~ .", "site", clinic)
    again = mc.discover("y ~ .", "site", clinic, graph=found.to_dagitty())
    assert (set(again.graph.edges), again.mutable) == (TRUE_EDGES, ("marker",))
    assert set(nx.parse_gml(found.to_gml()).edges) == TRUE_EDGES
    assert found.to_dot().count("->") == len(TRUE_EDGES)


@pytest.mark.parametrize("jump", [0, 2])
def test_a_target_with_many_parents_and_few_rows_can_still_be_tested(jump):
    rng = np.random.default_rng(0)
    data, env = pd.DataFrame(rng.normal(size=(240, 40))).add_prefix("x"), np.arange(240) % 3
    graph = [(name, "y") for name in data]
    data["y"] = data.sum(axis=1) + jump * env + rng.normal(size=240)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
        assert mc.discover("y ~ .", env, data, graph=graph).target_shifts == bool(jump)
