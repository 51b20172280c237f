"""The arguments, methods and tables of compare."""

import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

import minimaxcausal as mc

METHODS = {"minimax", "mean", "ols", "boosting", "vanilla", "icp", "ic", "dro", "surgery"}
METHODS |= {"irm", "hrm", "ib_irm", "anchor"}


@pytest.fixture(scope="module")
def comparison(study):
    return mc.compare("y ~ dose", "site", study, ["mean", "ols"])


def test_each_environment_is_left_out_in_turn(comparison, study, has_columns):
    table, by_env, rows = comparison.tidy(), comparison.by_env(), comparison.predictions()
    assert has_columns(table, "method max_mse mean_mse std_mse worst_env seconds error")
    assert table["method"].tolist() == ["ols", "mean"] and set(table["error"]) == {""}
    assert has_columns(by_env, "method env n mse") and set(by_env["n"]) == {150}
    errors = by_env[by_env["method"] == "mean"].set_index("env")["mse"]
    assert table["worst_env"][1] == errors.idxmax()
    spread = table.loc[1, ["max_mse", "mean_mse", "std_mse"]].tolist()
    assert spread == pytest.approx([errors.max(), errors.mean(), errors.std()])
    assert has_columns(rows, "method env observed fitted")
    assert np.allclose(rows["observed"], study["y"][rows.index])
    fitted = rows.query("method == 'mean' and env == 'a'")["fitted"]
    assert np.allclose(fitted, study.query("site != 'a'")["y"].mean(), atol=1e-6)


def test_a_comparison_is_summarised_and_plotted(comparison, pyplot):
    assert "ols" in str(comparison) and str(comparison) == comparison.summary().as_text()
    assert comparison.caveats() == []
    _, (left, right) = pyplot.subplots(1, 2)
    assert comparison.plot(left) is left and comparison.plot(ax=right) is right
    assert comparison.plot().has_data()


@pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
@pytest.mark.slow
def test_every_method_runs_by_default(study, later_study):
    comparison = mc.compare(formula="y ~ dose", env="site", data=study, test=later_study)
    table = comparison.tidy().set_index("method").loc[sorted(METHODS)]
    assert set(table["error"]) == {""} and table["max_mse"].notna().all()
    assert set(comparison.predictions().index) == set(later_study.index)


def test_methods_may_be_regressors_and_have_labels(study, later_study, capsys):
    listed = mc.compare("y ~ dose", "site", study, ["mean", Ridge()], later_study, progress=False)
    assert listed.tidy()["method"].tolist() == ["Ridge", "mean"] and not capsys.readouterr().err
    methods = {"seven": DummyRegressor(strategy="constant", constant=7), "line": "ols"}
    labelled = mc.compare("y ~ dose", "site", study, methods=methods, n_jobs=2, progress=True)
    assert labelled.tidy()["method"].tolist() == ["line", "seven"] and capsys.readouterr().err
    assert np.allclose(labelled.predictions().query("method == 'seven'")["fitted"], 7)


def test_a_method_that_fails_has_its_reason_and_the_rest_go_on(study):
    with pytest.warns(mc.MinimaxCausalWarning):
        comparison = mc.compare("y ~ dose", "site", study, {"bad": Ridge(-1), "good": "ols"})
    table = comparison.tidy().set_index("method")
    assert table["error"]["bad"] and np.isnan(table["max_mse"]["bad"]) and comparison.caveats()
    assert table["max_mse"]["good"] > 0


@pytest.mark.slow
def test_the_options_of_select_invariance_are_passed_on(study, later_study):
    options = {
        "graph": [("dose", "y"), ("y", "marker"), ("y", "scan"), ("marker", "scan")],
        "mutable": ["marker"],
        "stable": ["dose"],
        "required": [("dose", "y")],
        "forbidden": [("marker", "y")],
        "tiers": [["dose"], ["y"]],
        "ci_test": "nystrom",
        "alpha": 0.001,
        "min_effect": 0.01,
        "max_conditioning": 2,
        "search": "all",
        "shift": 0.5,
        "bounds": {"marker": (-2, 6)},
        "device": "cpu",
        "random_state": 3,
    }
    rows = mc.compare("y ~ .", "site", study, ["minimax"], later_study, **options).predictions()
    fitted = mc.select_invariance("y ~ .", "site", study, **options).predict(later_study)
    assert np.allclose(rows["fitted"], fitted[rows.index], atol=1e-4)
