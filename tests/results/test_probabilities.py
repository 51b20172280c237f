"""Thresholds, the smooth calibration curve, and the range of a true risk."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from formulaic import model_matrix
from scipy import special
from sklearn.metrics import confusion_matrix
from statsmodels.duration.survfunc import SurvfuncRight

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from simulations.cohorts import cohort
from simulations.deployment import risks

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
FORMULA = "y ~ a + b + c + z"


def weighted(n_sites, n_rows, seed):
    rows = risks(n_sites, n_rows, seed, 0.3)
    return rows.assign(w=np.random.default_rng(seed).uniform(0.2, 3, len(rows)))


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance(FORMULA, "site", weighted(5, 300, 0), weights="w")


@pytest.mark.parametrize("threshold", [0.05, 0.3, 0.7])
def test_thresholds_are_those_of_a_weighted_confusion_matrix(fit, threshold):
    new = weighted(2, 500, 1)
    table = fit.diagnose(new).thresholds.set_index(["env", "threshold"])
    assert len(table) == 3 * 99
    for env, rows in {"(pooled)": new, "1": new[new["site"] == 1]}.items():
        treated = fit.predict(rows) >= threshold
        cells = confusion_matrix(rows["y"], treated, sample_weight=rows["w"], normalize="all")
        (tn, fp), (fn, tp) = cells
        odds = threshold / (1 - threshold)
        rates = [tp / (tp + fn), tn / (tn + fp), tp / (tp + fp), tn / (tn + fn)]
        benefits = [tp - odds * fp, tp + fn - odds * (tn + fp)]
        assert table.loc[env, threshold].tolist() == pytest.approx(rates + benefits)


def test_net_benefit_under_censoring_is_that_of_kaplan_and_meier():
    timed = mc.select_invariance("Surv(time, event) ~ x", "site", cohort(), horizon=3)
    new = cohort(1, 6000).drop(columns="site")
    row = timed.diagnose(new).thresholds.query("threshold == 0.5").iloc[0]

    def risk(rows):
        curve = SurvfuncRight(rows["time"], rows["event"])
        return 1 - curve.surv_prob[curve.surv_times <= 3][-1]

    treated = new[timed.predict(new) >= 0.5]
    assert row["net_benefit_all"] == pytest.approx(2 * risk(new) - 1)
    assert row["net_benefit"] == pytest.approx(
        len(treated) / 6000 * (2 * risk(treated) - 1), abs=0.01
    )


def test_the_smooth_curve_is_a_weighted_regression_on_a_natural_spline(fit):
    new = weighted(1, 2000, 1)
    curve, score = fit.diagnose(new).smooth, special.logit(fit.predict(new).to_numpy())
    low, *knots, high = np.quantile(score, [0.05, 0.35, 0.65, 0.95]).tolist()
    spline = f"0 + cr(x, knots={knots}, lower_bound={low}, upper_bound={high})"
    x, grid = (
        model_matrix(spline, pd.DataFrame({"x": v})).to_numpy()
        for v in (score, special.logit(curve["predicted"]))
    )
    model = sm.GLM(new["y"].to_numpy(), x, sm.families.Binomial(), var_weights=new["w"].to_numpy())
    theirs = model.fit(cov_type="HC0").get_prediction(grid).summary_frame()
    ours = curve[["observed", "conf_low", "conf_high"]]
    assert np.allclose(ours, theirs[["mean", "mean_ci_lower", "mean_ci_upper"]], atol=1e-5)


def test_the_plots_name_their_predictor(fit):
    assert fit.plot("decision").get_title("left").startswith("The predictor's decision curve")
    title = fit.equation().diagnose(weighted(1, 300, 1)).plot("calibration").get_title("left")
    assert title == "The equation's calibration on these rows"
    with pytest.raises(InputError, match="categorical target"):
        mc.select_invariance("a ~ b", "site", weighted(3, 40, 0)).plot("decision")


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "curved"), [(0, False), (0.6, False), (0, True)])
def test_a_range_holds_the_true_risk_at_new_sites(spread, curved):
    covered = []
    for seed in range(0, 24, 2):
        train, new = (
            risks(*size, spread, curved=curved) for size in ((8, 250, seed), (60, 20, seed + 1))
        )
        ends = mc.select_invariance(FORMULA, "site", train, before=True).predict_interval(new)
        assert ((ends["lower"] <= ends["fit"]) & (ends["fit"] <= ends["upper"])).all()
        covered.append(new["risk"].between(ends["lower"], ends["upper"]).mean())
    assert 0.8 < np.mean(covered) < 0.98


@pytest.mark.slow
def test_recalibrating_narrows_the_range_and_a_file_keeps_it(tmp_path):
    fit, new = mc.select_invariance(FORMULA, "site", risks(8, 250, 0, 1.0)), risks(1, 800, 1, 1.0)
    local = fit.recalibrate(new)
    before, after = (one.predict_interval(new).eval("upper - lower").mean() for one in (fit, local))
    assert after < before / 2
    local.save(tmp_path / "fit.mmc")
    assert mc.load(tmp_path / "fit.mmc").predict_interval(new).equals(local.predict_interval(new))
