"""Counts over an exposure."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from minimaxcausal.frame import prepare
from minimaxcausal.model.rows import predict
from minimaxcausal.outcome import Count, Numeric
from minimaxcausal.regression.glm import fit_dispersion
from minimaxcausal.training.learners import Training
from simulations.events import count_sites

FORMULA = "y ~ . + offset(log(years))"
TABLE, _ = count_sites(0)
NEW, RATE = count_sites(1, 2000)


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance(FORMULA, "site", TABLE)


def test_exposures_are_no_shift_and_no_covariate(fit):
    assert fit.stable == ("a", "b", "z") and not fit.target_shifts
    assert np.abs(np.log(fit.predict(NEW) / (RATE * NEW["years"]))).mean() < 0.07
    assert mc.discover(FORMULA, "site", TABLE.assign(years=1)).target_shifts


def test_the_prediction_follows_the_exposure(fit):
    rows = NEW.head(4)
    assert fit.predict(rows.assign(years=2 * rows["years"])).equals(2 * fit.predict(rows))
    with pytest.warns(mc.MinimaxCausalWarning, match='exposure "years" is (0|missing)') as said:
        ends = fit.predict_interval(rows.assign(years=[0, np.nan, -1, 1]))
    assert len(said) == 2 and (ends.iloc[0] == 0).all() and ends[1:3].isna().all(axis=None)
    with pytest.raises(InputError, match='lacks "years", which gives the exposure'):
        fit.predict(rows.drop(columns="years"))
    assert np.isfinite(fit.predict(rows.assign(a=6, b=6))).all()


def test_the_risk_is_the_exposure_weighted_variance_of_the_rate(fit):
    exact = np.average(RATE / NEW["years"] + RATE**2 / 2, weights=NEW["years"])
    assert fit.risk() == pytest.approx(exact, rel=0.25)
    assert fit.worst_case()["y"].min() >= 0
    errors, fitted = fit.diagnose(NEW).errors, fit.predict(NEW)
    squares = (np.square(NEW["y"] - fitted) / NEW["years"]).groupby(NEW["site"]).sum()
    assert errors["mse"].tolist() == pytest.approx(squares / NEW.groupby("site")["years"].sum())
    assert errors["n"].tolist() == [2000] * 4 and not errors["exceeds"].any()


def test_intervals_are_whole_and_allow_for_over_dispersion(fit):
    ends = fit.predict_interval(NEW)
    assert (ends[["lower", "upper"]] % 1 == 0).all(axis=None) and ends["lower"].min() == 0
    assert ends["fit"].between(ends["lower"], ends["upper"]).all()
    inside = NEW["y"].between(ends["lower"], ends["upper"])
    assert 0.88 < inside.mean() < 0.94 and inside[ends["fit"] > 5].mean() > 0.78
    assert fit.diagnose(NEW).errors["coverage"].mean() == pytest.approx(inside.mean())
    assert fit.diagnose().errors["coverage"].mean() == pytest.approx(inside.mean(), abs=0.025)


@pytest.mark.parametrize(("linear", "square"), [(1, 0), (3, 0), (1, 0.5)])
def test_the_dispersion_is_found(linear, square):
    generator = np.random.default_rng(0)
    mean = np.exp(generator.normal(1, 1, 40_000))
    excess = linear - 1 + square * mean + 1e-6
    counts = generator.negative_binomial(mean / excess, 1 / (1 + excess))
    found = fit_dispersion(mean, counts - mean, np.ones(len(mean)), 1.0)
    assert found(mean) == pytest.approx(linear * mean + square * mean**2, rel=0.15)


def test_recalibration_weighs_rows_by_their_exposure(fit):
    rows, rate = NEW.head(100), RATE.head(100)

    def factor(years):
        counts = np.random.default_rng(0).poisson(2 * rate * years)
        local = fit.recalibrate(rows.assign(years=years, y=counts))
        return local.predict(rows).sum() / fit.predict(rows).sum()

    assert factor(10) == pytest.approx(2, rel=0.1) and factor(0.001) == pytest.approx(1, rel=0.05)


def test_trees_multiply_a_rate():
    table = TABLE.assign(y=np.random.default_rng(0).poisson(rate := 20 * np.exp(2 * TABLE["a"])))
    prepared = prepare("y ~ a", "site", table, family="poisson")
    learned = Training(prepared.dataset, [0], 0).ridge_and_boosting()
    fitted = prepared.design.decode(predict(learned, prepared.dataset.values))
    assert np.abs(np.log(fitted / rate))[rate < 2].mean() < 0.1


def test_it_is_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    pd.testing.assert_frame_equal(loaded.predict_interval(NEW), fit.predict_interval(NEW))
    pd.testing.assert_frame_equal(loaded.worst_case(), fit.worst_case())


def test_compare_s_poisson_is_the_regression_with_an_offset():
    theirs = smf.glm("y ~ a + b + z", TABLE, family=Poisson(), exposure=TABLE["years"]).fit()
    comparison = mc.compare(FORMULA, "site", TABLE, ["poisson", "mean"], NEW)
    found = comparison.predictions().set_index("method")
    expected = theirs.predict(NEW, exposure=NEW["years"]).tolist()
    assert found.loc["poisson", "fitted"].tolist() == pytest.approx(expected)
    mean = TABLE["y"].sum() / TABLE["years"].sum()
    assert found.loc["mean", "fitted"].tolist() == pytest.approx(mean * NEW["years"])
    assert found.loc["mean", "observed"].tolist() == NEW["y"].tolist()


def test_a_count_is_a_number_unless_it_is_declared():
    assert isinstance(prepare("y ~ a", "site", TABLE).dataset.outcome, Numeric)
    rows = TABLE.groupby("site").head(60)
    model = mc.MinimaxRegressor(family="poisson").fit(rows[["a"]], rows["y"], rows["site"])
    assert "expected count" in str(model.result_) and model.predict(rows).min() > 0


@pytest.mark.parametrize(
    "formula", ["y ~ offset(t) + . - years", "y ~ a + offset(np.log(2 * years / 2)) - t + b + z"]
)
def test_an_offset_can_be_written_in_other_ways(formula):
    found = prepare(formula, "site", TABLE.assign(t=np.log(TABLE["years"])), family="poisson")
    usual = prepare(FORMULA, "site", TABLE).dataset
    assert isinstance(usual.outcome, Count) and found.dataset.names == usual.names
    assert found.dataset.case_weight == pytest.approx(usual.case_weight)


def test_rows_without_exposure_are_named_and_left_out():
    table = TABLE.assign(years=TABLE["years"].mask(TABLE.index < 5, np.nan))
    table.loc[5:7, ["years", "y"]] = 0
    with pytest.warns(mc.MinimaxCausalWarning, match='"years" (is 0 in 3|.5.)') as said:
        assert prepare(FORMULA, "site", table).rows[0] == 8
    assert len(said) == 2


@pytest.mark.parametrize(
    ("formula", "columns", "options", "message"),
    [
        (FORMULA, {"years": 0}, {}, 'exposure "years" is 0 in'),
        (FORMULA, {"years": -1}, {}, 'exposure "years" is negative'),
        (FORMULA, {"y": TABLE["y"] / 2}, {}, "no whole number"),
        (FORMULA, {"y": 0}, {}, "nothing to predict"),
        (FORMULA, {}, {"limits": (0, 99)}, "is a count"),
        (FORMULA, {}, {"family": "gaussian"}, "is for a count"),
        (FORMULA + " + years", {}, {}, "exposure cannot also be a covariate"),
        (FORMULA + " + offset(a)", {}, {}, "one offset"),
        ("y ~ a - offset(b)", {}, {}, "one offset"),
        ("y ~ a + offset(b)", {}, {}, 'family="poisson"'),
        ("y ~ a", {}, {"family": "binomial"}, "does not suit"),
        ("cbind(y, y + 1) ~ a + offset(log(years))", {}, {}, "cannot go with cbind"),
    ],
)
def test_bad_input_names_its_cause(formula, columns, options, message):
    with pytest.raises(InputError, match=message):
        prepare(formula, "site", TABLE.assign(**columns), **options)
