"""The arguments of discover, select_invariance and MinimaxRegressor."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

import minimaxcausal as mc
from minimaxcausal.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")

CHAIN = "y ~ dose + marker"
# A value that an option must refuse shows that it is read, where a valid one would be slow.
NONSENSE = {
    **{name: ["absent"] for name in ("mutable", "stable")},
    **{name: [("dose", "absent")] for name in ("graph", "required", "forbidden")},
    **dict.fromkeys(("alpha", "min_effect", "max_conditioning", "shift", "random_state"), -1),
    **dict.fromkeys(("ci_test", "search", "device", "n_jobs"), "nonsense"),
    "tiers": [["dose"], ["absent"]],
    "bounds": {"absent": (0, 1)},
}


def regress(data, **options):
    model = mc.MinimaxRegressor(**options)
    return model.fit(data[["dose", "marker"]], data["y"], data["site"]).result_


@pytest.fixture(params=["discover", "select_invariance"])
def learn(request, study):
    def call(formula=CHAIN, **options):
        return getattr(mc, request.param)(formula=formula, env="site", data=study, **options)

    return call


def test_discover_gives_the_graph_and_its_evidence(study, is_study_graph, has_columns):
    found = mc.discover("y ~ .", "site", study)
    assert (found.mutable, found.stable) == (("marker",), ("dose", "scan"))
    assert is_study_graph(found.graph.edges) and not found.target_shifts
    assert found.graph.edges["y", "marker"]["oriented"]
    table = found.tidy()
    columns = "kind term cause effect found p_value effect_size separating_set rule oriented"
    assert has_columns(table, f"{columns} could_change_answer")
    edges = table[table["kind"] == "edge"]
    assert is_study_graph(zip(edges["cause"], edges["effect"], strict=True))
    assert table.query("kind == 'variable' and found")["term"].tolist() == ["marker"]
    assert len(found.tidy(True)) == len(found.tidy(absent=True)) == len(table) + 2
    assert "marker" in str(found) and str(found) == found.summary().as_text()

    assert "digraph" in found.to_dot() and "box" in found.to_dot()
    roles = nx.parse_gml(found.to_gml()).nodes(data="role")
    assert (roles["y"], roles["marker"]) == ("target", "mutable")
    assert "[outcome]" in found.to_dagitty() and "[exposure,mutable]" in found.to_dagitty()
    again = mc.discover("y ~ .", "site", study, graph=found.to_dagitty())
    assert set(again.graph.edges) == set(found.graph.edges)


def test_env_is_a_name_a_list_or_a_vector(study):
    halves = study.assign(half=study.index % 2)
    for env in ("site", ["site", "half"], study["site"], study["site"].to_numpy()):
        assert mc.discover(CHAIN, env, halves).mutable == ("marker",)


def test_data_is_any_kind_of_table(study):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    columns = study.to_dict("list")
    for data in (columns, polars.DataFrame(columns), arrow.table(columns)):
        assert mc.discover(CHAIN, "site", data).mutable == ("marker",)


def test_a_graph_is_taken_in_each_form(study):
    from causallearn.graph.GeneralGraph import GeneralGraph
    from causallearn.graph.GraphNode import GraphNode

    nodes = [GraphNode("marker"), GraphNode("dose")]
    (general := GeneralGraph(nodes)).add_directed_edge(*nodes)
    edges = [("marker", "dose")]
    for graph in (edges, nx.DiGraph(edges), "dag { marker -> dose }", general):
        assert list(mc.discover(CHAIN, "site", study, graph=graph).graph.edges) == edges


def test_a_given_graph_and_mutable_set_are_used(learn):
    found = learn(graph=[("dose", "y")], mutable=["dose"])
    assert list(found.graph.edges) == [("dose", "y")] and found.mutable == ("dose",)


def test_variables_known_to_be_mutable_or_stable_are_taken_so(learn):
    found = learn(mutable=["dose"], stable=["marker"])
    assert (found.mutable, found.stable) == (("dose",), ("marker",))


def test_required_and_forbidden_edges_are_respected(learn):
    graph = learn(required=[("dose", "marker")], forbidden=[("dose", "y"), ("y", "dose")]).graph
    assert graph.has_edge("dose", "marker") and not graph.to_undirected().has_edge("dose", "y")


def test_no_arrow_leads_to_an_earlier_tier(learn):
    for first, second in (("y", "dose"), ("dose", "y")):
        assert learn("y ~ dose", tiers=[[first], [second]]).graph.has_edge(first, second)


def test_alpha_and_min_effect_judge_the_answers_of_a_custom_test(learn):
    def weak(data, x, y, given):
        assert isinstance(data, pd.DataFrame) and {x, y, *given} <= set(data)
        return (0.03, 0.1) if {x, y} == {"dose", "y"} else (0.9, 0.0)

    def n_edges(**options):
        return learn("y ~ dose", ci_test=weak, **options).graph.number_of_edges()

    assert (n_edges(), n_edges(alpha=0.1), n_edges(alpha=0.1, min_effect=0.2)) == (0, 1, 0)


def test_a_custom_test_may_return_only_a_p_value(study):
    found = mc.discover("y ~ dose", "site", study, ci_test=lambda data, x, y, given: 0.9)
    assert not found.graph.edges


def test_max_conditioning_limits_the_separating_sets(learn):
    assert learn(max_conditioning=0).graph.to_undirected().has_edge("dose", "marker")


@pytest.mark.parametrize("name", ["nystrom", "kci", "fisherz", "partial_corr"])
def test_each_named_test_finds_a_plain_edge(study, name):
    table = mc.discover("y ~ dose", "site", study.head(90), ci_test=name).tidy()
    (effect_size,) = table.loc[table["kind"] == "edge", "effect_size"]
    assert np.isnan(effect_size) == (name in ("kci", "fisherz"))


def test_discover_resamples_with_a_seed_workers_and_a_bar(study, has_columns, capsys):
    def table(**options):
        return mc.discover(CHAIN, "site", study, bootstrap=2, random_state=4, **options).tidy()

    silent = table(n_jobs=1, progress=False)
    assert has_columns(silent, "frequency direction_frequency") and not capsys.readouterr().err
    assert silent.query("term == 'marker'")["frequency"].item() == 1
    pd.testing.assert_frame_equal(table(n_jobs=2, progress=True), silent)
    assert capsys.readouterr().err
    assert mc.discover(CHAIN, "site", study, random_state=None).mutable == ("marker",)


def test_search_shift_and_bounds_shape_the_risks(study):
    options = {"search": "all", "shift": 0.5, "bounds": {"marker": (-1, 2)}, "device": "cpu"}
    for fit in (mc.select_invariance(CHAIN, "site", study, **options), regress(study, **options)):
        assert fit.whole_set_optimal and len(fit.tidy()) == 2
        assert fit.glance()["shift"].item() == 0.5
        assert fit.worst_case(50)["marker"].between(-1.001, 2.001).all()


def test_bounds_take_the_levels_of_a_factor(study):
    data = study.assign(grade=pd.qcut(study["marker"], 3, labels=["low", "middle", "high"]))
    options = {"graph": [("y", "grade")], "mutable": ["grade"], "bounds": {"grade": ["middle"]}}
    fit = mc.select_invariance("y ~ grade", "site", data, **options)
    assert set(fit.worst_case(50)["grade"]) == {"middle"}


def test_the_seed_alone_decides_the_answer(study, capsys):
    def risk(**options):
        return mc.select_invariance("y ~ dose", "site", study, **options).risk()

    first = risk(n_jobs=1, progress=False)
    assert not capsys.readouterr().err
    assert risk(random_state=0, n_jobs=2, progress=True) == first and capsys.readouterr().err
    assert risk(random_state=None) != first


def test_bootstrap_gives_frequencies(study, has_columns):
    fit = mc.select_invariance(CHAIN, "site", study, bootstrap=2)
    assert len(fit.tidy()) == fit.n_classes and "frequency" in fit.discovery.tidy()
    table = fit.frequencies()
    assert has_columns(table, "variable selected needed mutable")
    shares = table.set_index("variable")[["selected", "needed", "mutable"]]
    assert shares.loc[["dose", "marker"]].to_numpy().tolist() == [[1, 1, 0], [0, 0, 1]]


@pytest.mark.parametrize("name", NONSENSE)
def test_every_call_reads_each_of_its_options(study, name):
    option = {name: NONSENSE[name]}
    with pytest.raises(InputError):
        mc.select_invariance(CHAIN, "site", study, **option)
    with pytest.raises(InputError):
        regress(study, **option)
    with pytest.raises(InputError):
        mc.compare(CHAIN, "site", study, ["minimax"], **option)


def test_the_estimator_takes_and_clones_every_parameter(study):
    options = {
        "graph": [("dose", "y"), ("y", "marker")],
        "mutable": ["marker"],
        "stable": ["dose"],
        "required": [("dose", "y")],
        "forbidden": [("marker", "y")],
        "tiers": [["dose"], ["y"]],
        "ci_test": "fisherz",
        "alpha": 0.02,
        "min_effect": 0.01,
        "max_conditioning": 2,
        "search": "auto",
        "shift": 0.5,
        "bounds": {"marker": (0, 1)},
        "device": "cpu",
        "random_state": 3,
        "n_jobs": 1,
    }
    model = clone(mc.MinimaxRegressor(**options))
    assert {name: model.get_params()[name] for name in options} == options
    X, y = study[["dose", "marker"]], study["y"]
    assert model.set_params(shift=0.25).fit(X=X, y=y, env=study["site"]) is model
    assert model.result_.subset == ("dose",) and model.result_.glance()["shift"].item() == 0.25
    assert model.n_features_in_ == 2 and list(model.feature_names_in_) == ["dose", "marker"]
    assert isinstance(model.predict(X=X), np.ndarray) and model.score(X, y) > 0.5


def test_the_estimator_works_on_arrays_in_pipelines_and_in_cross_validation(study):
    X, y, groups = study[["dose"]].to_numpy(), study["y"].to_numpy(), study["site"].to_numpy()
    pipeline = make_pipeline(mc.MinimaxRegressor()).fit(X, y, minimaxregressor__env=groups)
    assert pipeline[-1].result_.subset == ("x0",) and pipeline.predict(X).shape == y.shape
    scores = cross_val_score(
        mc.MinimaxRegressor(), X, y, groups=groups, cv=LeaveOneGroupOut(), params={"env": groups}
    )
    assert scores.min() > 0.4
