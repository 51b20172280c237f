import numpy as np
import pytest
import statsmodels.api as sm
import torch

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import prepare
from minimaxcausal.risk.mechanisms import fit_mechanism
from minimaxcausal.risk.regression import fit_regression, random_folds
from simulations import exact_models


def regress(x, y, response_levels=0, n_levels=None):
    generator = torch.Generator().manual_seed(0)
    fitted, held_out = fit_regression(
        torch.tensor(x),
        n_levels or [0] * x.shape[1],
        torch.tensor(y, dtype=torch.float64),
        Variable("y", response_levels, tuple(map(str, range(response_levels)))).outcome,
        random_folds(len(y), generator),
        generator,
    )
    return (lambda new: fitted(torch.tensor(new)).numpy().squeeze()), held_out.numpy().squeeze()


def test_linear_data_give_least_squares_even_far_outside_the_range():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 3))
    y = x @ [1, -2, 0.5] + rng.normal(size=2000)
    expected = sm.OLS(y, sm.add_constant(x)).fit().predict(sm.add_constant(10 * x))
    assert np.std(regress(x, y)[0](10 * x) - expected) < 0.02 * expected.std()


def test_two_values_give_logistic_regression():
    gaps = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(3000, 2))
        y = rng.logistic(size=3000) < x @ [2, -1]
        expected = sm.Logit(y, sm.add_constant(x)).fit(disp=0).predict()
        gaps.append(np.abs(regress(x, y, 2)[0](x) - expected).max())
    # Now and then a sample does favour a curve, even on held-out rows.
    assert np.sort(gaps)[-2] < 0.005


def test_curves_and_interactions_are_learned():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(2000, 3))
    truth = np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2]
    predict, _ = regress(x, truth + 0.3 * rng.normal(size=2000))
    assert np.mean((predict(x) - truth) ** 2) < 0.01


def test_out_of_fold_residuals_do_not_flatter_noise():
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(100, 30)), rng.normal(size=100)
    assert np.mean((y - regress(x, y)[1]) ** 2) > 0.95 * y.var()


def test_several_levels_give_the_observed_shares():
    rng = np.random.default_rng(4)
    shares = np.array([[0.7, 0.2, 0.1], [0.1, 0.1, 0.8], [0.3, 0.4, 0.3]])
    x = rng.integers(3, size=6000)
    y = (shares[x].cumsum(1) < rng.random((6000, 1))).sum(1)
    predict, _ = regress(x[:, None] * 1.0, y, 3, [3])
    assert np.abs(predict(np.arange(3.0)[:, None]) - shares).max() < 0.03


def test_a_rare_cell_that_the_linear_part_gets_badly_wrong_is_still_fitted():
    rng = np.random.default_rng(5)
    x = (rng.random((12_000, 2)) < [0.5, 0.05]).astype(int)
    chance = np.array([[0.5, 0.5], [0.05, 0.95]])
    predict, _ = regress(x * 1.0, rng.random(12_000) < chance[x[:, 0], x[:, 1]], 2, [2, 2])
    assert (
        np.abs(predict(np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])) - chance.ravel()).max() < 0.07
    )


def test_a_curve_goes_on_where_it_is_determined_and_fades_to_the_line_where_it_is_not():
    def misses(correlation):
        rng = np.random.default_rng(6)
        x = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 2000)
        y = x[:, 0] + x[:, 0] * x[:, 1] + 0.3 * rng.normal(size=2000)
        corner, predict = np.array([[2.0, -2.0]]), regress(x, y)[0]
        line = sm.OLS(y, sm.add_constant(x)).fit().predict(np.c_[1, corner]).item()
        assert predict(np.array([[2.0, 2.0]])) == pytest.approx(6, abs=0.2)
        return abs(predict(corner) + 2), abs(predict(corner) - line)

    assert misses(0)[0] < 0.2
    assert misses(0.99)[1] < 1 < misses(0.99)[0]


def test_a_mechanism_s_noise_is_whole_wherever_its_parents_are_set():
    case = exact_models.correlated(757, correlation=0.95)
    data = prepare("Y ~ .", "E", case.data).dataset
    child, *parents = map(data.names.index, "XYM")
    mechanism = fit_mechanism(data, child, tuple(parents), 0)
    uniform = (torch.arange(1000) + 0.5) / 1000
    spreads = [
        mechanism.draw(torch.tensor([[y, m]]).expand(1000, 2), uniform).std()
        for y, m in [(0.0, 0.0), (2.5, 2.5), (2.5, -2.5)]
    ]
    assert np.allclose(spreads, spreads[0], rtol=1e-3)
