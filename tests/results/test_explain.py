"""Shapley contributions."""

import itertools

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.errors import InputError
from minimaxcausal.model.shapley import shapley
from minimaxcausal.results.fit import state_of
from simulations.cohorts import cohort
from simulations.deployment import periods

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def table(count, seed, curved=False, n=2000):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(n, count)) + rng.normal(size=(n, 1)) + 5).add_prefix("x")
    y = x @ np.arange(1, count + 1) + curved * 3 * (x["x0"] - 5) * (x["x1"] - 5) * (x["x2"] > 5)
    return x.assign(y=y + 0.1 * rng.normal(size=n), site=np.arange(n) % 4)


@pytest.mark.parametrize("count", [4, 12])
@pytest.mark.slow
def test_a_linear_truth_has_its_closed_form(count):
    rows, new = table(count, 0), table(count, 1, n=5)
    found = mc.select_invariance("y ~ .", "site", rows, before=True).explain(new)
    truth = (new - rows.mean()).iloc[:, :count] * np.arange(1, count + 1)
    assert np.allclose(found.iloc[:, :count], truth, atol=0.05)
    assert np.allclose(found["(baseline)"], rows["y"].mean(), atol=0.05)


@pytest.mark.slow
def test_five_variables_agree_with_brute_force():
    fit = mc.select_invariance("y ~ .", "site", table(5, 0, True), before=True)
    row, background, names = table(5, 1, n=1), table(5, 2, n=20), [f"x{j}" for j in range(5)]
    value = {
        frozenset(own): fit.predict(background.assign(**row.iloc[0][list(own)])).mean()
        for size in range(6)
        for own in itertools.combinations(names, size)
    }
    brute = pd.DataFrame(
        {
            name: value[frozenset(order[: k + 1])] - value[frozenset(order[:k])]
            for k, name in enumerate(order)
        }
        for order in itertools.permutations(names)
    )
    assert np.allclose(fit.explain(row, background)[names].iloc[0], brute.mean())


def test_random_orders_are_exact_for_products_of_two():
    values, others = np.random.default_rng(0).normal(size=(2, 30, 10))
    players = [[j] for j in range(10)]
    found = shapley(lambda x, _: x[:, [0]] * x[:, [1]], values, others, players)[..., 0]
    half = (values[:, None, 0] - others[:, 0]) * (values[:, None, 1] + others[:, 1]) / 2
    assert np.allclose(found[:, 0], half.mean(1)) and np.allclose(found[:, 2:10], 0)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, event) ~ x + z", {"horizon": [1, 3], "missing": "keep"}),
        ("event ~ x + z + offset(log(time))", {}),
        ("kind ~ x + z", {}),
    ],
)
def test_a_row_sums_to_its_prediction(formula, options):
    rows = cohort().assign(z=lambda t: t["x"].shift() + t["x"] / 2)
    rows["kind"] = pd.cut(rows["time"], [0, 1, 3, np.inf], labels=list("abc")).astype(str)
    fit, new = mc.select_invariance(formula, "site", rows, **options), rows[:4]
    sums = fit.explain(new)[["x", "z", "(baseline)"]].sum(axis=1, skipna=False)
    assert np.allclose(sums, fit.predict(new).to_numpy().T.ravel(), equal_nan=True)


def test_so_it_does_at_a_site_and_in_a_period(clinic_fit, make_clinic):
    site = make_clinic(300, 1, (-3.0,))
    rows = periods("trend", 6, 200, 0)
    pairs = [
        (clinic_fit.adapt(site).recalibrate(site), site[:6].assign(noise=np.nan)),
        (mc.select_invariance("y ~ .", "year", rows, ordered=True), rows[::200]),
    ]
    for fit, new in pairs:
        assert np.allclose(fit.explain(new).sum(axis=1), fit.predict(new))


def test_a_factor_and_a_variable_in_several_terms_are_each_one(make_clinic):
    rows = make_clinic()
    fit = mc.select_invariance(
        "y ~ I(dose * (ward == 'east')) + I(dose * (noise > 0)) + scan", "site", rows
    )
    assert fit.explain(rows[:1]).columns.tolist() == ["dose + ward + noise", "scan", "(baseline)"]
    fit = mc.select_invariance("y ~ log(dose) + ward", "site", rows)
    assert fit.explain(rows[:0]).columns.tolist() == ["log(dose)", "ward", "(baseline)"]


def test_a_file_explains_without_holding_a_real_row(clinic_fit, make_clinic, tmp_path):
    rows, state = make_clinic(), state_of(clinic_fit)
    assert not np.isin(state.background[:, 0], state.data.values[:, 0]).any()
    saved, data, out = (str(tmp_path / name) for name in ("f.mmc", "d.csv", "o.csv"))
    clinic_fit.save(saved)
    rows[:3].to_csv(data, index=False)
    assert main(["predict", saved, data, "--explain", "-o", out]) == 0
    assert np.allclose(pd.read_csv(out).filter(like=".from_"), clinic_fit.explain(rows[:3]))


def test_the_plot_goes_from_the_baseline_to_the_prediction(clinic_fit, make_clinic):
    row = make_clinic().iloc[0]
    bars = (ax := clinic_fit.plot("explanation", row=row)).patches
    end = bars[-1].get_x() + bars[-1].get_width()
    assert end == pytest.approx(clinic_fit.predict(make_clinic()[:1]).item())
    assert f"ward = {row['ward']}" in [tick.get_text() for tick in ax.get_yticklabels()]
    with pytest.raises(InputError, match="go together"):
        clinic_fit.plot("explanation")


@pytest.mark.parametrize("count", [5, 12])
def test_cells_that_equal_the_background_s_are_not_predicted_again(count):
    rng, asked = np.random.default_rng(0), []
    values, background = 1.0 * (rng.random((2, 6, count)) < 0.2)

    def function(x, rows):
        asked.append(len(x))
        return (x @ np.arange(count) + x[:, 0] * x[:, 1])[:, None]

    players = [[j] for j in range(count)]
    sparse = shapley(function, values, background, players)
    n_sparse = sum(asked)
    assert np.allclose(sparse, shapley(function, values + 1e-9, background, players), atol=1e-6)
    assert n_sparse < 0.7 * (sum(asked) - n_sparse)
