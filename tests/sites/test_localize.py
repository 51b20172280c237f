"""`localize`: the predictor for the training sites."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.model.local import with_sites
from minimaxcausal.model.rows import predict
from minimaxcausal.sites.local_learners import fit_site_learners
from simulations.differing import random_effects, with_fault
from simulations.sites import STRONG, sites, with_gaps


def error(predictor, rows):
    return np.mean((rows["y"] - predictor.predict(rows)) ** 2)


def halves(rows):
    return rows[np.arange(len(rows)) % 7 < 2], rows[np.arange(len(rows)) % 7 >= 2]


TRAIN, TEST = halves(random_effects(6, 700, 0).rows.eval("y = y * (1 + 2 * (site == 's0'))"))


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", TRAIN, before=True)


@pytest.fixture(scope="module")
def local(fit):
    return fit.localize()


@pytest.mark.slow
def test_it_nears_the_noise_and_states_its_error(fit, local):
    noise = (9 + 5) / 6
    assert error(local, TEST) < 1.1 * noise < 0.8 * error(fit, TEST)
    assert local.glance()["held_out_mse"].item() == pytest.approx(error(local, TEST), rel=0.15)
    assert "At the training sites, expect" in str(local) and "localize() would" not in str(local)


def test_its_intervals_cover_at_a_noisy_site_and_a_quiet_one(local):
    ends = local.predict_interval(TEST)
    covered = TEST["y"].between(ends["lower"], ends["upper"]).groupby(TEST["site"]).mean()
    assert covered.between(0.8, 0.98).all() and covered.mean() == pytest.approx(0.9, abs=0.03)


def test_the_fit_itself_still_takes_every_row_as_from_a_new_site(fit, local):
    assert fit.predict(TEST).equals(fit.predict(TEST.drop(columns="site")))
    with pytest.raises(mc.MinimaxCausalError, match='lacks "site"'):
        local.predict(TEST.drop(columns="site"))


def test_an_unknown_site_gets_the_common_model_and_a_flag(fit, local):
    rows = TEST.head(4).assign(site=["s1", "elsewhere", None, "s2"])
    with pytest.warns(mc.MinimaxCausalWarning, match="2 of 4 rows are from none"):
        found, ends = local.augment(rows), local.predict_interval(rows)
    assert found[".flag"].str.contains("not a training site").tolist() == [False, True, True, False]
    same = np.isclose(ends, fit.predict_interval(rows)).all(1)
    assert same.tolist() == [False, True, True, False]


def test_a_new_site_is_judged_and_recalibrated_as_by_the_original(fit, local):
    rows = TEST.query("site == 's3'").assign(site="elsewhere")
    assert local.diagnose(rows).checks.equals(fit.diagnose(rows).checks)
    with pytest.warns(mc.MinimaxCausalWarning, match="starts from the original"):
        again = local.recalibrate(rows)
    assert again.predict(rows).equals(fit.recalibrate(rows).predict(rows))


def test_it_saves_and_explains_itself(local, tmp_path):
    local.save(tmp_path / "local.mmc")
    loaded, rows = mc.load(tmp_path / "local.mmc"), TEST[::300]
    assert loaded.predict_interval(rows).equals(local.predict_interval(rows))
    assert loaded.explain(rows).sum(axis=1).to_numpy() == pytest.approx(local.predict(rows))


@pytest.mark.slow
def test_it_is_the_same_from_a_file_with_rows_and_with_two_workers(fit, local, tmp_path):
    fit.save(tmp_path / "fit.mmc", rows=True)
    again = mc.load(tmp_path / "fit.mmc").localize(n_jobs=2)
    assert again.predict(TEST).to_numpy() == pytest.approx(local.predict(TEST))


def test_an_env_that_is_no_column_is_refused():
    fit = mc.select_invariance("y ~ a + b", TRAIN["site"].to_numpy(), TRAIN)
    with pytest.raises(mc.MinimaxCausalError, match="was a vector"):
        fit.localize()


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["keep", "drop"])
@pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
def test_it_reads_a_child_that_is_unsafe_elsewhere(missing):
    fit = mc.select_invariance(
        "y ~ .", "site", with_gaps(sites(STRONG, 300), 0.02), missing=missing
    )
    local, new = fit.localize(), sites(STRONG, 500, 1)
    assert error(local, new) < 0.4 < 0.9 < error(fit, new)
    gappy = local.predict(rows := new.assign(m=np.nan))
    assert gappy.equals(fit.predict(rows)) == (missing == "drop") and gappy.notna().all()


@pytest.mark.slow
def test_it_does_no_harm_where_the_sites_are_alike():
    ratios = []
    for seed in range(5):
        fit = mc.select_invariance("y ~ .", "site", with_fault(10, 30, seed))
        new = with_fault(10, 300, 100 + seed)
        ratios.append(error(fit.localize(), new) / error(fit, new))
    assert max(ratios) < 1.05


@pytest.mark.slow
def test_repeated_visits_do_not_flatter_its_error():
    train, new = (random_effects(4, 300, s, (0, 0, 0, 0), visits=10).rows for s in (0, 1))
    local = mc.select_invariance("y ~ a + b + z", "site", train, cluster="patient").localize()
    assert local.glance()["held_out_mse"].item() == pytest.approx(error(local, new), rel=0.25)


@pytest.mark.slow
def test_the_range_of_a_risk_narrows_and_still_covers():
    covered, narrower = [], []
    for seed in range(4):
        study = random_effects(8, 400, seed, (1.0, 0.3, 0.3, 0), "binary")
        fit = mc.select_invariance("y ~ .", "site", study.rows[::2], before=True)
        ends, wide = (one.predict_interval(study.rows[1::2]) for one in (fit.localize(), fit))
        risk = special.expit(study.score[1::2])
        covered.append(((ends["lower"] <= risk) & (risk <= ends["upper"])).mean())
        narrower.append(ends.eval("upper - lower").mean() / wide.eval("upper - lower").mean())
    assert 0.85 < np.mean(covered) < 0.98 and max(narrower) < 0.7


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["count", "classes", "horizons"])
def test_it_serves_other_targets(kind):
    study = random_effects(5, 600, 0, (1.0, 0.3, 0.3, 0), "count" if kind == "count" else "number")
    rows, formula, options = study.rows, "y ~ a + b + offset(log(years))", {}
    if kind == "classes":
        rows, formula = rows.assign(y=pd.cut(rows["y"], [-99, -1, 1, 99]).astype(str)), "y ~ a + b"
    if kind == "horizons":
        end = np.random.default_rng(0).exponential(5, len(rows))
        rows = rows.assign(time=np.minimum(np.exp(rows["y"]), end), event=np.exp(rows["y"]) < end)
        formula, options = "Surv(time, event) ~ a + b", {"horizon": [0.5, 1.0]}
    fit = mc.select_invariance(formula, "site", rows[::2], before=True, **options)
    local = fit.localize()
    before, after = (one.diagnose(rows[1::2]).errors["mse"].mean() for one in (fit, local))
    assert after < 0.95 * before
    if kind == "horizons":
        assert (local.predict(rows).diff(axis=1)[1] >= 0).all()


def test_a_wild_input_cannot_take_a_regression_far_beyond_the_target():
    data = prepare("y ~ .", "site", with_fault(3, 60, 0).eval("a = b + a / 100")).dataset
    wild = with_sites(np.array([[3.0, -3, 0, 0], [-3, 3, 0, 0]]), np.zeros(2))
    line = fit_site_learners(data, data.env_labels, 0)[0]
    assert (
        np.abs(predict(line, wild)).max()
        <= np.abs(data.observed).max() + np.ptp(data.observed) / 10
    )


@pytest.mark.slow
def test_a_training_site_is_judged_by_its_own_error_and_its_own_gaps():
    def gappy(rows):
        return rows.assign(b=rows["b"].mask(rows["site"] == "s1"))

    local = mc.select_invariance("y ~ .", "site", gappy(TRAIN), before=True).localize()
    found = local.diagnose(gappy(TEST))
    expected = found.checks.query("check == 'mse'").set_index("env")["expected"]
    assert not found.alarms() and expected["s0"] > 4 * expected["s2"]
    assert local.diagnose(TEST.eval("y = y + 3 * (site == 's2')")).alarms()[0].startswith('In "s2"')


def test_a_site_is_known_in_another_spelling(local):
    rows = TEST.head(5)
    assert local.predict(rows.assign(site=" S0")).equals(local.predict(rows))
