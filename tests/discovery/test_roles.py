"""Which covariates are safe: the evidence, the graph that follows it, and what the user knows."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.discovery import Finding, Structure
from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.discovery.relations import Relations
from minimaxcausal.discovery.safety import is_shown, matters, with_roles
from minimaxcausal.frame import prepare
from minimaxcausal.graph.edge_list import HIDDEN_CAUSE
from simulations.sites import STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def study(seed=0, n_sites=10, n_per_site=300, level=0.2, offset=0.0, slope=0.0):
    """The mutable x causes y, whose own level shifts. m follows y, and w is idle."""
    rng, site = np.random.default_rng(seed), np.arange(n_sites * n_per_site) % n_sites
    moves = rng.normal(size=(5, n_sites))
    moves = ((moves.T - moves.mean(1)) / moves.std(1, ddof=1))[site].T
    noise = rng.normal(size=(4, len(site)))
    x, w = moves[0] + noise[0], moves[1] + noise[1]
    y = x + level * moves[2] + noise[2]
    m = (1 + slope * moves[3]) * y + offset * moves[4] + noise[3]
    return pd.DataFrame({"y": y, "x": x, "m": m, "w": w, "site": site})


def relations(table, given, **options):
    return Relations(prepare("y ~ .", "site", table, **options).dataset).given(given)


def judged(table, edges, target_shifts=True, stable=(), p_value=0.5, **known):
    """The roles and the graph, had the tests given these (cause, effect, sure) edges.

    `sure` is None for an edge that the tests orient both ways.
    """
    data = prepare("y ~ .", "site", table).dataset
    moved = {name: name not in stable for name in data.names} | {"y": target_shifts}
    shifts = tuple(
        Finding("site", name, found, "test", True, p_value) for name, found in moved.items()
    )
    links = tuple(
        Finding(a, b, True, HIDDEN_CAUSE if sure is None else "test", bool(sure))
        for a, b, sure in edges
    )
    found = with_roles(Structure(shifts, links, True), data, Knowledge.check(data.names, (), known))
    assert nx.is_directed_acyclic_graph(found.graph())
    return {role.name: role.safety for role in found.roles.each}, found.graph()


def test_a_relation_has_its_closed_form():
    found = relations(study(level=0.4, offset=0.5, n_per_site=800), ["x"])["m"]
    assert found.explained == pytest.approx(0.5, abs=0.04)
    assert found.shifts == pytest.approx((0.25, 0, 0), abs=0.05)
    assert found.target_shift == pytest.approx(0.16, abs=0.04)
    assert found.slopes == pytest.approx(np.sqrt(0.5), abs=0.04)
    assert found.levels.std(ddof=1) == pytest.approx(0.5 / np.sqrt(2), abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [{"offset": 1.0}, {"slope": 0.4}])
def test_the_evidence_tells_a_shifting_effect_from_a_shifting_cause(shift):
    found = [relations(study(seed, **shift), ["x", "w"]) for seed in range(30)]
    assert np.mean([is_shown(one["m"]) for one in found]) >= 0.9
    assert np.mean([is_shown(one["x"]) for one in found]) <= 0.04
    assert not any(matters(one["w"]) for one in found)


def test_the_evidence_ignores_units_and_counts_repeated_rows_once_in_clusters():
    table = study(slope=0.2, n_per_site=60)
    plain = relations(table, ["x"])["m"]
    assert relations(table.eval("m = 7 - 1000 * m"), ["x"])["m"].log_odds == pytest.approx(
        plain.log_odds, abs=0.05
    )
    copies = table.loc[table.index.repeat(5)].rename_axis("patient").reset_index()
    assert relations(copies, ["x"], cluster="patient")["m"].log_odds == pytest.approx(
        plain.log_odds, rel=0.3
    )


def test_a_slope_that_cancels_between_sites_is_still_harmful():
    assert is_shown(relations(sites([-2, -1, 1, 2]), ["a", "b"])["m"])


@pytest.mark.parametrize("x_edge", [("x", "y", False), ("y", "x", False)])
@pytest.mark.parametrize("m_edge", [("m", "y", False), ("y", "m", False)])
def test_guessed_arrows_follow_the_evidence(x_edge, m_edge):
    safety, graph = judged(study(slope=0.4), [x_edge, m_edge, ("m", "w", False)])
    assert safety == {"x": "safe", "m": "unsafe", "w": "safe"}
    assert set(graph.edges) == {("x", "y"), ("y", "m"), ("w", "m")}


def test_sure_arrows_and_evidence_that_disagree_leave_a_role_undetermined():
    edges = [("y", "x", True), ("m", "y", True)]
    safety, graph = judged(study(slope=0.4), edges)
    assert set(graph.edges) == {("y", "x"), ("m", "y")} and safety["x"] != "safe"
    assert judged(study(slope=0.4), [("x", "y", True), edges[1]])[0]["m"] == "undetermined"
    below = [("x", "y", True), ("y", "m", False), ("m", "w", True)]
    assert judged(study(slope=0.4, level=0), below, target_shifts=False)[0]["w"] == "undetermined"
    # Where the target shifts, a sure arrow alone withholds nothing that can do no harm.
    assert judged(study(slope=0.4), below)[0]["w"] == "safe"


def test_a_stable_target_vouches_for_what_the_tests_left_beside_it():
    edges = [("x", "y", False), ("m", "y", False)]
    safety, graph = judged(study(slope=0.4, level=0), edges, target_shifts=False)
    assert safety["m"] == "undetermined" and graph.has_edge("m", "y")
    assert judged(study(slope=0.4), edges, stable=["m"])[0]["m"] == "safe"


def test_a_guess_below_a_shifting_effect_stands_only_where_the_assumptions_hold():
    edges = [("x", "y", False), ("y", "m", False), ("m", "w", False)]
    for shifts, safety in ((False, "undetermined"), (True, "safe")):
        assert judged(study(slope=0.4), edges, target_shifts=shifts)[0]["w"] == safety


def test_an_effect_that_no_line_shows_stays_exposed_beside_a_stable_target():
    table = study(level=0)
    table["m"] = (table["y"] - table["x"]).abs() * (table["site"] - 4.5) + table["w"]
    edges = [("x", "y", False), ("y", "m", False)]
    assert judged(table.drop(columns="w"), edges, target_shifts=False)[0]["m"] != "safe"


@pytest.mark.parametrize(("p_value", "safety"), [(0.03, "unsafe"), (0.3, "safe")])
def test_a_probable_effect_that_barely_passed_as_stable_is_mutable(p_value, safety):
    edges = [("x", "y", True), ("y", "m", True)]
    assert judged(study(slope=0.4), edges, stable=["m"], p_value=p_value)[0]["m"] == safety


def test_a_cause_is_not_made_an_effect_for_little_harm():
    table = study(offset=0.2, level=0, n_per_site=800)
    assert is_shown(relation := relations(table, ["x"])["m"]) and relation.harm < 0.05
    safety, graph = judged(table, [("x", "y", False), ("m", "y", False)])
    assert safety["m"] == "undetermined" and graph.has_edge("m", "y")


def test_where_no_dag_fits_a_sure_arrow_needs_harm_or_a_stable_target():
    edges = [("x", "y", None), ("y", "m", True), ("m", "w", True)]
    quiet, shifting = study(), study(slope=0.4)
    assert judged(shifting, edges)[0]["w"] == "safe"
    assert judged(quiet, edges)[0]["m"] == "safe"
    assert judged(quiet, edges, target_shifts=False)[0]["m"] == "undetermined"


def test_a_guess_alone_withholds_nothing_that_is_likelier_a_cause():
    tables = [study(seed, level=0.5)[["y", "x", "site"]] for seed in range(20)]
    found = [judged(table, [("y", "x", False)]) for table in tables]
    assert np.mean([graph.has_edge("x", "y") for _, graph in found]) >= 0.7
    assert any(
        safety["x"] == "undetermined" and graph.has_edge("x", "y") for safety, graph in found
    )


def test_twins_do_not_hide_each_other_s_shifts():
    table = study(slope=0.4)
    table["w"] = table["m"] + 0.05 * table["w"]
    safety, _ = judged(table, [("x", "y", False), ("m", "y", False), ("y", "w", False)])
    assert safety == {"x": "safe", "m": "unsafe", "w": "unsafe"}


def test_a_variable_that_the_user_calls_mutable_is_not_cleared_by_a_quiet_past():
    table = study(level=0).assign(site=np.arange(3000) // 300)
    edges = [("x", "y", False), ("y", "m", False)]
    assert judged(table, edges)[0]["m"] == "safe"
    assert judged(table, edges, mutable="m")[0]["m"] == "undetermined"
    assert mc.discover("y ~ m", "site", table, mutable="m").safe == ()


@pytest.mark.slow
def test_baseline_covariates_stay_safe_beside_a_child():
    found = [mc.discover("y ~ .", "site", study(seed, slope=0.4)).safe for seed in range(10)]
    assert np.mean([safe == ("x", "w") for safe in found]) >= 0.7
    assert not any("m" in safe for safe in found)


@pytest.mark.parametrize(
    ("options", "no_effects"),
    [
        ({"before": True}, "abzm"),
        ({"before": "m"}, "abzm"),
        ({"before": True, "after": ["m"]}, "abz"),
        ({"before": ["a", "b"], "after": True}, "abz"),
        ({"before": False, "tiers": [["m"], ["y"]]}, "abzm"),
    ],
)
def test_the_order_in_time_binds(options, no_effects):
    found = mc.discover("y ~ .", "site", sites(STRONG), **options)
    assert found.graph.has_edge("y", "m") == ("m" not in no_effects)
    # Wherever it comes, m shifts as an effect does.
    assert found.safe == tuple("abz")


@pytest.mark.slow
def test_the_order_reaches_the_command_line_the_estimators_and_compare(tmp_path):
    table, paths = sites(STRONG, 60), [str(tmp_path / name) for name in ("in.csv", "fit.mmc")]
    table.to_csv(paths[0], index=False)
    for flags, after in (
        ("--before", False),
        ("--before --after m", True),
        ("--before a m", False),
    ):
        words = ["select", paths[0], "y ~ .", "--env", "site", "--save", paths[1], *flags.split()]
        assert main(words) == 0 and mc.load(paths[1]).graph.has_edge("y", "m") == after
    model = mc.MinimaxRegressor(before=True).fit(table[["a", "m"]], table["y"], table["site"])
    assert model.result_.graph.has_edge("m", "y")
    new = sites([-1], 300, seed=1)
    told, plain = (
        mc.compare("y ~ .", "site", table, "subset", new, before=flag).tidy()["max_mse"].item()
        for flag in (True, None)
    )
    assert told > 2 * plain


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"before": "a", "after": ["a"]}, '"a" cannot be both before and after'),
        ({"before": True, "after": True}, "cannot both be True"),
        ({"after": "y"}, 'after names the target "y"'),
        ({"before": "mm"}, 'before names "mm".*Did you mean "m"'),
        ({"before": "m", "tiers": [["y"], ["m"]]}, "tiers contradicts before or after"),
        ({"before": "m", "required": [("y", "m")]}, "before puts it later"),
        ({"after": "a", "graph": [("a", "b"), ("b", "y")]}, "after puts it later"),
    ],
)
def test_an_order_that_cannot_hold_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        mc.discover("y ~ .", "site", sites(STRONG, 20), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("n_sites", "n_rows"), [(500, 4), (50, 8)])
def test_many_tiny_sites_show_a_shift_and_no_false_one(n_sites, n_rows):
    def found(slopes, seed):
        return mc.discover(
            "y ~ .", "site", sites(slopes, n_rows, seed).astype({"site": "category"})
        )

    shifting, level = (
        [found(slopes, seed) for seed in range(6)]
        for slopes in (np.linspace(-0.5, 2, n_sites), np.ones(n_sites))
    )
    assert np.mean([one.mutable == ("m",) and "m" not in one.safe for one in shifting]) >= 5 / 6
    assert np.mean([not (one.mutable or one.target_shifts) for one in level]) >= 5 / 6


@pytest.mark.slow
def test_trials_that_share_their_covariates_are_one_draw_of_them():
    def found(seed):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.normal(size=(240, 6))).add_prefix("x")
        k = rng.binomial(100, 1 / (1 + np.exp(0.5 * table["x1"] - table["x0"])))
        result = mc.discover("cbind(k, 100 - k) ~ .", np.arange(240) % 6, table.assign(k=k))
        return not result.mutable and len(result.graph.edges) == 2

    assert np.mean([found(seed) for seed in range(5)]) >= 0.6


def test_a_table_of_counts_keeps_the_evidence_of_its_trials():
    rows = sites(np.linspace(-1, 2, 6), 500).assign(y=lambda t: t["y"] > 0)
    rows[["a", "b", "m"]] = rows[["a", "b", "m"]] > 0
    cells = rows.groupby(["site", "a", "b", "m"], as_index=False)["y"].agg(k="sum", n="size")
    data = prepare("cbind(k, n - k) ~ .", "site", cells).dataset
    assert data.comparable().cluster is None
    assert (
        replace(data, values=data.values + data.env[:, None] * [0.1, 0, 0, 0]).in_units().n_units
        == 48
    )
    assert mc.discover("cbind(k, n - k) ~ .", "site", cells).mutable == ("m",)
