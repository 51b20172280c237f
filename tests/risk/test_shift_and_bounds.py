import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import minimaxcausal as mc
from simulations import exact_models

BINARY = exact_models.binary()


def fit_binary(data=BINARY.data, **options):
    return mc.select_invariance("Y ~ .", "E", data, graph=BINARY.edges, **options)


@pytest.mark.slow
def test_little_shift_favours_the_whole_set():
    fit = fit_binary(shift=0.2)
    usual = fit.augment()[".resid"].pow(2).mean()
    assert fit.subset == ("X",)
    assert fit.risk() == pytest.approx(0.2 * BINARY.risk({"X"}) + 0.8 * usual, rel=0.04)
    assert "shift in 20% of the rows" in " ".join(str(fit).split())


def test_the_curve_runs_from_the_training_error_to_the_worst_case(clinic_fit, clinic):
    curve = clinic_fit.risk_curve(top=2).set_index(["subset", "shift"])["risk"]
    ordinary = curve["(ordinary regression)"]
    least_squares = smf.ols("y ~ dose + ward + marker + scan + noise", clinic).fit()
    assert curve.shape == (3 * 11,)
    assert ordinary[0] == pytest.approx(np.mean(least_squares.resid**2), rel=1e-3)
    assert curve["dose + ward + scan", 1] == clinic_fit.risk() < ordinary[1]


@pytest.mark.slow
@pytest.mark.parametrize("labels", [False, True])
def test_bounds_restrict_a_discrete_variable(labels):
    data = (
        BINARY.data.assign(M=BINARY.data["M"].map({0: "off", 1: "on"})) if labels else BINARY.data
    )
    fit = fit_binary(data, bounds={"M": ["on"] if labels else (0.5, 2)})
    # At M = 1 alone, P(Y = 1 | X) is 1/2 or 1/82.
    assert fit.risk(["X"]) == pytest.approx(0.18 * 0.25 + 0.82 * 81 / 82**2, rel=0.05)
    assert set(fit.worst_case(50)["M"]) == {"on" if labels else 1}


@pytest.mark.slow
def test_the_worst_rows_keep_to_the_bounds_and_reproduce_the_risk():
    case = exact_models.product(scale=10)
    fit = mc.select_invariance("Y ~ .", "E", case.data, graph=case.edges, bounds={"M": (10, 20)})
    rows = fit.worst_case(5000)
    assert fit.subset == ("X",)
    assert rows["M"].between(9.999, 20.001).all()
    assert fit.risk() == pytest.approx(50, rel=0.05)  # m = 1 is worst for every y
    assert fit.augment(rows)[".resid"].pow(2).mean() == pytest.approx(fit.risk(), rel=0.03)


def test_a_mutable_parent_is_set_to_where_the_noise_is_largest():
    rng = np.random.default_rng(0)
    env = np.arange(20_000) % 2
    m = rng.uniform(-1, 1, 20_000) + env - 0.5
    data = pd.DataFrame({"m": m, "y": m + (1 + np.exp(-2 * m**2)) * rng.normal(size=20_000)})
    fit = mc.select_invariance("y ~ m", env, data, graph=[("m", "y")])
    assert fit.risk() == pytest.approx(4, rel=0.06)
    assert fit.worst_case(100)["m"].abs().max() < 0.2


def test_the_standard_error_is_that_of_a_mean_over_the_rows(clinic_fit):
    table = clinic_fit.tidy()
    best = table.iloc[0]
    # A squared normal error has standard deviation sqrt(2) times its mean.
    assert best["std_error"] == pytest.approx(best["risk"] * np.sqrt(2 / 900), rel=0.15)
    assert table["tied"].equals(table["risk"] <= best["risk"] + best["std_error"])


def test_resamples_count_the_choices(clinic):
    fit = mc.select_invariance("y ~ dose + marker + noise", "site", clinic, bootstrap=2)
    table = fit.frequencies().set_index("variable")
    assert table.loc["dose"].tolist() == [1, 1, 0]
    assert table.loc["marker"].tolist() == [0, 0, 1]
    assert table.loc["noise"].tolist() == [1, 0, 0]
    assert "frequency" in fit.discovery.tidy()


def test_bounds_on_a_stable_variable_give_a_warning(clinic):
    with pytest.warns(mc.MinimaxCausalWarning, match="no effect"):
        mc.select_invariance("y ~ dose", "site", clinic, bounds={"dose": (0, 100)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift": 1.5}, r"\[0, 1\]"),
        ({"bounds": {"marker": (2, 1)}}, "low <= high"),
        ({"bounds": {"marker": (0, np.inf)}}, "number"),
        ({"bounds": {"marker": (0, 1e9)}}, "units"),
        ({"bounds": {"ward": ["south"]}}, "must list"),
        ({"bounds": [0, 1]}, "dict"),
        ({"device": "abacus"}, "abacus"),
        ({"bootstrap": -1}, "bootstrap"),
    ],
)
def test_bad_options_are_named(clinic, options, message):
    with pytest.raises(mc.MinimaxCausalError, match=message):
        mc.select_invariance("y ~ .", "site", clinic, **options)
