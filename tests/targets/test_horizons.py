"""Several horizons in one fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.errors import InputError
from minimaxcausal.model.model import Model
from minimaxcausal.results.fit import state_of
from simulations.cohorts import cohort

FORMULA, HORIZONS = "Surv(time, event) ~ x", [0.5, 1.99, 2, 2.01, 5]


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance(FORMULA, "site", cohort(), horizon=HORIZONS[::-1])


@pytest.fixture(scope="module")
def new():
    return cohort(1, 800).drop(columns="site")


def test_each_column_is_near_the_true_risk_and_none_falls_with_time(fit, new):
    risks = fit.predict(new)
    assert risks.columns.tolist() == HORIZONS
    truth = 1 - np.exp(-np.outer(np.exp(new["x"]) / 3, HORIZONS))
    assert (np.abs(risks - truth).mean() < 0.04).all()
    for table in (
        risks,
        fit.recalibrate(new[:80]).predict(new),
        fit.held_out().pivot(columns="horizon", values="fitted"),
    ):
        assert (np.diff(table, axis=1) >= 0).all()
    # So close together, they would cross if they were not bounded.
    assert (risks[2.01] == risks[2]).any()
    early, late = (state_of(fit.at(time)).blend for time in (1.99, 5))
    crossed = Model(state_of(fit).record, replace(late, earlier=None, later=early))
    assert np.array_equal(crossed.predict(new).shown, risks[1.99])


@pytest.mark.slow
def test_the_middle_one_is_as_if_alone_and_any_is_a_fit_of_its_own(fit, new):
    alone = mc.select_invariance(FORMULA, "site", cohort(), horizon=2)
    assert fit.tidy().equals(alone.tidy()) and np.array_equal(
        fit.predict(new)[2], alone.predict(new)
    )
    early = fit.at(0.5)
    assert np.array_equal(early.predict(new), fit.predict(new)[0.5])
    assert state_of(early).inputs == state_of(alone).inputs
    assert early.describe()["events"].sum() == len(cohort().query("event == 1 and time <= 0.5"))
    assert "P(event by time 0.5)" in str(early.equation()) and "those of time 2" in str(early)
    assert not early.diagnose(new).alarms()
    assert fit.diagnose().predictor == "predict() by time 2"
    ends = fit.predict_interval(new)
    assert ends.query("horizon == 0.5").drop(columns="horizon").equals(early.predict_interval(new))


@pytest.mark.slow
def test_a_file_keeps_them_all_or_one(fit, new, tmp_path):
    fit.save(tmp_path / "all.mmc", rows=True)
    loaded = mc.load(tmp_path / "all.mmc")
    assert loaded.predict(new).equals(fit.predict(new)) and str(loaded) == str(fit)
    assert loaded.at(5).equation(["x"]).held_out().equals(fit.at(5).equation(["x"]).held_out())
    loaded.at(2.01).save(tmp_path / "one.mmc")
    one = mc.load(tmp_path / "one.mmc")
    assert one.predict(new).equals(fit.at(2.01).predict(new))
    one.report(tmp_path / "report.md")
    assert "by time 2.01" in (tmp_path / "report.md").read_text()


def test_a_site_that_ends_early_is_left_out_of_the_late_horizon_alone():
    rows = cohort()
    ended = (rows["site"] == 0) & (rows["time"] > 3)
    rows.loc[ended, ["time", "event"]] = 3, 0
    with pytest.warns(
        mc.MinimaxCausalWarning, match='In "0", follow-up ends before the horizon, 5'
    ):
        fit = mc.select_invariance(FORMULA, "site", rows, horizon=[1, 2, 5])
    assert fit.held_out().groupby("horizon")["fitted"].count().tolist() == [1200, 1200, 900]


def test_what_needs_one_horizon_says_so(fit, new):
    calls = {
        r"Take it with at\(2\)": lambda: fit.adapt(new),
        "that of the classes": lambda: fit.at(5).predict(new, subset=["x"]),
        "one of the fit's": lambda: fit.at(3),
        "one horizon at a time": lambda: mc.compare(FORMULA, "site", cohort(), horizon=[1, 2]),
        "past the follow-up": lambda: mc.select_invariance(
            FORMULA, "site", cohort(), horizon=[1, 2, 99]
        ),
        "must hold numbers": lambda: mc.select_invariance(FORMULA, "site", cohort(), horizon=[]),
    }
    for words, call in calls.items():
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.slow
def test_the_command_line_takes_the_flag_again(tmp_path):
    data, saved, out = (str(tmp_path / name) for name in ("d.csv", "f.mmc", "o.csv"))
    cohort().to_csv(data, index=False)
    assert (
        main(
            [
                "select",
                data,
                FORMULA,
                "--env",
                "site",
                "--horizon",
                "1",
                "--horizon",
                "3",
                "--save",
                saved,
            ]
        )
        == 0
    )
    assert main(["predict", saved, data, "-o", out]) == 0
    assert np.allclose(
        pd.read_csv(out)[[".fitted_1", ".fitted_3"]], mc.load(saved).predict(cohort())
    )
