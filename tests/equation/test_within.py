"""An equation's relations within sites, its gaps, its forms and its stability."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit, logit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from simulations.studies import KINDS, SLOPES, study

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def fitted(rows, formula="y ~ .", **options):
    return mc.select_invariance(formula, "site", rows, before=True, n_jobs=1, **options)


def logistic(formula, rows):
    return smf.glm(formula, rows, family=sm.families.Binomial()).fit()


def lines(seed=0, n=1200):
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, n))
    rows = pd.DataFrame(
        {"a": a, "b": b, "sex": rng.choice(["f", "m"], n), "site": np.arange(n) % 6}
    )
    return rows.assign(y=a + b + noise)


@pytest.fixture(scope="module")
def marked():
    rows = study("marks the site", 0)
    return rows, fitted(rows)


def test_a_covariate_that_marks_the_site_is_no_effect(marked):
    rows, fit = marked
    pooled, within = (logistic(f"y ~ a + b + scanned{more}", rows) for more in ("", " + C(site)"))
    assert pooled.conf_int().loc["scanned", 1] < 0
    for table in (fit.equation(SLOPES.index).tidy(), fit.equation().tidy(), fit.effects()):
        found = table.set_index("term").loc["scanned"]
        assert found["conf_low"] < 0 < found["conf_high"]
    ours = fit.equation(SLOPES.index).tidy()["estimate"][1:]
    assert np.allclose(ours, within.params[SLOPES.index], atol=within.bse[SLOPES.index] / 4)


def test_the_pooled_relation_may_predict_and_is_then_said_to_be_no_effect(marked):
    equation = marked[1].equation()
    assert equation.tidy().set_index("term").loc["scanned", "in_equation"] < -0.3
    assert "They are no effects" in " ".join(equation.as_text().split())
    assert "Pooling the sites would" in " ".join(marked[1].equation(SLOPES.index).as_text().split())


def test_each_site_has_its_intercept_and_a_new_one_their_mean(marked):
    rows, fit = marked
    equation, theirs = fit.equation(["a", "b"]), logistic("y ~ 0 + C(site) + a + b", rows)
    ours = equation.intercepts()["estimate"]
    assert np.allclose(ours, theirs.params[:10], atol=theirs.bse[:10])
    assert equation.tidy()["estimate"][0] == pytest.approx(ours.mean(), abs=0.03)
    assert np.allclose(equation.linear_predictor(rows), logit(equation.predict(rows)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover(kind):
    """Of 60 intervals. `benchmarks/equations.py` has the rates."""
    covered, known = 0, {"graph": [(name, "y") for name in SLOPES.index], "mutable": []}
    for seed in range(20):
        fit = mc.select_invariance("y ~ .", "site", study(kind, seed), n_jobs=1, **known)
        ends = fit.equation(SLOPES.index).confint()[1:].set_axis(SLOPES.index)
        covered += SLOPES.between(ends["conf_low"], ends["conf_high"]).sum()
    assert covered >= 53


def test_shrinkage_narrows_no_interval():
    rows = study("30 events", 0)
    rows = rows.join(pd.DataFrame(np.random.default_rng(0).normal(size=(420, 6))).add_prefix("x"))
    fit = fitted(rows)
    table = (equation := fit.equation()).tidy()
    assert equation.glance()["penalty"].item() > 0.01
    theirs = logistic(f"y ~ {' + '.join(table['term'][1:])}", rows)
    assert (table["std_error"].to_numpy() > 0.95 * theirs.bse).all()
    assert f"The {rows['y'].sum()} events in 420 rows are few" in " ".join(str(equation).split())


def test_the_stated_error_is_that_of_the_left_out_predictions():
    equation = fitted(study("two sites lack b", 0)).equation()
    held = equation.held_out()
    errors = np.square(held["observed"] - held["fitted"]).groupby(held["env"]).mean()
    assert equation.glance()["held_out_mse"].item() == pytest.approx(errors.mean())


def test_the_terms_are_chosen_again_without_each_site():
    """Only site 0 has a relation with `b`, so without it nothing predicts from `b`."""
    rows = lines()
    rows["y"] += np.where(rows["site"] == 0, 9, -1) * rows["b"]
    held = fitted(rows).equation().held_out().query("env == '0'")
    slopes = smf.ols("fitted ~ a + b", held.join(rows[["a", "b"]])).fit().params
    assert abs(slopes["b"]) < 0.05 and slopes["a"] > 0.8


def test_imputation_knows_the_target_and_the_sites():
    rows = lines(n=3000).eval("b = b + site").eval("y = y + site - 3 * (site % 2)")
    lacking = (rows["site"] < 2) | (rows["y"] - rows.groupby("site")["y"].transform("mean") > 1)
    table = fitted(rows.assign(b=rows["b"].mask(lacking)), "y ~ a + b").equation(["a", "b"]).tidy()
    complete = smf.ols("y ~ a + b + C(site)", rows[~lacking]).fit()
    assert complete.params["b"] < 0.8
    assert np.allclose(table["estimate"][1:], 1, atol=0.08)


def test_no_knot_lies_at_a_filled_value():
    rows = lines(n=3000)
    lacking = np.random.default_rng(1).random(3000) < expit(2 * rows["y"] - 1)
    equation = fitted(rows.assign(b=rows["b"].mask(lacking)), "y ~ a + b").equation()
    assert equation.tidy()["term"].tolist() == ["(Intercept)", "a", "b"]


def test_a_gap_takes_a_value_that_stands_for_its_imputations():
    rng, rows = np.random.default_rng(0), lines()
    rows["dose"], rows["b"] = rng.choice([0, 1, 2], 1200, p=[0.45, 0.2, 0.35]), np.exp(rows["b"])
    rows["y"] = rows.eval("b + 2 * dose") + rng.normal(size=1200)
    rows["dose"] = np.array(["low", "middle", "high"])[rows["dose"]]
    rows[["b", "dose"]] = rows[["b", "dose"]].mask(rng.random((1200, 2)) < 0.3)
    equation = fitted(rows, "y ~ b + dose").equation(["b", "dose"])
    gap, means = {"b": [np.nan], "dose": [None]}, {"b": [np.exp(0.5)], "dose": ["middle"]}
    found = [equation.predict(pd.DataFrame(one)).item() for one in (gap, means)]
    assert found[0] == pytest.approx(found[1], abs=0.2)


def test_given_imputations_are_pooled_by_rubin_s_rules():
    rows, rng = lines(), np.random.default_rng(0)
    lacking = rows["b"].mask(rows.index % 3 == 0)
    each = [rows.assign(b=lacking.fillna(rows["b"] + rng.normal(size=1200))) for _ in range(5)]
    fit = fitted(rows.assign(b=lacking), "y ~ a + b")
    ours = fit.equation(["a", "b"], imputations=each).tidy()
    tables = [fitted(one, "y ~ a + b").equation(["a", "b"]).tidy() for one in each]
    estimates, errors = (np.array([t[name] for t in tables]) for name in ("estimate", "std_error"))
    total = np.mean(errors**2, 0) + 1.2 * estimates.var(0, ddof=1)
    assert np.allclose(ours["estimate"], estimates.mean(0), atol=2e-3)
    assert np.allclose(ours["std_error"], np.sqrt(total), rtol=0.03)
    with pytest.raises(InputError, match='still has missing values in "b"'):
        fit.equation(["a", "b"], imputations=[rows.assign(b=lacking)])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["a", "I(a^2)", "a:b"], "a + I(a**2) + a:b"),
        (["poly(a, 3)", "sex*b"], "a + I(a**2) + I(a**3) + sex*b"),
        (
            ["rcs(a, c(-1, 0, 0.5, 1.5))"],
            "cr(a, knots=[0, 0.5], lower_bound=-1, upper_bound=1.5) - 1",
        ),
    ],
)
def test_fixed_forms_predict_as_patsy_s_do(ours, theirs):
    rows = lines(n=6000).eval("y = y + sin(2 * a) / 4")
    equation = fitted(rows).equation(ours)
    assert (equation.predict(rows) - smf.ols(f"y ~ {theirs}", rows).fit().predict()).std() < 0.01
    assert pickle.loads(pickle.dumps(equation)).predict(rows).equals(equation.predict(rows))


@pytest.fixture(scope="module")
def graded():
    rows = lines(n=2400)
    score = rows["a"] - rows["b"] / 2 + np.random.default_rng(0).logistic(size=2400)
    rows["y"] = pd.cut(score, [-99, -1, 0.5, 2, 99], labels=["none", "mild", "severe", "dead"])
    return rows, fitted(rows, "y ~ a + b")


def test_an_ordered_target_gets_statsmodels_proportional_odds(graded):
    rows, fit = graded
    theirs = OrderedModel(rows["y"], rows[["a", "b"]], distr="logit").fit(method="bfgs", disp=False)
    ours = (equation := fit.equation(["a", "b"])).tidy()
    assert ours["term"].tolist() == ["none|mild", "mild|severe", "severe|dead", "a", "b"]
    thresholds = theirs.model.transform_threshold_params(theirs.params)[1:-1]
    assert np.allclose(ours["estimate"], [*thresholds, *theirs.params[:2]], atol=0.02)
    errors = np.hypot(theirs.bse[:2], ours["tau"][3:].to_numpy() / 6**0.5)
    assert np.allclose(ours["std_error"][3:], errors, rtol=0.05)
    assert np.allclose(equation.predict(rows), theirs.predict(), atol=0.01)


def test_the_blend_uses_the_order_and_its_equation_can_be_recalibrated(graded, tmp_path):
    rows, fit = graded
    truth = -np.diff(expit((rows["a"] - rows["b"] / 2).to_numpy()[:, None] - [-99, -1, 0.5, 2, 99]))
    unordered = fitted(rows.assign(y=rows["y"].cat.as_unordered()), "y ~ a + b")
    errors = [np.square(one.predict(rows) - truth).mean(axis=None) for one in (fit, unordered)]
    assert errors[0] < errors[1] / 2
    fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    assert loaded.predict(rows).equals(fit.predict(rows))
    sicker = rows.assign(a=rows["a"] - 1)
    local = loaded.equation().recalibrate(sicker).predict(sicker)
    assert np.allclose(local.mean(), rows["y"].value_counts(True, False), atol=0.02)


def test_horizons_share_their_terms():
    rng, rows = np.random.default_rng(0), lines()
    time = rng.exponential(np.exp(-rows["a"] - rows["b"] / 6))
    rows = rows.assign(time=time.clip(max=5), dead=time < 5)
    fit = fitted(rows, "Surv(time, dead) ~ a + b + sex", horizon=[0.05, 0.5, 4])
    assert len({tuple(fit.at(one).equation().tidy()["term"]) for one in (0.05, 0.5, 4)}) == 1


def test_stability_is_the_sampling_error_of_least_squares():
    rows = lines()
    table = fitted(rows).equation(["a", "b"]).stability(100)
    errors = smf.ols("y ~ a + b", rows).fit().get_prediction().se_mean
    assert np.median((table["upper"] - table["lower"]) / (3.92 * errors)) == pytest.approx(
        1, abs=0.15
    )
    assert np.median(table["mape"] / (0.8 * errors)) == pytest.approx(1, abs=0.15)


def test_a_fixed_equation_has_its_own_report(marked, tmp_path):
    rows, fit = marked
    (equation := fit.equation(["rcs(a, 3)", "b"])).report(tmp_path / "equation.md")
    text = (tmp_path / "equation.md").read_text()
    assert text.index("The equation") < text.index("Methods") < text.index("Decision curves")
    assert f"| Events, n | {rows['y'].sum()} |" in text
    assert f"| {rows['scanned'].sum()} ({100 * rows['scanned'].mean():.1f}) |" in text
    ends = equation.predict_interval(rows)
    assert equation.predict(rows).between(ends["lower"], ends["upper"]).all()


def test_a_wild_input_moves_a_chosen_line_only_so_far():
    rows, wild = lines(), pd.DataFrame({"a": [6.0, 1e5], "b": 0.0})
    fit, span = fitted(rows, "y ~ a + b"), np.ptp(rows["y"])
    near, far = fit.equation().predict(wild)
    assert near == pytest.approx(6, rel=0.1) and span < far - rows["y"].max() < 2 * span
    assert f"above {far:g} is taken as {far:g}" in " ".join(str(fit.equation()).split())
    assert fit.equation(["a", "b"]).predict(wild)[1] == pytest.approx(1e5, rel=0.1)
