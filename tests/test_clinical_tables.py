"""Gaps, repeated visits, weights and site-level columns, through the whole method."""

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.formula.api as smf
from sklearn.model_selection import KFold, cross_val_score

import minimaxcausal as mc
from minimaxcausal.discovery.resampling import resample
from minimaxcausal.frame import prepare
from minimaxcausal.frame.clusters import leave_out
from simulations import nulls
from simulations.sites import STRONG, sites, visits, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
REVERSED = sites([-1], 2000, seed=1)


def error(fit, new):
    return float(np.mean((new["y"] - fit.predict(new)).to_numpy() ** 2))


def words(result):
    return " ".join(str(result).split())


@pytest.mark.slow
def test_gaps_invent_no_edge_and_no_mutable_child_fills_a_safe_one(tmp_path):
    train = with_gaps(sites(STRONG, 400), 0.3)
    fit = mc.select_invariance("y ~ .", "site", train, missing="keep")
    assert set(fit.graph.edges) == {("a", "y"), ("b", "y"), ("y", "m")}
    assert (fit.mutable, fit.target_shifts, fit.glance()["n_obs"].item()) == (("m",), False, 1600)
    new = with_gaps(REVERSED, 0.3)
    assert error(fit, new) == pytest.approx(1 + 0.3 * 1.64, rel=0.1)
    fit.save(tmp_path / "fit.mmc", rows=True)
    assert mc.load(tmp_path / "fit.mmc").predict(new).equals(fit.predict(new))


def test_a_column_that_one_site_never_measured_is_stable_and_is_filled_from_the_others():
    def draw(seed):
        table = sites([1] * 4, 200, seed)
        return table.assign(twin=table["a"] + 0.2 * table.pop("z")).drop(columns="m")

    train, new = draw(0), draw(1)
    train["a"] = train["a"].where(train["site"] > 0)
    fit = mc.select_invariance("y ~ .", "site", train, missing="keep", stress=np.inf)
    assert fit.mutable == ()
    assert '"a" (never measured in "0")' in words(fit)
    assert error(fit, new.assign(a=np.nan)) < 1.15


def test_a_factor_s_gaps_are_a_level_and_an_unseen_level_is_a_gap():
    table = sites([1] * 4).assign(g=np.resize(["p", "q", "r", None, "p"], 600))
    table["y"] += 3 * table["g"].isna()
    fit = mc.select_invariance("y ~ a + b + g", "site", table, missing="keep")
    fitted = fit.predict(pd.DataFrame({"a": 0, "b": 0, "g": ["p", None, "new"]}))
    assert fitted.tolist() == pytest.approx([0, 3, 3], abs=0.4)


@pytest.mark.parametrize("ci_test", ["nystrom", "fisherz"])
def test_a_gappy_mediator_still_separates(ci_test):
    a, *noise = np.random.default_rng(0).normal(size=(3, 900))
    table = pd.DataFrame({"a": a, "b": a + noise[0], "y": a + noise[0] + noise[1]})
    table["b"] = table["b"].where(np.arange(900) % 5 > 1)
    found = mc.discover("y ~ .", np.arange(900) % 3, table, missing="keep", ci_test=ci_test)
    assert not found.graph.to_undirected().has_edge("a", "y")


def test_compare_scores_every_row_with_gaps_and_explains_when_it_can_score_none():
    train, new = with_gaps(sites(STRONG), 0.2), with_gaps(REVERSED, 0.2)
    comparison = mc.compare("y ~ .", "site", train, ["subset", "ols"], new, missing="keep")
    assert comparison.by_env()["n"].tolist() == [2000, 2000]
    table = mc.compare("y ~ .", "site", train, "ols", new.assign(a=np.nan), missing="drop").tidy()
    assert "No held-out row could be scored" in table["error"].item()


@pytest.mark.slow
@pytest.mark.parametrize("moving", [False, True])
def test_tests_keep_their_size_among_repeated_visits(moving):
    rejected = pd.DataFrame(nulls.clustered_p_values(seed, moving) for seed in range(50)) < 0.05
    assert 0.015 <= rejected.to_numpy().mean() <= 0.09
    naive = pd.DataFrame(nulls.clustered_p_values(seed, moving, False) for seed in range(5)) < 0.05
    assert naive.to_numpy().mean() > 0.2


def test_clusters_give_the_right_answer_and_wider_errors():
    fit = mc.select_invariance("y ~ .", "site", visits(), cluster="patient")
    assert (fit.mutable, fit.target_shifts) == (("m",), False)
    # A mean of n squares of unit normals has the standard error sqrt(2 / n).
    case_weight = 800 / (1 + 4 * 0.8**2)
    assert fit.glance()["std_error"].item() == pytest.approx((2 / case_weight) ** 0.5, rel=0.3)
    assert fit.diagnose().errors["std_error"].mean() == pytest.approx(
        (8 / case_weight) ** 0.5, rel=0.3
    )


