"""Environments that are periods."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import minimaxcausal as mc
from minimaxcausal.encoding.periods import are_dates, times_of
from minimaxcausal.errors import InputError
from minimaxcausal.results.fit import state_of
from minimaxcausal.training.drift import supported
from simulations.deployment import periods

pytestmark = pytest.mark.filterwarnings("ignore:.*target itself")


def both(rows, formula="y ~ .", **options):
    return [
        mc.select_invariance(formula, "year", rows, ordered=o, **options) for o in (False, True)
    ]


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)))


def words(fit):
    return " ".join(str(fit).split())


@pytest.fixture(scope="module")
def trend():
    rows = periods("trend", 9, 300, 0)
    return *both(rows[rows["year"] < 2009]), rows[rows["year"] == 2009]


@pytest.mark.slow
def test_a_trend_is_followed_and_the_stated_error_is_the_next_period_s(trend):
    plain, fit, new = trend
    # The noise has variance 1, and the pooled level is 4.5 steps of 0.25 behind.
    assert error(fit, new) < 1.25 < 2 < error(plain, new)
    assert fit.glance()["held_out_mse"].item() == pytest.approx(error(fit, new), rel=0.2)
    ends = fit.predict_interval(new)
    assert 0.84 < new["y"].between(ends["lower"], ends["upper"]).mean() < 0.96
    assert not fit.diagnose(new).alarms()
    assert "The level of y drifts" in words(fit) and "In the next period" in words(fit)
    assert "ordered=True" in words(plain) and "ordered=True" not in words(fit)


def test_the_classes_and_the_subset_s_predictor_are_as_without_it(trend):
    plain, fit, new = trend
    assert fit.tidy()[["subset", "reads"]].equals(plain.tidy()[["subset", "reads"]])
    assert fit.predict(new, subset=fit.subset).equals(plain.predict(new, subset=plain.subset))


def test_rows_are_placed_at_their_period_or_else_at_the_next(trend):
    _, fit, new = trend
    at = {
        year: fit.predict(new.assign(year=year)).mean() for year in (1990, *range(2001, 2012), 2100)
    }
    assert at[2008] - at[2002] == pytest.approx(6 * 0.25, abs=0.3)
    assert at[1990] == at[2001] and at[2008] < at[2009] < at[2010] < at[2100] < at[2008] + 2
    for rows in (new.drop(columns="year"), new.assign(year="later"), new.assign(year=np.nan)):
        assert fit.predict(rows).mean() == pytest.approx(at[2009])
    assert fit.predict(new.astype({"year": float})).mean() == pytest.approx(at[2009])


def test_every_stated_error_is_forward(trend):
    plain, fit, _ = trend
    errors = fit.diagnose().errors.set_index("env")
    assert errors["held_out_mse"].dropna().index.tolist() == list(map(str, range(2003, 2009)))
    assert errors["bias"].abs().max() < 0.15
    # Least squares on the earlier years, by hand.
    rows, misses = plain.augment(), []
    for year in range(2003, 2009):
        x, early = rows[["a", "b", "c"]].assign(one=1).to_numpy(), rows["year"] < year
        line = np.linalg.lstsq(x[early], rows["y"][early], rcond=None)[0]
        misses.append(np.square(rows["y"] - x @ line)[rows["year"] == year].mean())
    state = state_of(fit)
    assert state.validation.reference_errors * state.record.unit == pytest.approx(misses, rel=1e-3)
    assert len(state.equation.errors) == 6


@pytest.mark.slow
def test_the_rest_of_a_fit_works_and_is_saved(trend, tmp_path):
    plain, fit, new = trend
    fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    assert loaded.predict_interval(new).equals(fit.predict_interval(new))
    assert str(loaded) == str(fit)
    assert loaded.adapt(new).predict(new).equals(fit.predict(new))
    assert error(loaded.recalibrate(new[:100]), new) < 1.25
    assert [tick.get_text() for tick in loaded.plot("drift").get_xticklabels()][-4:-2] == [
        "2008",
        "+1",
    ]
    loaded.report(tmp_path / "fit.md")
    assert "from the earlier ones" in (tmp_path / "fit.md").read_text()
    with pytest.raises(InputError, match="ordered=True"):
        plain.plot("drift")


@pytest.mark.slow
def test_recent_periods_are_favoured_where_a_slope_moves():
    rows = periods("slope", 12, 300, 0)
    (plain, fit), new = both(rows[rows["year"] < 2012]), rows[rows["year"] == 2012]
    assert error(fit, new) < 0.8 * error(plain, new)
    assert "The relation to c changes most" in words(fit)


@pytest.mark.slow
def test_without_drift_nothing_changes():
    for seed in range(3):
        plain, fit = both(rows := periods("none", 4 + seed, 150, seed))
        assert fit.predict(rows).equals(plain.predict(rows))
    assert "treats all periods alike" in words(fit)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["event", "count", "censored", "classes"])
def test_every_kind_of_target_follows_its_level(kind):
    rows, rng = periods("none", 8, 500, 0), np.random.default_rng(1)
    score, options = rows["a"] / 2 + 0.45 * (rows["year"] - 2006), {}
    formula, truth = "y ~ a", special.expit(score)
    rows["y"] = 1 * (rng.random(len(rows)) < truth)
    if kind == "count":
        rows["y"], truth, options = rng.poisson(np.exp(score)), np.exp(score), {"family": "poisson"}
    elif kind == "censored":
        time, end = rng.exponential(np.exp(-score)), rng.uniform(0.5, 3, len(rows))
        rows = rows.assign(time=np.minimum(time, end), y=1 * (time < end))
        formula, truth, options = "Surv(time, y) ~ a", -np.expm1(-np.exp(score)), {"horizon": 1}
    elif kind == "classes":
        rows["y"] = np.where(rows["y"], "x", rng.choice(["u", "v"], len(rows)))
    last = rows["year"] == 2008
    fitted = [
        pd.DataFrame(f.predict(rows[last])).iloc[:, -1]
        for f in both(rows[~last], formula, **options)
    ]
    before, after = (np.mean(np.square(truth[last] - one)) for one in fitted)
    assert after < before / 3


@pytest.mark.slow
def test_categories_give_the_order_and_the_alphabet_does_not():
    rows, months = periods("trend", 4, 100, 0), ["pilot", "early", "mid", "late"]
    rows["year"] = pd.Categorical.from_codes(rows["year"] - 2001, months)
    fit = mc.select_invariance("y ~ .", "year", rows, ordered=True)
    assert state_of(fit).blend.drift.labels == tuple(months)
    with pytest.raises(mc.MinimaxCausalError, match='order of the periods "early", "late"'):
        mc.select_invariance("y ~ .", "year", rows.astype({"year": str}), ordered=True)
    with pytest.warns(mc.MinimaxCausalWarning, match="needs 3 periods"):
        assert not state_of(
            mc.select_invariance("y ~ .", "year", rows[:200], ordered=True)
        ).blend.drift


def test_patients_seen_in_every_period_do_not_predict_themselves():
    rows = periods("trend", 5, 120, 0).assign(patient=lambda t: t.index % 120)
    fit = mc.select_invariance("y ~ a + b", "year", rows, cluster="patient", ordered=True)
    left_out = state_of(fit).source.left_out
    assert left_out.data.n_rows == 360 and len(left_out.mixtures) == 6


def test_compare_predicts_each_period_from_the_earlier_ones():
    rows = periods("trend", 5, 100, 0)
    found = mc.compare("y ~ .", "year", rows, ["mean", "minimax"], ordered=True).predictions()
    means = found.query("method == 'mean'").groupby("env")["fitted"].mean()
    assert means.to_dict() == pytest.approx(
        {str(year): rows["y"][rows["year"] < year].mean() for year in (2003, 2004, 2005)}
    )


@pytest.mark.parametrize(
    ("labels", "steps", "dates"),
    [
        (["201111", "201112", "201201"], [30, 31], True),
        (["2011Q3", "2011Q4", "2012Q1"], 92, True),
        (["2011-12-31", "2012-01-01"], 1, True),
        (["year_2011", "year_2012"], 365, True),
        (["40-49", "50-59", "60+"], 10, False),
        (["batch 9", "batch 10"], 1, False),
    ],
)
def test_labels_are_read_as_times(labels, steps, dates):
    assert np.diff(times_of(labels)) == pytest.approx(steps) and are_dates(labels) == dates


def test_a_gain_counts_only_beyond_its_noise():
    assert supported(np.array([[1, 0.95]])) == (0, 0)
    assert supported(np.array([[1, 0.5], [1, 1.4], [1, 0.9]])) == (0, 0)
    choice, share = supported(np.array([[1, 0.9, 0.5], [1, 0.9, 0.6], [1, 0.9, 0.5]]))
    assert choice == 2 and 0.99 < share < 1
