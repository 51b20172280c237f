import sys

import causalicp
import numpy as np
import pandas as pd
import pytest
import torch
from ivmodels.models.anchor_regression import AnchorRegression
from scipy import stats
from sklearn.linear_model import lars_path

import minimaxcausal as mc
from minimaxcausal import baselines
from minimaxcausal.api.select import stage_options
from minimaxcausal.baselines import hrm, network, subsets
from minimaxcausal.frame import prepare
from minimaxcausal.options import checked
from simulations.baseline_problems import confounded, selection_bias, unshifted


def fold_of(table, **options):
    prepared = prepare("y ~ .", "env", table)
    fold = baselines.Fold(prepared.dataset, *stage_options(prepared, checked("compare", options)))
    return fold, prepared.design


def fitted(name, table, **options):
    """The method's prediction function, in the table's units."""
    fold, design = fold_of(table, **options)
    predict, target = baselines.named(name)(fold), fold.data.target
    return lambda new: (
        predict(design.encode(new, fold.data.covariates)) * target.scale + target.center
    )


def held_out_error(name, train, new):
    return np.mean((new["y"] - fitted(name, train)(new)) ** 2)


def slopes(name, table):
    x = table.drop(columns=["y", "env"]).assign(constant=1.0)
    return np.linalg.lstsq(x, fitted(name, table)(table), rcond=None)[0][:-1]


def cause_and_effect(gains=(0.3, 1.0, 2.0), n_rows=3000, seed=0):
    """cause -> y -> effect, where the cause's mean and the effect's slope shift."""
    rng = np.random.default_rng(seed)
    env = np.arange(n_rows) % len(gains)
    cause = rng.normal(env - 1.0, 1)
    y = cause + 0.7 * rng.normal(size=n_rows)
    effect = np.array(gains)[env] * y + 0.5 * rng.normal(size=n_rows)
    return pd.DataFrame({"cause": cause, "effect": effect, "y": y, "env": env})


@pytest.mark.parametrize("name", ["vanilla", "boosting"])
def test_the_flexible_methods_learn_a_curve(name):
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, 1500)
    table = pd.DataFrame({"x": x, "y": np.sin(x) + 0.1 * rng.normal(size=1500), "env": x > 0})
    assert np.mean((fitted(name, table)(table) - np.sin(x)) ** 2) < 0.005


@pytest.mark.parametrize("seed", range(3))
def test_icp_agrees_with_causalicp(seed):
    table = cause_and_effect(n_rows=600, seed=seed)
    parts = [part.drop(columns="env").to_numpy() for _, part in table.groupby("env")]
    expected = causalicp.fit(parts, 2, alpha=0.05).estimate
    assert set(subsets.icp_subset(fold_of(table)[0])) == (expected or set())


@pytest.mark.parametrize("name", ["icp", "ic"])
def test_the_subset_methods_drop_the_shifting_effect(name):
    assert slopes(name, cause_and_effect()) == pytest.approx([1, 0], abs=0.06)


def test_ic_keeps_a_stable_effect_which_icp_drops():
    table = cause_and_effect().assign(steady=cause_and_effect()["y"])
    table["steady"] += np.random.default_rng(1).normal(size=len(table))
    fold, _ = fold_of(table)
    assert (subsets.ic_subset(fold), subsets.icp_subset(fold)) == ((0, 2), [0])


@pytest.mark.parametrize("n_rows", [90, 92])
def test_the_levene_test_is_scipy_s(n_rows):
    residuals, env = np.random.default_rng(0).normal(size=n_rows), np.arange(n_rows) % 3
    expected = stats.levene(*(residuals[env == code] for code in range(3)), center="median")
    assert subsets.levene(residuals, env) == pytest.approx(tuple(expected))


def test_ic_tests_only_the_validation_rows(monkeypatch):
    fold, sizes = fold_of(cause_and_effect())[0], set()
    monkeypatch.setattr(subsets, "levene", lambda residuals, env: sizes.add(len(env)) or (0.0, 1.0))
    subsets.ic_subset(fold)
    assert sizes == {fold.validation_rows().sum()}


@pytest.mark.parametrize("name", ["ic", "hrm", "ib_irm", "anchor"])
def test_environments_of_a_few_rows_are_enough(name):
    train, new = unshifted(20, 2, 2, n_envs=4)
    assert np.isfinite(held_out_error(name, train, new))


def test_the_screen_forgets_a_covariate_that_leaves_the_lasso():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 14))
    # x0 enters first, as a proxy of the next three, and leaves as its slope changes sign.
    x[:, 0] = x[:, 1:4].sum(1) + 1.2 * rng.normal(size=500)
    y = x @ np.r_[-0.1, 1, 1, 1, np.linspace(0.01, 0.2, 10)] + 0.05 * rng.normal(size=500)
    table = pd.DataFrame(x).add_prefix("x").assign(y=y, env=np.arange(500) % 2)
    fold, _ = fold_of(table)
    assert lars_path(fold.x, fold.y, method="lar")[1][0] == 0
    largest = max((s for s, _ in subsets.subset_residuals(fold, np.ones(500, bool))), key=len)
    assert len(largest) == subsets.MAX_COVARIATES
    assert largest[:3] == (1, 2, 3)


