"""A status that may be reversed is refused, and censoring may depend on the covariates."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from simulations.cohorts import cohort
from simulations.untidy import FOLLOW_UP, HORIZON, uneven_follow_up

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
SURVIVAL = "Surv(time, event) ~ ."


def risk(formula, table):
    data = prepare(formula, "site", table, horizon=3).dataset
    return np.average(data.values[:, -1], weights=data.row_weights)


@pytest.mark.parametrize("name", ["CNSR", "os_cnsr", "censored", "is.censored", "Censor", "alive"])
@pytest.mark.parametrize("kind", [int, bool])
def test_a_flag_of_censoring_is_refused_with_both_calls(name, kind):
    table = cohort().assign(**{name: lambda t: (1 - t["event"]).astype(kind)})
    with pytest.raises(ValueError, match="other way round") as caught:
        risk(f"Surv(time, {name}) ~ x", table)
    reverse, as_it_is = (f"Surv(time, {name} == {code})" for code in (0, 1))
    assert reverse in str(caught.value) and as_it_is in str(caught.value)
    assert risk(f"{reverse} ~ x", table) == risk("Surv(time, event) ~ x", table)
    assert risk(f"{as_it_is} ~ x", table) < risk(f"{reverse} ~ x", table)


def test_a_study_that_ends_in_nothing_but_events_is_refused_whatever_the_name():
    table = cohort()
    table = table.assign(
        time=table["time"].clip(upper=4), event=table["event"] * (table["time"] < 4)
    )
    with pytest.raises(ValueError, match=r"longest time.* write Surv\(time, d == 0\)"):
        risk("Surv(time, d) ~ x", table.assign(d=1 - table["event"]))
    with pytest.raises(ValueError, match="other way round"):
        y = table[["time"]].assign(d=1 - table["event"])
        mc.MinimaxRegressor(horizon=3).fit(table[["x"]], y, table["site"])
    assert 0.5 < risk("Surv(time, event) ~ x", table) < 0.7


def test_a_factor_whose_order_contradicts_its_words_is_refused():
    table = cohort()
    status = pd.Categorical.from_codes(1 - table["event"], ["dead", "well"])
    with pytest.raises(ValueError, match=r'Surv\(time, status == "dead"\)'):
        risk("Surv(time, status) ~ x", table.assign(status=status))


@pytest.mark.slow
def test_a_ward_that_only_shortens_follow_up_has_no_effect(tmp_path):
    def odds_ratio(seed):
        table = uneven_follow_up(seed, "a ward shortens it")[0]
        fit = mc.select_invariance(SURVIVAL, "site", table, horizon=HORIZON)
        assert 'depends on "ward", and the weights allow' in " ".join(str(fit).split())
        return fit.equation(["a", "ward"]).tidy()["estimate"].iloc[-1]

    assert np.exp(np.mean([odds_ratio(seed) for seed in range(6)])) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("n_sites", [4, 80])
@pytest.mark.parametrize("kind", FOLLOW_UP)
def test_the_weighted_rows_show_the_true_risks(kind, n_sites):
    def misses(seed):
        table, truth = uneven_follow_up(seed, kind, n_sites=n_sites)
        data = (found := prepare(SURVIVAL, "site", table, horizon=HORIZON)).dataset
        table = table.iloc[found.rows]
        halves = table["ward"] == 1, table["ward"] == 0, table["a"] > 0, table["entry"] > 0.4
        return [
            data.row_weights @ (half * (data.values[:, -1] - truth[found.rows])) for half in halves
        ]

    assert np.abs(np.mean([misses(seed) for seed in range(20)], axis=0) / 1000).max() < 0.015


@pytest.mark.parametrize("kind", ["a ward ends early", "the date of entry fixes it"])
@pytest.mark.slow
def test_rows_that_can_never_reach_the_horizon_bias_no_prediction(kind):
    table, truth = uneven_follow_up(0, kind)
    fit = mc.select_invariance(SURVIVAL, "site", table, horizon=HORIZON)
    assert "count in no error" in " ".join(str(fit).split())
    for one in (fit, fit.equation()):
        assert np.sqrt(np.mean((one.predict(table) - truth) ** 2)) < 0.06


@pytest.mark.slow
def test_new_rows_and_further_horizons_are_weighted_likewise(tmp_path):
    table, new = (uneven_follow_up(seed, "a ward shortens it", 4000)[0] for seed in (0, 1))
    mc.select_invariance(SURVIVAL, "site", table, horizon=[1, 1.5, HORIZON]).save(
        tmp_path / "fit.mmc", rows=True
    )
    fit = mc.load(tmp_path / "fit.mmc").at(HORIZON)
    for rows in (None, new):
        found = fit.diagnose(rows, by="ward").performance.query("env == '(pooled)'")
        ratios = found.query("metric == 'oe_ratio'")["estimate"].tolist()
        assert ratios == pytest.approx([1, 1], abs=0.13)


def test_the_model_of_censoring_is_a_stratified_cox_regression():
    from minimaxcausal.outcome.cox import fit_cox

    table = uneven_follow_up(0, "a cause shortens it", 400)[0].round(1)
    x, time, lost = table[["a", "ward"]].to_numpy(), table["time"].to_numpy(), 1 - table["event"]
    strata = list(table.groupby("site").indices.values())
    theirs = PHReg(time, x, lost, strata=table["site"]).fit().params
    assert fit_cox(x, time, lost.to_numpy(), np.ones(400), 0, strata) == pytest.approx(theirs, 1e-4)
