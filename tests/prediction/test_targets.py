"""Targets with limits, with a skew, or with a rare event."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.errors import InputError
from minimaxcausal.frame import prepare
from minimaxcausal.outcome import Binary
from minimaxcausal.regression.linear import fit_linear, stretched
from simulations import targets

RNG, INF = np.random.default_rng(0), np.inf
NORMAL, SITE = RNG.normal(size=900), np.arange(900) % 6
FAR = pd.DataFrame({"a": [-7.0, 3], "b": [-7.0, 3], "z": 0.0})


def text(fit):
    return " ".join(str(fit).split())


@pytest.mark.parametrize(
    ("y", "limits"),
    [
        (NORMAL, (-INF, INF)),
        (NORMAL.round(), (-INF, INF)),
        (NORMAL + 10, (-INF, INF)),
        (np.exp(NORMAL / 2), (0, INF)),
        # Sites far apart, none of which comes near 0.
        (NORMAL + 5 + 30 * (SITE > 0), (-INF, INF)),
        (NORMAL.clip(-1.5, 2), (-1.5, 2)),
        ((3.8 + NORMAL).round().clip(1, 5), (-INF, 5)),
        (RNG.geometric(0.3, 900), (1, INF)),
        # Settings that were spread evenly, and a value that one site alone repeats.
        (RNG.integers(10, 40, 900), (-INF, INF)),
        (np.where(SITE == 0, 4, NORMAL), (-INF, INF)),
    ],
)
def test_a_limit_is_inferred_where_values_pile_up_or_crowd_against_0(y, limits):
    table = pd.DataFrame({"y": y, "a": RNG.normal(size=900), "site": SITE})
    assert prepare("y ~ a", "site", table).design.outcome.limits == limits


@pytest.mark.slow
def test_nothing_passes_an_inferred_ceiling_and_the_summary_names_it(tmp_path):
    table, new = targets.ceiling(0), targets.ceiling(1, 3000)
    fit = mc.select_invariance("y ~ .", "site", table)
    assert f"above 30, a limit inferred because {(table['y'] == 30).sum()} of the 900" in text(fit)
    fit.save(tmp_path / "fit.mmc")
    local = fit.recalibrate(new[:50].assign(y=30, site=0))
    for one in (fit, local, mc.load(tmp_path / "fit.mmc")):
        assert one.predict_interval(new).max().tolist()[::2] == [30, 30]
        assert one.predict(FAR, ["a"]).max() <= 30
    ends = fit.predict_interval(new)
    covered = new["y"].between(ends["lower"], ends["upper"]).mean()
    assert 0.87 < covered < 0.94
    assert fit.diagnose(new).errors["coverage"].mean() == pytest.approx(covered)


@pytest.mark.slow
def test_given_limits_replace_the_inferred_ones(tmp_path):
    table, path = targets.ceiling(0), str(tmp_path / "in.csv")
    table.to_csv(path, index=False)
    flags = ["--env", "site", "--limits", "none", "31", "--save", str(tmp_path / "fit.mmc")]
    assert main(["select", path, "y ~ .", *flags]) == 0
    fit = mc.load(tmp_path / "fit.mmc")
    ends = fit.predict_interval(FAR)
    assert ends["upper"].max() == 31 and ends["fit"].min() < 0
    assert "goes above 31." in text(fit) and "inferred" not in text(fit)


def test_the_estimator_and_compare_take_limits_and_other_methods_do_not():
    table = targets.skewed(0, 600).eval("y = a + b + z / 9")
    limits, far = (-6, 6), FAR.assign(y=0.0)
    model = mc.MinimaxRegressor(limits=limits).fit(table[["a", "b"]], table["y"], table["site"])
    assert model.predict(FAR[["a", "b"]])[0] == -6
    rows = mc.compare("y ~ a + b", "site", table, ["minimax", "ols"], far, limits=limits)
    least = rows.predictions().groupby("method")["fitted"].min()
    assert least["minimax"] == -6 and least["ols"] < -13


@pytest.mark.parametrize(
    ("formula", "limits", "message"),
    [
        ("y ~ a", 30, "a pair"),
        ("y ~ a", "03", "a pair"),
        ("y ~ a", (30, 0), "low < high"),
        ("y ~ a", (0, np.nan), "Each end of limits"),
        ("y ~ a", (0, 29), r"beyond them in \d+ of 900 rows"),
        ("I(y > 20) ~ a", (0, 30), "numeric target"),
    ],
)
def test_limits_that_cannot_hold_are_explained(formula, limits, message):
    with pytest.raises(InputError, match=message):
        mc.select_invariance(formula, "site", targets.ceiling(0), limits=limits)


@pytest.mark.slow
def test_a_skewed_target_is_missed_as_often_below_as_above():
    new, missed = targets.skewed(99, 10_000), []
    for seed in range(4):
        fit = mc.select_invariance("y ~ .", "site", targets.skewed(seed))
        ends = fit.predict_interval(new)
        missed.append([(new["y"] < ends["lower"]).mean(), (new["y"] > ends["upper"]).mean()])
    assert np.mean(missed, axis=0) == pytest.approx(0.05, abs=0.015)
    # The mean of a skewed target lies outside its middle twentieth.
    narrow = fit.predict_interval(new, 0.05)
    assert narrow["fit"].between(narrow["lower"], narrow["upper"]).all()


@pytest.mark.slow
def test_a_rare_event_is_predicted_about_as_well_as_by_logistic_regression():
    (new, risk), errors = targets.rare_event(99, 10_000, -4, (0.8, 0.6)), []
    for seed in range(8):
        table, _ = targets.rare_event(seed, 3000, -4, (0.8, 0.6))
        fits = mc.select_invariance("y ~ .", "site", table), smf.logit("y ~ a + b + z", table).fit()
        errors.append([np.mean((fit.predict(new) - risk) ** 2) for fit in fits])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.5 * theirs


def test_a_stretched_line_has_the_logistic_slope_of_its_own_direction():
    table, link = targets.rare_event(0)[0], Binary().link
    x, y, weights = np.array(table[["a"]]), table[["y"]].to_numpy(float), np.ones(len(table))
    heavy = fit_linear(x, y, weights, link, 2.0)
    theirs = sm.Logit(y, sm.add_constant(x)).fit().fittedvalues
    before, after = (
        np.abs(line(x)[:, 0] - theirs).mean()
        for line in (heavy, stretched(heavy, x, y, weights, link))
    )
    assert after < 0.1 < 0.4 < before


def test_a_role_that_rests_on_a_guessed_arrow_is_unsure():
    table, _ = targets.rare_event(0)
    guessed = mc.select_invariance("y ~ a", "site", table)
    assert guessed.effects()["certainty"].item() == "unsure"
    known = mc.select_invariance("y ~ a", "site", table, required=[("a", "y")])
    assert known.effects()[["role", "certainty"]].iloc[0].tolist() == ["stable cause", "sure"]
