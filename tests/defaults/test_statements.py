"""What a fit states and names is true: its limits, its error at a site, and its columns."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import minimaxcausal as mc
from simulations.cohorts import cohort
from simulations.sites import sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
TABLE, NEW = (
    sites([1] * k, n, seed).drop(columns="m") for k, n, seed in ((5, 150, 0), (1, 2000, 1))
)


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)))


def stated(fit):
    return fit.glance()["held_out_mse"].item()


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", TABLE)


def test_a_target_that_only_happens_to_be_positive_can_go_below_0():
    table, lower = TABLE.eval("y = y + a + 10"), NEW.eval("a = a - 5.5\ny = y + a + 4.5")
    assert table["y"].min() > 0 and (lower["y"] < 0).mean() > 0.5
    assert error(mc.select_invariance("y ~ .", "site", table), lower) < 1.4


def test_a_row_that_is_held_at_an_inferred_limit_is_flagged():
    table, rows = (
        TABLE.eval("y = y + 1.5").query("y > 0"),
        NEW.head(2).assign(a=[-3.0, 1], b=[-2, 0]),
    )
    found = mc.select_invariance("y ~ .", "site", table.assign(y=table["y"] ** 1.2)).augment(rows)
    assert found[".fitted"][0] == pytest.approx(0) and "held at 0" in found[".flag"][0]
    assert found[".flag"][1] == ""
    given = mc.select_invariance("y ~ .", "site", table, limits=(0, None)).augment(rows)
    assert "held" not in given[".flag"][0]


@pytest.mark.parametrize("change", ["y = y - 1.6 * b", "y = a + 0.8 * b + 0.3 * z"])
@pytest.mark.slow
def test_a_local_fit_states_what_its_labelled_rows_allow(fit, change):
    site = NEW.eval(change).assign(z=0)
    makers = fit.recalibrate, fit.equation().recalibrate, lambda rows: fit.adapt(site, rows)
    for make in makers:
        local = [make(site[first : first + 100]) for first in range(0, 600, 100)]
        assert np.mean([stated(one) / error(one, site) for one in local]) == pytest.approx(
            1, abs=0.3
        )
        assert f"{stated(local[0]):.4g}" in str(local[0])


def test_at_a_sound_site_a_few_rows_hardly_move_it(fit):
    ratios = [stated(fit.recalibrate(NEW[k : k + 15])) / stated(fit) for k in range(0, 450, 15)]
    assert np.median(ratios) == pytest.approx(1, abs=0.05) and np.std(ratios) < 0.25


def test_no_event_among_a_few_rows_promises_no_tiny_error():
    table = TABLE.eval("y = y + 2 * z > 5").drop(columns="z")
    fit = mc.select_invariance("y ~ .", "site", table)
    local = fit.recalibrate(table[~table["y"]].head(20).assign(site=9))
    assert stated(local) > 0.8 * stated(fit)


def test_a_covariate_named_like_a_column_of_explain_keeps_its_contribution():
    timed = cohort().rename(columns={"x": "horizon"})
    fit = mc.select_invariance("Surv(time, event) ~ .", "site", timed, horizon=[1, 3])
    found = fit.explain(timed.head(2))
    assert found["horizon_"].tolist() == [1, 1, 3, 3]
    sums = found["horizon"] + found["(baseline)"]
    assert sums.tolist() == pytest.approx(fit.predict(timed.head(2)).T.to_numpy().ravel())

    table = TABLE.assign(y=pd.qcut(TABLE["y"], 3, list("pqr"))).rename(columns={"a": "y_level"})
    fit = mc.select_invariance("y ~ y_level", "site", table)
    found = fit.explain(table.head(1))
    assert found["y_level_"].tolist() == list("pqr")
    sums = found["y_level"] + found["(baseline)"]
    assert sums.tolist() == pytest.approx(fit.predict(table.head(1)).iloc[0].tolist())


@pytest.mark.parametrize("formula", ["y ~ g + g_v", "y ~ g_v + g"])
def test_a_column_named_like_an_indicator_reaches_the_learner(formula):
    table = TABLE.assign(g=np.where(TABLE["b"] > 0, "v", "u"), g_v=TABLE["a"])
    fit = mc.select_invariance(formula, "site", table, learners={"line": LinearRegression()})
    errors = fit.blend().groupby("candidate")["held_out_mse"].min()
    assert errors["line"] == pytest.approx(errors["ridge"], rel=0.02)
    scores = mc.compare(formula, "site", table, [LinearRegression(), "ols"]).tidy()["mean_mse"]
    assert scores[0] == pytest.approx(scores[1])


def test_training_rows_keep_their_periods_when_those_are_a_vector():
    table = sites([1] * 8, 80).drop(columns="m").eval("y = y + 2 * site")
    by_name = mc.select_invariance("y ~ a + b", "site", table, ordered=True)
    by_vector = mc.select_invariance("y ~ a + b", table["site"].to_numpy(), table, ordered=True)
    assert by_vector.augment()[".fitted"].tolist() == pytest.approx(by_name.augment()[".fitted"])
    as_next_period = table["y"] - by_vector.predict(table[["a", "b"]])
    assert by_vector.augment()[".resid"].abs().mean() < as_next_period.abs().mean() / 2