@pytest.mark.slow
def test_a_patient_who_spans_sites_does_not_flatter_the_stated_error():
    rng = np.random.default_rng(0)
    patient, site = np.divmod(np.arange(1200), 12)
    traits = pd.DataFrame(rng.normal(size=(100, 4))[patient], columns=["y", "a", "b", "c"])
    table = traits + 0.05 * rng.normal(size=(1200, 4))
    fits = (mc.select_invariance("y ~ .", site % 4, table, cluster=c) for c in (None, patient))
    leaky, honest = (fit.glance()["held_out_mse"].item() / table["y"].var() for fit in fits)
    assert leaky < 0.3
    assert honest > 0.9


def test_splits_and_resamples_keep_clusters_whole():
    data = prepare("y ~ .", "site", visits(moving=True), "patient").dataset
    assert set(np.bincount(resample(data, 0, 0).cluster)) == {5}
    splits = leave_out(data.env == 0, data.cluster)
    assert (sum(scored for scored, _ in splits) == (data.env == 0)).all()
    for scored, training in splits:
        assert not set(data.cluster[scored]) & set(data.cluster[training])


@pytest.mark.parametrize("stress", [None, np.inf])
def test_weights_give_the_weighted_regression_whatever_their_scale(stress):
    table = sites([1] * 4, 300)[["y", "a", "site", "z"]]
    table["w"] = np.where(table.pop("z") > 0, 9.0, 1.0)
    table["y"] += (table["w"] == 1) * (4 - 2 * table["a"])
    fit = mc.select_invariance("y ~ .", "site", table, weights="w", stress=stress)
    theirs = smf.wls("y ~ a", table, weights=table["w"]).fit()
    assert np.sqrt(np.mean((fit.predict(table) - theirs.predict(table)) ** 2)) < 0.2
    expected = np.average(theirs.resid**2, weights=table["w"])
    assert fit.glance()[["risk", "held_out_mse"]].iloc[0].tolist() == pytest.approx(
        [expected] * 2, rel=0.1
    )
    if stress:
        padded = pd.concat([table, table.assign(y=1e3, w=0)], ignore_index=True)
        again = mc.select_invariance(
            "y ~ a", "site", padded, weights=7 * padded["w"], stress=stress
        )
        assert np.allclose(again.predict(table), fit.predict(table))
        scores = mc.compare("y ~ .", "site", table, "ols", table, weights="w").tidy()
        assert scores["mean_mse"].item() == pytest.approx(expected, rel=0.03)


def test_columns_that_only_name_the_site_are_not_used():
    table = sites([1] * 4, level_sd=0.5).drop(columns="m")
    table["beds"] = np.array([120, 800, 300, 450])[table["site"]]
    table["ward"] = table["site"].astype(str) + np.resize(list("ppppqqqq"), 600)
    fit = mc.select_invariance("y ~ .", "site", table)
    assert set(fit.graph.edges) == {("a", "y"), ("b", "y")}
    assert error(fit, REVERSED.assign(beds=2000, ward="new")) < 1.15
    assert 'Constant within each environment: "beds"' in words(fit)
    assert "Dropped ward: nested" in words(fit)


def test_a_site_level_number_earns_its_place_with_enough_sites():
    table = sites([1] * 12, 60).drop(columns="m")
    beds, staff = np.random.default_rng(0).uniform(100, 900, (2, 12))[:, table["site"]]
    table = table.assign(beds=beds, staff=staff, y=table["y"] + beds / 200)
    fit = mc.select_invariance("y ~ .", "site", table)
    assert set(fit.graph.pred["y"]) == {"a", "b", "beds"}
    assert not fit.target_shifts
    assert error(fit, REVERSED.assign(beds=1000, staff=1e4, y=REVERSED["y"] + 5)) < 1.3


def test_the_estimator_takes_what_scikit_learn_gives_it():
    table = sites([1] * 2, 100)
    x = table[["a"]].assign(g=["rare", *np.resize(["p", "q", "q"], 199)])
    x.loc[150, "a"] = np.nan
    y = pd.Series(np.where(table["a"] + 0.3 * table["z"] > 0, 20, 10))
    model = mc.MinimaxRegressor(random_state=np.random.RandomState(0), stress=np.inf)
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, x, y, cv=KFold(2), params={"env": table["site"]})
    assert scores.min() > 0.5
    model.fit(x, y, env=table["site"], sample_weight=np.where(y == 20, 50, 1))
    assert model.predict(x).mean() > y.mean() + 1
