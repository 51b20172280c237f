"""The solver of the hierarchical model, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, special

from minimaxcausal.frame import prepare
from minimaxcausal.regression import mixed
from minimaxcausal.regression.mixed import Response, Variances, fit_levels, fit_mixed, row_counts
from minimaxcausal.training.drift import Levels
from simulations.differing import random_effects


def response(rows, formula="y ~ a + b", **options):
    data = prepare(formula, "site", rows, **options).dataset
    return data, Response.each(data, np.zeros((data.n_rows, 1)))[0]


def fixed(group, variances):
    return Variances.known(np.array(group), np.array(variances))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_model_is_that_of_restricted_maximum_likelihood(seed, monkeypatch):
    monkeypatch.setattr(mixed, "PRIOR_ROWS", 1e9)  # one noise for all sites, as statsmodels has
    data, rows = response(random_effects(12, 40, seed).rows)
    x, groups = np.c_[np.ones(data.n_rows), data.values[:, :2]], np.arange(3)
    free = Variances(groups, groups, np.ones(3))
    found = fit_mixed(rows, x, free, 200, fixed(groups, [1e6] * 3))
    table = pd.DataFrame(data.values, columns=["a", "b", "y"]).assign(site=data.env)
    slopes = {"a": "0 + a", "b": "0 + b"}
    theirs = smf.mixedlm("y ~ a + b", table, "1", slopes, groups="site").fit(method="powell")
    assert found.variances**0.5 == pytest.approx(
        np.r_[theirs.cov_re.iloc[0, 0], theirs.vcomp] ** 0.5, abs=0.01
    )
    assert found.common == pytest.approx(theirs.fe_params.to_numpy(), abs=0.003)
    assert found.departures == pytest.approx(np.array([*theirs.random_effects.values()]), abs=0.02)


def test_a_logistic_departure_is_the_posterior_mode():
    data, rows = response(random_effects(3, 100, 0, kind="binary").rows)
    x = np.c_[np.ones(data.n_rows), data.values[:, 0]]
    found = fit_mixed(rows, x, fixed([0, 1], [0.3, 0.1]), 50)
    own, y = x[data.env == 1], rows.y[data.env == 1]

    def loss(b):
        return np.sum(np.logaddexp(0, own @ b) - y * (own @ b)) + b**2 @ [1 / 0.6, 1 / 0.2]

    assert found.departures[1] == pytest.approx(optimize.minimize(loss, [0, 0]).x, abs=1e-3)


def test_rows_that_repeat_a_cluster_are_worth_one():
    once = random_effects(4, 50, 0).rows.assign(patient=np.arange(200))
    data, _ = response(pd.concat([once] * 3, ignore_index=True), cluster="patient")
    assert row_counts(data, data.observed) == pytest.approx(1 / 3)


def test_clusters_whose_rows_are_independent_cost_next_to_nothing():
    rows = random_effects(4, 500, 0, (0, 0, 0, 0)).rows.assign(patient=np.arange(2000) // 2)
    data, _ = response(rows, cluster="patient")
    assert row_counts(data, data.observed).mean() == pytest.approx(1, abs=0.1)


def test_weights_count_as_kish_says():
    rows = random_effects(2, 2000, 0).rows.assign(w=np.resize([1.0, 3.0], 4000))
    data, _ = response(rows, weights="w")
    assert row_counts(data, data.observed).sum() == pytest.approx(4000 * 4 / 5, rel=0.05)


def test_trials_tell_as_much_as_their_binary_rows():
    counts = pd.DataFrame({"k": [30_000, 21_000, 40_000], "site": list("abc")})
    counts = counts.loc[np.repeat(range(3), 20)].assign(a=np.arange(60) % 7, n=100_000)
    _, rows = response(counts, "cbind(k, n - k) ~ a")
    found, shares = fit_levels(rows), np.array([0.3, 0.21, 0.4])
    assert found.departures[:, 0] == pytest.approx(special.logit(shares), abs=0.002)
    assert found.information[:, 0, 0] == pytest.approx(2e6 * shares * (1 - shares), rel=0.01)


@pytest.mark.parametrize(("noise", "least", "most"), [(0.05, 0.99, 1), (3, 0.3, 0.85)])
def test_a_period_s_level_is_shrunk_by_its_own_standard_error(noise, least, most):
    generator, site = np.random.default_rng(0), np.arange(400) // 10
    y = np.where(site % 2, 1.0, -1.0) + noise * generator.normal(size=400)
    data, _ = response(
        pd.DataFrame({"y": y, "a": generator.normal(size=400), "site": site.astype(str)}), "y ~ a"
    )
    found = Levels.fit(data, np.zeros((400, 1)), np.ones(400, bool))
    means = np.bincount(data.env, data.values[:, -1]) / 10
    assert least < found.levels[:, 0] @ means / (means @ means) < most
    assert np.median(found.std_errors) * y.std() == pytest.approx(noise / 10**0.5, rel=0.15)
