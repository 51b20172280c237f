"""Rare events, small sites, and numbers of extreme size."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.validation.observed import encoded_outputs, observations
from minimaxcausal.validation.performance import performance_table
from simulations.cohorts import cohort, rare_trials

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "n_trials"), [(1 / 8000, 100_000), (1e-6, 10**7)])
def test_a_rare_risk_keeps_its_level_and_its_slopes(risk, n_trials):
    table, truth = rare_trials(risk, n_trials)
    fit = mc.select_invariance("cbind(k, n - k) ~ a + b", "site", table)
    fitted = fit.predict(table)
    assert fitted.mean() == pytest.approx((table["k"] / table["n"]).mean(), rel=0.01)
    assert np.abs(np.log(fitted / truth)).mean() < 0.05
    assert fit.equation().tidy()["estimate"][1:].tolist() == pytest.approx([0.6, -0.4], abs=0.05)
    again = fit.recalibrate(table).predict(table)
    assert again.mean() == pytest.approx(fitted.mean(), rel=0.01)
    assert np.abs(np.log(again / truth)).mean() < 0.05
    doubled = rare_trials(2 * risk, n_trials, 100, 1, seed=1)[0]
    assert (fit.recalibrate(doubled).predict(table) / fitted).mean() == pytest.approx(2, rel=0.1)


def test_thinning_keeps_a_rare_events_rows_and_its_rate():
    data = prepare("k ~ a + b", "site", rare_trials(1 / 500, 1, 50_000)[0]).dataset
    few = data.for_fitting(5000, 0)
    assert few.n_rows < 5200
    assert few.values[:, -1].sum() == data.values[:, -1].sum()
    rate = np.average(few.values[:, -1], weights=few.row_weights)
    assert rate == pytest.approx(data.values[:, -1].mean(), rel=0.01)


def pooled(formula, table, truth, **options):
    """The pooled metrics of the true risks."""
    design = prepare(formula, "site", table, **options).design
    rows = observations(design, table, table["site"].to_numpy(object))
    arrays = truth[rows["row"], None], encoded_outputs(design, rows)
    found = performance_table(design, rows[rows["weight"] > 0], *arrays)
    return found[found["env"] == "(pooled)"].set_index("metric")


@pytest.mark.slow
@pytest.mark.parametrize("events", [1, 5, 30])
def test_a_calibrated_model_is_pooled_as_one(events):
    found = pd.concat(
        pooled("k ~ a", *rare_trials(events / 200, 1, 2400, 12, seed)) for seed in range(100)
    )
    ratio = found.loc["oe_ratio"]
    assert (ratio["n"] == 2400).all()
    assert ratio["estimate"].mean() == pytest.approx(1, abs=0.05)
    assert 0.9 <= ((ratio["conf_low"] < 1) & (ratio["conf_high"] > 1)).mean() <= 0.99
    # Scores that are normal with this spread give a rare event this AUC.
    auc = special.ndtr(np.hypot(0.6, 0.4) / np.sqrt(2))
    assert found.loc["auc", "estimate"].mean() == pytest.approx(auc, abs=0.015)
    assert found.loc["calibration_slope", "estimate"].mean() == pytest.approx(1, abs=0.1)


def test_a_site_without_its_expected_events_widens_the_pooled_ratio():
    table, truth = rare_trials(0.1, 1, 3000)
    none = table.assign(k=table["k"] * (table["site"] != "0"))
    usual, odd = (pooled("k ~ a", one, truth).loc["oe_ratio"] for one in (table, none))
    assert odd["conf_low"] < 0.75 < usual["conf_low"]


@pytest.mark.slow
def test_censoring_weights_are_sound_in_sites_of_ten_rows(read):
    def miss(seed):
        table = cohort(seed, 2000).assign(site=lambda t: (t.index // 10).astype(str))
        ended = np.random.default_rng([seed, 1]).exponential(3, 2000)
        table = table.assign(event=table["event"] * (table["time"] < ended))
        share = read("Surv(time, event) ~ x", table.assign(time=table["time"].clip(upper=ended)))[0]
        return share - np.mean(1 - np.exp(-np.exp(table["x"])))

    assert abs(np.mean([miss(seed) for seed in range(10)])) < 0.012


def test_one_small_site_takes_the_censoring_of_the_table(read):
    table = cohort().assign(site=lambda t: t["site"].mask(t.index < 8, 9))
    table.loc[:7, ["time", "event"]] = [[0.1, 1]] + [[1, 0]] * 7
    assert "follow-up ends" not in read("Surv(time, event) ~ x", table)[1]


def test_the_equation_keeps_a_covariate_in_tiny_units():
    table = cohort().assign(y=lambda t: t["x"] + np.sin(t.index), x=lambda t: t["x"] * 1e-11)
    slope = mc.select_invariance("y ~ x", "site", table).equation().tidy()["estimate"][1]
    assert slope == pytest.approx(1e11, rel=0.05)


@pytest.mark.slow
def test_counts_near_1e15_have_intervals():
    script = """
import numpy as np, pandas as pd, minimaxcausal as mc
rng = np.random.default_rng(0)
x = rng.normal(size=300)
for size in (5e8, 1e15):
    table = pd.DataFrame({"y": rng.poisson(size + 0 * x), "x": x, "site": np.arange(300) % 3})
    ends = mc.select_invariance("y ~ x", "site", table, family="poisson").predict_interval(table)
    assert 0.85 < table["y"].between(ends["lower"], ends["upper"]).mean()
    assert (ends["upper"] / ends["lower"]).max() < 1.01
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_a_limit_beyond_single_precision_is_no_limit(clinic):
    far, open_ended = (
        mc.select_invariance("y ~ .", "site", clinic, limits=(0, high)) for high in (1e42, None)
    )
    assert far.glance()["predictor_risk"].equals(open_ended.glance()["predictor_risk"])


@pytest.mark.parametrize("size", [1e100, 1e-100])
def test_a_target_whose_squares_overflow_is_refused_by_name(clinic, size):
    with pytest.raises(ValueError, match="Give it in another unit"):
        mc.select_invariance("y ~ .", "site", clinic.assign(y=clinic["y"] * size))
