"""A censored target through the whole method."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor
from statsmodels.duration.survfunc import SurvfuncRight

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.errors import InputError
from simulations.events import HORIZON, survival_sites

FORMULA = "Surv(time, event) ~ ."
TABLE, _ = survival_sites(0)


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance(FORMULA, "site", TABLE, horizon=HORIZON)


def brier(rows, fitted):
    """With statsmodels' Kaplan-Meier curve of censoring, in which a tied event comes first."""
    time, event = rows["time"].to_numpy() - 1e-7 * rows["event"].to_numpy(), rows["event"] == 1
    curve = SurvfuncRight(time, ~event)
    staying = np.append(1, curve.surv_prob)
    staying = staying[np.searchsorted(curve.surv_times, time.clip(0, HORIZON), "right")]
    has_come = event & (time <= HORIZON)
    known = has_come | (time > HORIZON)
    return (np.square(has_come - fitted)[known] / staying[known]).sum() / len(rows)


def test_follow_up_is_no_shift_though_the_plain_indicator_shows_one(fit):
    assert fit.mutable == ("m",) and not fit.target_shifts
    assert mc.discover("event ~ a + b", "site", TABLE).target_shifts
    assert not mc.discover(FORMULA, "site", TABLE, horizon=HORIZON).target_shifts


def test_risks_and_predictions_are_those_of_the_true_model(fit):
    new, risk = survival_sites(1, 3000, slopes=(-1.0,), follow_up=(8.0,))
    assert np.square(fit.predict(new[["a", "b", "z", "m"]], fit.subset) - risk).mean() < 0.002
    best, glance = (risk * (1 - risk)).mean(), fit.glance().iloc[0]
    assert brier(new, fit.predict(new)) < 1.1 * brier(new, risk)
    assert glance["risk"] == pytest.approx(best, rel=0.06)
    assert glance[["n_obs", "horizon"]].tolist() == [len(TABLE), HORIZON]
    observed = fit.risk_curve([0], top=1)["risk"].iloc[0]
    assert observed == pytest.approx(best, rel=0.06)
    assert "probability of the event by time 4" in " ".join(str(fit).split())


def test_a_weak_child_that_shifts_is_not_read():
    table, _ = survival_sites(1, slopes=(0.3, 0.5, 0.75, 1.0))
    blend = mc.select_invariance(FORMULA, "site", table, horizon=HORIZON).blend()
    assert blend.query("not safe")["weight"].sum() == 0 < len(blend.query("not safe"))


def test_few_events_keep_the_usual_learners_in_the_blend():
    table, _ = survival_sites(0, 60)
    fit = mc.select_invariance("Surv(time, event) ~ a + b + z", "site", table, horizon=HORIZON)
    weights = fit.blend().groupby("candidate")["weight"].sum()
    assert weights["heavy ridge + extra trees"] > 0.3


def test_errors_are_brier_scores_weighted_for_each_environment_s_censoring(fit):
    new = survival_sites(1)[0].assign(time=lambda rows: np.ceil(rows["time"] * 2) / 2)
    diagnosis, fitted = fit.diagnose(new), fit.predict(new)
    expected = [brier(rows, fitted[rows.index]) for _, rows in new.groupby("site")]
    assert diagnosis.errors["mse"].tolist() == pytest.approx(expected)
    assert diagnosis.errors["n"].tolist() == diagnosis.calibration["n"].tolist() == [500] * 4
    comparison = mc.compare(FORMULA, "site", new, ["cox", "ols"], horizon=HORIZON)
    fitted = comparison.predictions().query("method == 'cox'")["fitted"]
    expected = [brier(rows, fitted[rows.index]) for _, rows in new.groupby("site")]
    assert comparison.by_env()["mse"][:4].tolist() == pytest.approx(expected)
    assert comparison.caveats() == []


def test_the_residuals_do_not_differ_by_follow_up(fit):
    new, _ = survival_sites(2, 3000, slopes=(1, 1), follow_up=(4.5, 1000))
    tests = fit.diagnose(new).tests
    assert tests["compares"].tolist() == ["mean"] and tests["p_value"].item() > 0.01


def test_recalibration_finds_a_site_s_higher_risk(fit):
    new, risk = survival_sites(3, 1500, slopes=(1.0,), follow_up=(12.0,))
    faster, truth = new.assign(time=new["time"] / 2), 1 - (1 - risk) ** 2
    assert fit.recalibrate(faster).predict(new).mean() == pytest.approx(truth.mean(), abs=0.03)
    short = pytest.warns(mc.MinimaxCausalWarning, match="Follow-up ends before the horizon")
    with short, pytest.raises(InputError, match="known at the horizon"):
        fit.recalibrate(new.assign(time=new["time"] / 10, event=0))
    with pytest.raises(InputError, match='lacks the target, "event", "time"'):
        fit.recalibrate(new.drop(columns="time"))


@pytest.mark.slow
def test_it_is_saved_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.mmc", rows=True)
    loaded = mc.load(tmp_path / "fit.mmc")
    pd.testing.assert_frame_equal(loaded.augment(), fit.augment())
    pd.testing.assert_frame_equal(loaded.diagnose(TABLE).errors, fit.diagnose(TABLE).errors)
    lost = (TABLE["event"] == 0) & (TABLE["time"] < HORIZON)
    assert loaded.augment()[".resid"].isna().equals(lost) and str(loaded) == str(fit)
    loaded.report(tmp_path / "report.md")
    assert "Events: " in (tmp_path / "report.md").read_text()


def test_compare_has_cox_and_names_what_cannot_take_the_target():
    few = TABLE.groupby("site").head(80)
    with pytest.warns(mc.MinimaxCausalWarning, match="No horizon was given"):
        usual = mc.compare("Surv(time, event) ~ a", "site", few, test=few).tidy()
    assert set(usual["method"]) == {"minimax", "cox", "mean", "ols", "boosting"}
    assert (usual["error"] == "").all()
    methods = ["irm", "poisson", KNeighborsRegressor()]
    with pytest.warns(mc.MinimaxCausalWarning, match="failed. It (cannot take|needs a target)"):
        errors = mc.compare(FORMULA, "site", few, methods, horizon=HORIZON).tidy()["error"]
    assert errors.str.match("It (cannot take|needs a target)").all()


def test_a_fold_keeps_the_whole_table_s_codes():
    table, _ = survival_sites(0, 200, follow_up=(9, 1e9, 1e9, 1e9), competing=0.5)
    found = mc.compare(FORMULA, "site", table, "mean", horizon=HORIZON).predictions()
    assert found["fitted"].max() < 0.3


def test_a_variable_can_be_constant_in_the_rows_that_the_tests_use():
    rare = TABLE.assign(rare=TABLE.index == TABLE.query("event == 0 and time < 1").index[0])
    found = mc.discover("Surv(time, event) ~ a + m + rare", "site", rare, horizon=HORIZON)
    assert found.graph.has_edge("event", "m") and not found.graph.degree["rare"]


@pytest.mark.slow
def test_the_command_line(fit, tmp_path):
    table, saved = tmp_path / "study.csv", str(tmp_path / "fit.mmc")
    TABLE.assign(event=np.where(TABLE["event"], "dead", "lost")).to_csv(table, index=False)
    formula = 'Surv(time, event == "dead") ~ .'
    assert not main(["select", str(table), formula, "--env=site", "--horizon=4", "--save", saved])
    assert not main(["predict", saved, str(table), "-o", str(tmp_path / "out.csv")])
    fitted = pd.read_csv(tmp_path / "out.csv")[".fitted"]
    assert (fitted - fit.predict(TABLE)).abs().max() < 0.01
