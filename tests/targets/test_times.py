"""Dates, durations, exposures, and follow-up in another unit."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import minimaxcausal as mc
from simulations.cohorts import cohort, rare_trials

SURVIVAL = "Surv(time, event) ~ x"


def dated():
    table = cohort(recorded=lambda time: np.ceil(100 * time))
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(table.index * 37 % 900, "D")
    return table.assign(start=start, stop=start + pd.to_timedelta(table["time"], "D"))


def exposed(seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.normal(size=900), "years": rng.uniform(0.3, 3, 900)})
    y = rng.poisson(table["years"] * np.exp(0.5 * table["x"]))
    return table.assign(y=y, site=np.arange(900) % 3)


@pytest.mark.parametrize(
    "kind",
    [lambda x: x, lambda x: x.astype(str), lambda x: x.dt.date, lambda x: x.dt.tz_localize("UTC")],
)
def test_a_difference_of_dates_counts_days(read, kind):
    table = dated()
    given = table.assign(start=kind(table["start"]), stop=kind(table["stop"]))
    assert read("Surv(stop - start, event) ~ x", given, 280) == read(SURVIVAL, table, 280)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [280, pd.Timedelta(weeks=40), np.timedelta64(40, "W")])
def test_a_duration_and_its_horizon_agree_in_their_unit(horizon):
    table = dated()
    durations = table.assign(time=table["stop"] - table["start"])
    fit = mc.select_invariance(SURVIVAL, "site", durations, horizon=horizon)
    plain = mc.select_invariance(SURVIVAL, "site", table, horizon=280)
    assert fit.diagnose(durations).errors.equals(plain.diagnose(table).errors)
    assert '"time" is counted in days' in " ".join(str(fit).split())


def test_a_horizon_with_a_unit_needs_times_with_one():
    with pytest.raises(ValueError, match="numbers of an unknown unit"):
        mc.select_invariance(SURVIVAL, "site", dated(), horizon=pd.Timedelta(weeks=40))


def test_follow_up_in_another_unit_is_named_and_a_short_study_is_not(read, tmp_path):
    mc.select_invariance(SURVIVAL, "site", cohort(), horizon=3).save(tmp_path / "fit.mmc")
    fit, new = mc.load(tmp_path / "fit.mmc"), cohort(1, 300).assign(site=9)
    for call in (fit.diagnose, fit.recalibrate):
        with pytest.warns(mc.MinimaxCausalWarning, match=r"another unit.* about (2[7-9]|3[0-3])"):
            call(new.assign(time=new["time"] * 30.4))
    months = pd.concat([cohort(), new.assign(time=new["time"] / 12)])
    assert 'may be in another unit in "9"' in read(SURVIVAL, months)[1]
    short = new.assign(time=new["time"].clip(upper=0.3), event=new["event"] * (new["time"] < 0.3))
    assert "unit" not in read(SURVIVAL, pd.concat([cohort(), short]))[1]
    sicker = new.assign(time=new["time"] / np.where(new.index % 30, 12, 1))
    assert "unit" not in read(SURVIVAL, pd.concat([cohort(), sicker]))[1]


def test_an_exposure_in_another_unit_is_named():
    fit, new = mc.select_invariance("y ~ x + offset(log(years))", "site", exposed()), exposed(1)
    with pytest.warns(mc.MinimaxCausalWarning, match='"years" may be in another unit'):
        fit.recalibrate(new.assign(years=12 * new["years"], site=9))


def test_an_exposure_that_is_written_otherwise_gets_the_form_to_write(read):
    table = exposed().eval("rate = y / years").assign(logged=lambda t: np.log(12 * t["years"]))
    assert (
        "write offset(log(years))"
        in read("y ~ x + offset(years)", table, None, family="poisson")[1]
    )
    assert read("y ~ x + offset(logged)", table, None, family="poisson")[1] == ""
    with pytest.raises(ValueError, match=r"looks like a rate.*offset\(log\(exposure\)\)"):
        read("rate ~ x", table, None, family="poisson", weights="years")


def test_the_equation_brackets_its_exposure_and_has_the_counts_likelihood():
    table = exposed().eval("a = years / 4").eval("b = years - a")
    equation = mc.select_invariance("y ~ x + offset(log(a + b))", "site", table).equation("x")
    assert "y = (a + b) * exp(score)" in equation.as_text()
    x = sm.add_constant(table["x"])
    theirs = sm.GLM(table["y"], x, sm.families.Poisson(), exposure=table["years"])
    assert equation.result.llf == pytest.approx(theirs.loglike(equation.result.params.to_numpy()))
    assert np.allclose(equation.result.fittedvalues, equation.predict(table))


@pytest.mark.parametrize(("target", "weights"), [("cbind(k, n - k)", None), ("I(k / n)", "n")])
@pytest.mark.slow
def test_quasibinomial_has_the_estimates_and_the_errors_of_statsmodels(target, weights):
    table, truth = rare_trials(0.3, 20)
    rng = np.random.default_rng(1)
    table["n"] = rng.integers(10, 40, len(table))
    table["k"] = rng.binomial(table["n"], rng.beta(3 * truth, 3 * (1 - truth)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", mc.MinimaxCausalWarning)
        fit = mc.select_invariance(
            f"{target} ~ a + b", "site", table, family="quasibinomial", weights=weights
        )
    x, share = sm.add_constant(table[["a", "b"]]), table["k"] / table["n"]
    theirs = sm.GLM(share, x, sm.families.Binomial(), var_weights=table["n"]).fit(cov_type="HC0")
    ours = fit.equation().tidy()
    assert np.allclose(ours["estimate"], theirs.params, atol=0.02)
    assert np.allclose(
        ours["std_error"], np.hypot(theirs.bse, ours["tau"].values / 6**0.5), rtol=0.1
    )
    assert np.abs(fit.predict(table) - truth).mean() < 0.02
