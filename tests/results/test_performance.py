import io
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from scipy import special, stats
from sklearn.metrics import r2_score, roc_auc_score

import minimaxcausal as mc
from minimaxcausal.outcome import Binary, Numeric
from minimaxcausal.validation.metrics import METRICS, Sample
from minimaxcausal.validation.pooling import new_range

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")

IN_R = """
suppressMessages({library(pROC); library(metafor)})
parts <- split(read.csv("stdin"), ~ site)
curves <- lapply(parts, function(p) roc(p$y, p$fitted, levels = 0:1, direction = "<"))
auc <- sapply(curves, auc)
error <- sqrt(sapply(curves, var))
pooled <- rma(qlogis(auc), sei = error / (auc * (1 - auc)), method = "PM", test = "t",
              control = list(tol = 1e-10))
write.csv(data.frame(estimate = c(auc, plogis(pooled$b)), error = c(error, NA),
                     low = plogis(pooled$ci.lb), high = plogis(pooled$ci.ub)))
"""


def events(seed, count=6):
    rng = np.random.default_rng(seed)
    site, x = np.arange(150 * count) % count, rng.normal(size=150 * count).round(1)
    y = rng.random(len(x)) < special.expit(x * (0.4 + 0.35 * site) - 1)
    return pd.DataFrame({"y": y * 1, "x": x, "site": site})


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ x", "site", events(0), graph=[("x", "y")])


def of(table, metric):
    return table[table["metric"] == metric].set_index("env")


@pytest.mark.slow
def test_auc_and_its_pooling_are_those_of_proc_and_metafor(fit):
    check = ["Rscript", "-e", "library(pROC); library(metafor)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        assert not os.environ.get("MINIMAXCAUSAL_REQUIRE_R")
        pytest.skip("R with pROC and metafor is missing.")
    new = events(1)
    text = new.assign(fitted=fit.predict(new)).to_csv(index=False)
    script = IN_R.replace('"stdin"', 'file("stdin")')
    output = subprocess.check_output(["Rscript", "-e", script], input=text, text=True)
    theirs, ours = pd.read_csv(io.StringIO(output)), of(fit.diagnose(new).performance, "auc")
    assert np.allclose(ours["estimate"][:7], theirs["estimate"], atol=1e-5)
    assert np.allclose(ours["std_error"][:6], theirs["error"][:6], rtol=1e-4)
    ends = ours.loc["(pooled)", ["conf_low", "conf_high"]].tolist()
    assert ends == pytest.approx(theirs.loc[0, ["low", "high"]].tolist(), abs=1e-5)


def test_slopes_and_ratios_are_those_of_statsmodels(fit):
    new = events(1)
    table, part = fit.diagnose(new).performance, new[new["site"] == 2]
    p = fit.predict(part)
    theirs = sm.GLM(part["y"], sm.add_constant(special.logit(p)), sm.families.Binomial())
    theirs = theirs.fit(cov_type="HC0")
    slope = of(table, "calibration_slope").loc["2", ["estimate", "std_error"]].tolist()
    assert slope == pytest.approx([theirs.params.iloc[1], theirs.bse.iloc[1]], rel=0.005)
    assert of(table, "oe_ratio").loc["2", "estimate"] == pytest.approx(part["y"].sum() / p.sum())


@pytest.mark.parametrize("name", METRICS)
def test_weighted_clustered_errors_match_the_spread_over_samples(name):
    rng, binary, found = np.random.default_rng(0), name in Binary.metrics, []
    for _ in range(300):
        x, noise = rng.normal(size=(2, 150)).repeat(2, axis=1)
        p, weights = special.expit(x), rng.uniform(0.5, 2, 300)
        fitted, y = (p, 1.0 * (stats.norm.cdf(noise) < p)) if binary else (x, x + noise)
        sample = Sample(Binary() if binary else Numeric(), fitted, y, weights, np.arange(300) // 2)
        found.append(METRICS[name].measure(sample))
    estimate, value, error = np.array(found).T
    assert error.mean() == pytest.approx(value.std(), rel=0.12)
    if theirs := {"r2": r2_score, "auc": roc_auc_score}.get(name):
        assert estimate[-1] == pytest.approx(theirs(y, fitted, sample_weight=weights))


def test_the_new_range_is_students_for_exact_estimates_and_covers_noisy_ones():
    values = np.array([1.0, 3, 4, 8, 9])
    exact = values.mean() + stats.t.ppf([0.025, 0.975], 4) * values.std(ddof=1) * np.sqrt(1.2)
    assert new_range(values, np.full(5, 1e-4), 0.025) == pytest.approx(exact, abs=0.05)
    rng = np.random.default_rng(0)
    ranges = [new_range(rng.normal(0, 1.8, 8), np.full(8, 1.5), 0.025) for _ in range(300)]
    assert 0.92 < np.diff(stats.norm.cdf(ranges)).mean() < 0.98


def test_no_events_one_row_and_one_environment_leave_gaps(fit):
    new = events(1, 3)
    odd = pd.concat([new, new[:20].assign(y=0, site=7), new[:1].assign(site=8)])
    table = fit.diagnose(odd).performance
    assert table[table["env"].isin(["7", "8"])]["estimate"].isna().all()
    pooled = [of(one, "auc").loc["(pooled)"] for one in (table, fit.diagnose(new).performance)]
    assert pooled[0].equals(pooled[1])
    assert len(fit.diagnose(odd).plot("performance").child_axes) == 3
    pyplot.close("all")
    assert set(fit.diagnose(new.drop(columns="site")).performance["env"]) == {"new"}
    assert fit.diagnose(new.drop(columns="y")).performance.empty


def test_the_summary_gives_the_pooled_figure_of_left_out_rows(fit, clinic_fit):
    for one, metric, label in ((fit, "auc", "AUC"), (clinic_fit, "r2", "R²")):
        estimate = of(one.diagnose().performance, metric).loc["(pooled)", "estimate"]
        assert f"pooled {label} of predict() is {estimate:.2f}" in " ".join(str(one).split())
