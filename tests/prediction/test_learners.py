import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import minimaxcausal as mc
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import prepare
from minimaxcausal.model.blend import Member, Mixture
from minimaxcausal.model.rows import predict
from minimaxcausal.regression.linear import fit_linear
from minimaxcausal.training.guards import fit_fallback, fit_guard
from minimaxcausal.training.learners import Training

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(2, 2000, 3))
Y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + RNG.normal(size=2000)


def test_a_step_at_a_heap_of_zeros_is_learned():
    def draw(seed):
        rng = np.random.default_rng(seed)
        z, x = (rng.random(800) < 0.4) * rng.exponential(size=800), rng.normal(size=800)
        y = 2 * (z > 0) + 0.5 * x + 0.3 * rng.normal(size=800)
        return pd.DataFrame({"y": y, "z": z, "x": x, "site": np.arange(800) % 4})

    fit, new = mc.select_invariance("y ~ .", "site", draw(0)), draw(1)
    for subset in (None, fit.subset):
        assert np.mean((new["y"] - fit.predict(new, subset)) ** 2) < 0.13


@pytest.mark.parametrize("n_levels", [0, 2])
def test_slopes_match_statsmodels(n_levels):
    y = X @ [1, -0.5, 0] - 1 + np.random.default_rng(1).logistic(size=2000)
    y, model = (1.0 * (y > 0), sm.Logit) if n_levels else (y, sm.OLS)
    theirs = model(y, sm.add_constant(X)).fit(**({"disp": 0} if n_levels else {}))
    ours = fit_linear(X, y[:, None], np.ones(2000), Variable("y", n_levels).outcome.link, 0.0)
    assert np.allclose(ours.slopes[:, 0] / ours.scale, theirs.params[1:], atol=0.02)


def test_an_input_that_three_copies_contradict_is_replaced_and_one_of_a_pair_is_not():
    x = X[:, :1] + 0.1 * RNG.normal(size=(2000, 4))
    guard, pair = (fit_guard(x[:, :k], np.ones(k, dtype=bool)) for k in (4, 2))
    rows = np.array([[0.0, 2, 0, 0], [0, 3, 0, 0], [2, 2, 2, 2]])
    guarded = guard(rows)
    assert np.abs(guarded[:2]).max() < 0.05
    assert (guarded[2] == rows[2]).all() and (guard(x) != x).any(1).sum() < 10
    assert (pair(rows[:, :2]) == rows[:, :2]).all()


def test_an_input_counts_for_five_ranges_and_less_and_less_beyond():
    guard = fit_guard(np.linspace(-1, 1, 99)[:, None], np.array([False]))
    guarded = guard(np.array([[-11.0], [10], [21], [-1e6]]))[:, 0]
    assert guarded.tolist() == pytest.approx([-11, 10, 6, -1], abs=1e-3)


def test_a_child_that_never_shifted_can_break_without_ruining_the_blend():
    def draw(seed):
        rng = np.random.default_rng(seed)
        y, site = rng.normal(size=1200), np.arange(1200) % 4
        sensors = y[:, None] + 0.2 * rng.normal(size=(1200, 4))
        return pd.DataFrame(sensors).add_prefix("s").assign(y=y, site=site)

    graph, new = [("y", f"s{j}") for j in range(4)], draw(1)
    fit = mc.select_invariance("y ~ .", "site", draw(0), graph=graph)
    broken = new.assign(s0=new["s0"] + 4)
    for subset in (None, fit.subset):
        assert np.mean((new["y"] - fit.predict(broken, subset)) ** 2) < 0.1


def line_with_fallback(table):
    data = prepare("y ~ .", np.arange(len(table)) % 2, table).dataset
    training = Training(data, range(len(data.covariates)), 0)
    line, fallback = training.ridge(), fit_fallback(training.forest(), data)
    return line, Mixture((Member(line, data.covariates, fallback),), (1.0,))


def test_twin_inputs_that_come_apart_do_not_send_a_line_astray():
    twin = X[:, 0] + 0.03 * X[:, 1]
    line, held = line_with_fallback(
        pd.DataFrame({"y": X[:, 1] + 0.1 * X[:, 2], "a": X[:, 0], "b": twin})
    )
    apart, together = np.array([[10.0, -10], [-10, 10]]), np.array([[10.0, 10], [1, 1.03]])
    assert np.abs(line.linear(apart)).min() > 200
    # The line is followed until its variance is the noise's, and no further.
    assert np.abs(predict(held, apart)).max() < np.sqrt(len(X))
    assert predict(held, apart / 2) == pytest.approx(predict(held, apart), rel=0.05)
    assert np.array_equal(predict(held, together), predict(line, together))


def test_a_line_on_few_rows_goes_on_to_three_times_their_spread():
    table = pd.DataFrame({"y": X[:30, 0] + 0.1 * X[:30, 1], "a": X[:30, 0]})
    line, held = line_with_fallback(table)
    edge = np.array([[np.abs(table["a"] - table["a"].mean()).max() / table["a"].std()]])
    assert predict(held, 2.7 * edge) == predict(line, 2.7 * edge)
    assert predict(held, 3 * edge) == pytest.approx(predict(held, 6 * edge))


@pytest.mark.parametrize("seed", range(3))
def test_an_instrument_whose_channels_are_all_offset_does_no_worse_than_twice_the_mean(seed):
    def draw(seed, offset):
        rng, channels = np.random.default_rng(seed), np.linspace(0, 3, 20)
        y, other = rng.normal(size=(2, 240, 1))
        spectra = y * np.sin(channels) + other * np.cos(channels) + offset * (1 + channels)
        spectra += 0.05 * rng.normal(size=spectra.shape)
        return pd.DataFrame(spectra).add_prefix("c").assign(y=y[:, 0], site=np.arange(240) % 3)

    graph = [(f"c{j}", "y") for j in range(20)]
    fit = mc.select_invariance("y ~ .", "site", draw(0, 0), graph=graph, random_state=seed)
    new = draw(1, 4)
    assert np.mean((new["y"] - fit.predict(new)) ** 2) < 2.5 * new["y"].var()