def test_irm_finds_the_causal_slope_given_enough_environments():
    # The last environment, which chooses the penalty's weight, reverses the effect.
    table = cause_and_effect(gains=(0.3, 0.6, 1.0, 2.0, 3.0, -2.0), n_rows=30_000)
    assert slopes("irm", table) == pytest.approx([1, 0], abs=0.1)
    assert abs(slopes("ols", table[table["env"] < 5])[1]) > 0.1


def test_ib_irm_leans_less_on_a_shifting_effect_than_the_plain_network():
    train, new = cause_and_effect(), cause_and_effect(gains=(-2.0,) * 3, seed=1)
    error = {m: np.mean((new["y"] - fitted(m, train)(new)) ** 2) for m in ("ib_irm", "vanilla")}
    assert error["ib_irm"] < 0.7 * error["vanilla"]


def test_ib_irm_s_objective_is_its_definition():
    x, y = torch.randn(2, 30, generator=torch.Generator().manual_seed(0))
    env, expected = torch.arange(30) % 3 * 2, 0.0
    for code in (0, 2, 4):
        with torch.enable_grad():
            dummy = torch.tensor([1.0, 0.0], requires_grad=True)
            error = (dummy[0] * x + dummy[1] - y)[env == code].square().mean()
            penalty = torch.autograd.grad(error, dummy)[0].square().sum()
        variance = x[env == code].var(correction=0)
        expected += float(0.25 * error.detach() / 3 + 0.75 * penalty + 0.1 * variance / 3)
    assert float(network.bottleneck_loss(lambda inputs: inputs, x, y, env)) == pytest.approx(
        expected
    )


def test_dro_gives_up_a_fragile_difference_of_inputs():
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(2, 1000))
    table = pd.DataFrame(
        {"a": a, "b": a + 0.2 * y + 0.02 * rng.normal(size=1000), "y": y, "env": a > 0}
    )
    nudged = table.assign(b=table["b"] + 0.4)
    error = {m: np.mean((y - fitted(m, table)(nudged)) ** 2) for m in ("dro", "vanilla")}
    assert error["dro"] < 1.1 < 3 < error["vanilla"]


def test_hrm_finds_the_invariant_variable_without_the_labels():
    table = cause_and_effect(gains=(1.5, 1.5, 1.5, -1.5), n_rows=4000)
    table["env"] = np.random.default_rng(1).integers(2, size=len(table))
    assert hrm.select(fold_of(table)[0]).tolist() == [True, False]


@pytest.mark.slow
def test_hrm_keeps_the_causes_under_selection_bias_and_often_drops_the_biased_variable():
    tables = (selection_bias((1.9, -1.1, -1.1), (1700, 150, 150), seed) for seed in range(6))
    kept = np.array([hrm.select(fold_of(table)[0]) for table in tables])
    assert kept[:, :5].all()
    assert (~kept[:, 9]).sum() >= 2


def test_anchor_regression_agrees_with_ivmodels():
    table = cause_and_effect()[:-500].query("env > 0 or cause > -1")
    x, anchors = table[["cause", "effect"]].to_numpy(), np.eye(3)[table["env"], 1:]
    expected = AnchorRegression(gamma=1.5).fit(x, table["y"].to_numpy(), anchors).predict(x)
    assert fitted("anchor", table)(table) == pytest.approx(expected, abs=1e-6)


def test_anchor_regression_takes_collinear_covariates():
    table = cause_and_effect()
    more = table.assign(total=table["cause"] + table["effect"])
    assert fitted("anchor", more)(more) == pytest.approx(fitted("anchor", table)(table))


@pytest.mark.parametrize(("name", "plain"), [("anchor", "ols"), ("anchor_boosting", "boosting")])
def test_the_anchor_methods_gain_under_a_stronger_shift_of_the_anchor(name, plain):
    train, new = confounded((-2, 0, 2)), confounded((-3, 3), seed=1)
    assert held_out_error(name, train, new) < 0.97 * held_out_error(plain, train, new)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vanilla", "dro", "irm", "hrm", "ib_irm", "anchor"])
@pytest.mark.parametrize(
    "setting", [(500, 3, 0.25, 2), (500, 10, 2, 5), (1000, 3, 20, 10), (2000, 20, 20, 3)]
)
def test_without_a_shift_a_method_is_near_least_squares(name, setting):
    train, new = unshifted(*setting)
    assert held_out_error(name, train, new) < 1.2 * held_out_error("ols", train, new)


def test_a_method_that_cannot_be_imported_fails_alone(monkeypatch):
    monkeypatch.setitem(sys.modules, "minimaxcausal.baselines.anchor", None)
    with pytest.warns(mc.MinimaxCausalWarning, match="anchor failed"):
        table = mc.compare("y ~ .", "env", cause_and_effect(), ["anchor", "ols"]).tidy()
    assert table["max_mse"].isna().tolist() == [False, True]
    assert "ModuleNotFoundError" in table["error"][1]


def test_surgery_keeps_what_helps_in_validation_and_ignores_the_mutable_child():
    table = cause_and_effect()
    predict = fitted("surgery", table, graph=[("cause", "y"), ("y", "effect")])
    assert predict(table) == pytest.approx(predict(table.assign(effect=0.0)))
    assert np.polyfit(table["cause"], predict(table), 1)[0] == pytest.approx(1, abs=0.05)
