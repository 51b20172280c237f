"""The chosen subset's predictor, and the risk that describes it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor

import minimaxcausal as mc
from minimaxcausal.results.fit import state_of
from minimaxcausal.training.subset import readable
from simulations import exact_models
from simulations.sites import STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore:The (level|mechanism) of the target")


def error(fit, rows, target="y"):
    return float(np.mean((rows[target] - fit.predict(rows, fit.subset)) ** 2))


def words(fit):
    return " ".join(str(fit).split())


def twins(n_rows, seed, jump=0.0):
    """Mutable causes a and b go together. y can jump where both are high."""
    rng, site = np.random.default_rng(seed), np.arange(n_rows) % 4
    a = rng.normal(size=n_rows) + 0.3 * site
    b = a + 0.15 * rng.normal(size=n_rows)
    y = a + b + jump * ((a > 0.5) & (np.floor(3 * b) % 2 == 0)) + 0.3 * rng.normal(size=n_rows)
    return pd.DataFrame({"y": y, "a": a, "b": b, "site": site})


@pytest.fixture(scope="module")
def jumpy():
    known = {"graph": [("a", "y"), ("b", "y"), ("a", "b")], "mutable": ["a", "b"]}
    return mc.select_invariance("y ~ .", "site", twins(1600, 0, 3.0), **known)


@pytest.mark.slow
def test_it_is_near_a_forest_where_trees_are_needed(jumpy):
    train, new = twins(1600, 0, 3.0), twins(4000, 1, 3.0)
    forest = RandomForestRegressor(min_samples_leaf=5, max_features=1 / 3, random_state=0)
    theirs = forest.fit(train[["a", "b"]], train["y"]).predict(new[["a", "b"]])
    assert error(jumpy, new) < 1.3 * np.mean((new["y"] - theirs) ** 2)
    assert jumpy.predict(new).equals(jumpy.predict(new, jumpy.subset))


def test_the_risk_is_its_error_on_the_worst_rows(jumpy):
    assert error(jumpy, jumpy.worst_case(8000)) == pytest.approx(jumpy.risk(), rel=0.05)
    assert jumpy.tidy()["risk"].item() == jumpy.risk()
    assert jumpy.risk_curve([0])["risk"][0] == pytest.approx(
        jumpy.glance()["held_out_mse"].item(), rel=1e-6
    )


def test_mutable_causes_stay_together_by_default(jumpy):
    rows = jumpy.worst_case(1000)
    assert (rows["a"] - rows["b"]).abs().max() < 0.4 and jumpy.tidy()["unsupported"].item() < 0.2


@pytest.mark.slow
def test_a_box_that_parts_twins_is_called_unsupported(tmp_path):
    known = {"graph": [("a", "y"), ("b", "y"), ("a", "b")], "bounds": {"a": (-2, 3), "b": (-2, 3)}}
    jumpy = mc.select_invariance("y ~ .", "site", twins(1600, 0, 3.0), mutable=["a", "b"], **known)
    rows = jumpy.worst_case(1000)
    assert (rows["a"] - rows["b"]).abs().min() > 0.6
    usual = jumpy.risk_curve([0])["risk"][0]
    share = jumpy.tidy()["unsupported"].item()
    assert share == pytest.approx(1 - usual / jumpy.risk(), abs=0.03)
    assert f"{share:.0%} is unsupported by the data" in words(jumpy)
    jumpy.save(tmp_path / "fit.mmc")
    assert str(mc.load(tmp_path / "fit.mmc")) == str(jumpy)


def test_a_worst_case_within_the_data_is_not():
    rng, site = np.random.default_rng(0), np.arange(4000) % 2
    m = rng.uniform(-1, 1, 4000) + site - 0.5
    table = pd.DataFrame({"m": m, "y": m + np.exp(m) * rng.normal(size=4000)})
    fit = mc.select_invariance("y ~ m", site, table, graph=[("m", "y")], mutable="m")
    assert fit.risk() > 3 * error(fit, table)
    assert fit.tidy()["unsupported"].item() < 0.05
    assert "unsupported" not in words(fit)


@pytest.mark.slow
def test_causes_too_weak_to_be_found_one_by_one_are_read():
    def draw(n_rows, seed):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.normal(size=(n_rows, 30))).add_prefix("x")
        y = 0.09 * table.sum(axis=1) + rng.normal(size=n_rows)
        return table.assign(y=y, site=np.arange(n_rows) % 4)

    train, new = draw(2000, 0), draw(4000, 1)
    fit = mc.select_invariance(
        "y ~ .", "site", train, min_effect=0.02, stress=np.inf, missing="drop"
    )
    assert fit.graph.degree["y"] < 10
    assert error(fit, new) < 1.1
    # A row that lacks one of those falls back on the class's own regression.
    idle = next(name for name in fit.subset if not fit.graph.degree[name])
    with pytest.warns(mc.MinimaxCausalWarning, match=f'lack "{idle}"'):
        assert error(fit, new.drop(columns=idle)) < new["y"].var() * 1.02


def test_a_given_graph_is_taken_at_its_word():
    train = sites(STRONG)
    fit = mc.select_invariance("y ~ .", "site", train, graph=[("a", "y")], mutable="m")
    assert fit.predict(train).equals(fit.predict(train[["a"]]))


def test_no_learner_stands_in_for_a_class_whose_plain_regression_could_shift():
    graph = [("a", "y"), ("a", "b"), ("b", "y")]
    state = state_of(mc.select_invariance("y ~ .", "site", twins(200, 0), graph=graph, mutable="b"))
    assert readable(state.structure, ("a", "b"), state.risk_model.options) == ("a", "b")
    assert readable(state.structure, ("b",), state.risk_model.options) == ()


@pytest.mark.parametrize("needs_do", [False, True])
def test_one_wild_row_does_not_ruin_it(needs_do):
    case = exact_models.linear(800)
    formula, edges = ("Y ~ .", case.edges) if needs_do else ("Y ~ P", case.edges[:1])
    fit = mc.select_invariance(formula, "E", case.data, graph=edges, stress=np.inf)
    wild = case.data.assign(P=case.data["P"].mask(case.data.index == 0, 2e4))
    assert error(fit, wild, "Y") < 1.02 * error(fit, case.data, "Y")


@pytest.mark.parametrize("needs_do", [False, True])
@pytest.mark.slow
def test_it_follows_a_line_as_far_as_the_bounds(needs_do):
    case, name = exact_models.correlated(4000, correlation=0.5), "M" if needs_do else "A"
    known = {"graph": case.edges, "mutable": case.mutable}
    if not needs_do:
        known = {"graph": [edge for edge in case.edges if edge[1] == "Y"], "mutable": ["A", "B"]}
    formula = "Y ~ ." if needs_do else "Y ~ A + B + P"
    fit = mc.select_invariance(formula, "E", case.data, bounds={name: (-200, 200)}, **known)
    assert fit.risk() == pytest.approx(case.risk({"P", "X"} if needs_do else {"P"}), rel=0.25)
