"""Covariates that restate the target, and strong ones that do not."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from simulations.cohorts import cohort, rare_trials

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")

SURVIVAL = "Surv(time, event) ~ x + z"
NOISE = np.random.default_rng(1).normal(size=1200)


def vital(t):
    return np.where(t["event"] == 0, "Living", np.where(NOISE > 0, "Died of it", "Died otherwise"))


@pytest.mark.parametrize(
    ("formula", "column", "part"),
    [
        (SURVIVAL, vital, "the status"),
        (SURVIVAL, lambda t: t["event"] ^ (t.index % 100 == 0), "the status"),
        (SURVIVAL, lambda t: np.rint(t["time"] * 30.4), "the time"),
        (SURVIVAL, lambda t: np.floor(t["time"].clip(upper=5)), "the time"),
        (SURVIVAL, lambda t: t["time"] * np.exp(NOISE.clip(max=0)), "the time"),
        (SURVIVAL, lambda t: t["event"] * (t["time"] <= 3) * (t.index % 99 > 0), "whether the"),
        ('Surv(time, vital == "Died of it") ~ x + z', lambda t: t["event"], '"vital", from which'),
        ("event ~ x + z", vital, "the target"),
        ("I(time > 2) ~ x + z", lambda t: 12 * t["time"], "the target"),
        ("time ~ x + z", lambda t: np.log(t["time"]), "the target"),
        ("time ~ x + z", lambda t: pd.qcut(t["time"], 3, list("bca")), "the target"),
    ],
)
def test_a_restatement_is_named(read, formula, column, part):
    table = cohort().assign(z=column, vital=vital)
    said = read(formula, table, 3 if "Surv" in formula else None)[1]
    assert f'"z" restates {part}' in said
    assert '"x" restates' not in said


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("event ~ z", lambda t: t["event"] ^ (t.index % 20 == 0)),  # a good test
        ("event ~ z", lambda t: t["event"] * (NOISE > 0)),  # a sign that only cases have
        ("event ~ z", lambda t: 12 * t["event"] + NOISE),  # classes that lie far apart
        ("x ~ z", lambda t: t["x"] + 0.02 * NOISE),  # a twin sensor
        ("I(x + 12 * z) ~ z", lambda t: NOISE > 0),  # a huge effect
        ("x ~ z", lambda t: t["x"] > 2.8),  # a handful of rows
        ("Surv(time, event) ~ z", lambda t: np.ceil(np.abs(NOISE) * 20)),
    ],
)
def test_a_strong_predictor_is_not_one(read, formula, column):
    assert (
        "restates"
        not in read(formula, cohort().assign(z=column), 3 if "Surv" in formula else None)[1]
    )


def test_a_measurement_that_tells_a_few_subjects_apart_is_not_one(read):
    subjects = cohort(n_rows=16).assign(event=[0, 1, 1, 0] * 4)
    table = subjects.iloc[np.arange(16).repeat(10)].assign(site=np.arange(160) % 4)
    assert "restates" not in read("event ~ x", table, None)[1]


def test_a_share_or_a_rate_is_named(read):
    table = rare_trials(0.2, 30)[0].assign(n=lambda t: 30 + t.index % 40)
    table = table.assign(percent=(100 * table["k"] / table["n"]).round(1))
    assert '"percent" restates the share' in read("cbind(k, n - k) ~ .", table, None)[1]
    assert '"percent" restates the rate' in read("k ~ . + offset(log(n))", table, None)[1]


@pytest.mark.slow
def test_a_leak_is_never_advised_also_from_a_file(tmp_path):
    table = cohort().assign(z=vital)
    mc.select_invariance(SURVIVAL, "site", table, horizon=3).save(tmp_path / "fit.mmc")
    fit = mc.load(tmp_path / "fit.mmc")
    assert fit.safe == fit.discovery.safe == mc.discover(SURVIVAL, "site", table, horizon=3).safe
    assert fit.safe == ("x",)
    row = fit.variables().set_index("variable").loc["z"]
    assert (row["verdict"], row["safe"]) == ("leave out", False)
    assert "Dropped z: restates the status" in " ".join(str(fit).split())
    assert "Use: x." in str(fit)
