"""The equation as a model of its own: given terms, ratios, validation and recalibration."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from simulations.deployment import hospitals

pytestmark = pytest.mark.filterwarnings("ignore:.*target itself")
TERMS = ["a", "ward", "max(b - 0.5, 0)"]
THEIRS = "y ~ a + ward + np.maximum(b - 0.5, 0)"


def table(n_sites, n_rows, seed, binary=True):
    rows = hospitals(n_sites, n_rows, seed, binary, 0.1)
    rng = np.random.default_rng(seed)
    return rows.assign(ward=rng.choice(list("uvw"), len(rows)), w=rng.uniform(0.5, 2, len(rows)))


def glm(rows):
    """Within sites, as each has its own intercept."""
    family = sm.families.Binomial()
    model = smf.glm(f"{THEIRS} + C(site, Sum)", rows, family=family, var_weights=rows["w"])
    return model.fit(cov_type="HC0")


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", table(4, 500, 0), weights="w", before=True)


def test_given_terms_are_statsmodels_weighted_regression(fit):
    """The sites differ a little, which adds tau's share to each variance."""
    equation, theirs, order = fit.equation(TERMS), glm(table(4, 500, 0)), [6, 1, 2, 7]
    ratios, errors = equation.tidy(exponentiate=True), theirs.bse.iloc[order].to_numpy()
    assert ratios["term"].tolist() == ["(Intercept)", "a", "ward[v]", "ward[w]", TERMS[2]]
    assert np.allclose(np.log(ratios["estimate"][1:]), theirs.params.iloc[order], atol=errors / 4)
    assert np.allclose(ratios["std_error"][1:], np.hypot(errors, ratios["tau"][1:] / 2), rtol=0.1)
    assert np.allclose(np.diag(equation.vcov()), ratios["std_error"] ** 2)
    assert np.allclose(np.exp(equation.confint()), ratios[["conf_low", "conf_high"]])
    assert fit.equation(ratios["term"]).tidy().equals(equation.tidy())
    assert fit.equation([]).tidy()["term"].tolist() == ["(Intercept)"]


def test_its_left_out_predictions_are_those_of_a_refit(fit):
    rows, held = table(4, 500, 0), fit.equation(TERMS).held_out()
    for _, own in rows.groupby("site"):
        refit = mc.select_invariance(
            "y ~ .", "site", rows.drop(own.index), weights="w", before=True
        )
        assert np.allclose(held["fitted"][own.index], refit.equation(TERMS).predict(own), atol=2e-3)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (["wards"], 'Did you mean "ward"'),
        (["log(a)"], "is not defined in 999 training rows"),
        (["exp(a)"], "put it in the fit's formula"),
        (["rcs(ward, 3)"], "is no number"),
        (["rcs(a, 2)"], "needs 3 to 7 knots"),
        (["max(a - 99, 0)"], "is constant"),
    ],
)
def test_a_term_that_cannot_be_fitted_is_named(fit, terms, words):
    with pytest.raises(InputError, match=words):
        fit.equation(terms)


def test_an_unsafe_term_draws_a_warning_and_a_number_has_no_ratios(clinic_fit):
    with pytest.warns(mc.MinimaxCausalWarning, match='"marker" may not be safe'):
        equation = clinic_fit.equation(["dose", "marker"])
    with pytest.raises(InputError, match="odds and rate ratios"):
        equation.tidy(exponentiate=True)


def test_it_is_diagnosed_on_new_rows_after_a_save_without_rows(fit, tmp_path):
    fit.save(tmp_path / "fit.mmc")
    equation, new = mc.load(tmp_path / "fit.mmc").equation(), table(1, 1500, 1)
    found = equation.diagnose(new)
    error = np.average(np.square(new["y"] - equation.predict(new)), weights=new["w"])
    assert found.errors["mse"].item() == pytest.approx(error) and "risk" not in found.errors
    assert not found.alarms()
    with pytest.warns(mc.MinimaxCausalWarning, match="the equation was expected to have"):
        equation.diagnose(new.assign(y=new["y"].to_numpy()[::-1]))


@pytest.mark.parametrize("kind", ["number", "event", "count"])
def test_recalibrating_moves_its_coefficients_as_a_regression_on_its_score_would(kind):
    def rows(n_sites, n_rows, seed, level, slope):
        found, rng = table(n_sites, n_rows, seed, False), np.random.default_rng(seed + 9)
        score = level + slope * found["a"] / 2
        draws = {
            "number": lambda: 50 + 10 * (score + rng.normal(size=len(found))),
            "event": lambda: 1 * (rng.logistic(size=len(found)) < score),
            "count": lambda: rng.poisson(np.exp(1 + score)),
        }
        return found.assign(y=draws[kind]())

    family = "poisson" if kind == "count" else None
    equation = mc.select_invariance(
        "y ~ a", "site", rows(5, 300, 0, 0, 1), family=family
    ).equation()
    local = equation.recalibrate(new := rows(1, 8000, 1, 1, 1.6))
    kinds = {
        "number": sm.families.Gaussian,
        "event": sm.families.Binomial,
        "count": sm.families.Poisson,
    }
    theirs = smf.glm("y ~ a", new, family=kinds[kind]()).fit().params
    assert np.allclose(local.tidy()["estimate"], theirs, rtol=0.03)
    assert local.tidy()["std_error"].isna().all() and "recalibrated" in str(local)
    assert local.recalibrate(new).tidy().equals(local.tidy())
