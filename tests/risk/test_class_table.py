"""The default table of classes: its rows, their left-out errors, and what its worst case covers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.results.fit import state_of
from minimaxcausal.risk.combinations import fit_combinations
from minimaxcausal.risk.direct import fit_direct
from minimaxcausal.tables.classes import class_table
from simulations.differing import random_effects

SLOPES = {"a": 1.0, "b": 0.7, "c": 0.5, "d": 0.3}
GRAPH = [(name, "y") for name in SLOPES]


def stable(seed=0, n_rows=4000):
    generator = np.random.default_rng(seed)
    rows = pd.DataFrame(generator.normal(size=(n_rows, 4)), columns=list(SLOPES))
    y = rows @ pd.Series(SLOPES) + generator.normal(size=n_rows)
    return rows.assign(y=y, site=np.arange(n_rows) % 4)


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", stable(), graph=GRAPH)


@pytest.mark.slow
def test_the_runners_up_are_the_best_and_have_their_exact_errors(fit):
    table = fit.tidy()
    expected = ["a + b + c + d", "a + b + c", "a + b + d", "a + b", "a + c + d"]
    assert fit.whole_set_optimal and table["subset"].tolist() == expected
    exact = [1 + sum(v**2 for name, v in SLOPES.items() if name not in one) for one in expected]
    assert table["risk"].tolist() == pytest.approx(exact, rel=0.05)
    assert table["held_out_mse"].tolist() == pytest.approx(exact, rel=0.05)
    assert (table["held_out_max_mse"] > table["held_out_mse"]).all()


@pytest.mark.slow
def test_a_full_search_and_another_seed_give_the_same_risks(fit):
    other = mc.select_invariance(
        "y ~ .", "site", stable(), graph=GRAPH, search="all", random_state=1
    )
    ours, theirs = fit.tidy(), other.tidy().head(5)
    assert theirs["subset"].tolist() == ours["subset"].tolist()
    assert ((theirs["risk"] - ours["risk"]).abs() < ours["std_error"]).all()
    assert other.tidy()["held_out_mse"].notna().sum() == 5


def test_ordinary_regression_is_printed_beside_the_classes(fit):
    (line,) = (line for line in str(fit).splitlines() if line.startswith("least squares on all"))
    risk, _, left_out, _ = map(float, line.split()[-4:])
    assert (risk, left_out) == pytest.approx((1, 1), rel=0.05)


@pytest.mark.parametrize("bounds", [None, {"z": (-3, 3)}])
@pytest.mark.slow
def test_the_target_s_own_shift_is_added_to_every_class_and_is_saved(bounds, tmp_path):
    study = random_effects(8, 400, 0, (1.0, 0, 0, 0))
    known = {"graph": [("a", "y"), ("b", "y")], "mutable": "z", "bounds": bounds}
    fit, levels = (
        mc.select_invariance("y ~ .", "site", study.rows, **known),
        study.departures["(level)"],
    )
    furthest = np.square(levels - levels.mean()).max()
    assert fit.risk() > 0.9 * (1 + furthest) and fit.risk() < 1.5 * (1 + furthest)
    assert bounds or fit.risk() >= fit.tidy()["held_out_max_mse"][0] * (1 - 1e-9)
    assert fit.risk("a") - fit.risk() == pytest.approx(0.64, abs=0.1)
    fit.save(tmp_path / "fit.mmc")
    assert mc.load(tmp_path / "fit.mmc").tidy().equals(fit.tidy())


@pytest.mark.slow
def test_a_class_that_is_scored_on_demand_has_that_shift_too():
    rows = stable().eval("y = y + 3 * (site == 0)")
    fit = mc.select_invariance("y ~ .", "site", rows, graph=GRAPH)
    assert "(none)" not in fit.tidy()["subset"].tolist()
    assert fit.risk([]) - fit.risk() == pytest.approx(sum(v**2 for v in SLOPES.values()), rel=0.1)


def test_a_mutable_cause_stays_near_its_stable_parent_and_is_no_row_s_own():
    generator = np.random.default_rng(0)
    parent, noise = generator.normal(size=(2, 2000))
    rows = pd.DataFrame({"p": parent, "m": parent + noise / 10, "y": generator.normal(size=2000)})
    data = prepare("y ~ p + m", np.arange(2000) % 4, rows).dataset
    known = fit_combinations(data, [1], [0])
    values = known.values.numpy()[..., 0]
    assert np.abs(values - known.centers.numpy()).max() < 0.7 < np.ptp(values) / 4
    assert np.isin(values, data.values[:, 1].astype(np.float32)).mean() < 0.02


@pytest.mark.slow
def test_a_runner_up_that_erred_more_than_its_worst_case_is_marked():
    # The target shifts, and one site has a wide "d", which the simulation takes as stable.
    rows = stable()
    rows["d"] *= np.where(rows["site"] == 0, 4, 0.5)
    noise = np.random.default_rng(1).normal(size=len(rows))
    rows["y"] = rows[list(SLOPES)] @ pd.Series(SLOPES) + noise + 0.5 * (rows["site"] == 1)
    fit = mc.select_invariance("y ~ .", "site", rows, graph=GRAPH, stable=list(SLOPES))
    lines = {line.split("  ")[0]: line for line in str(fit).splitlines()}
    assert lines["a + b + c"].endswith("erred more") and "erred" not in lines["a + b + c + d"]


@pytest.mark.slow
def test_the_chosen_class_is_first_though_another_has_a_lower_risk():
    state = state_of(mc.select_invariance("y ~ .", "site", stable(n_rows=300), graph=GRAPH))
    state.selection.scores[state.selection.chosen] = state.selection.subset_score.plus(1.0)
    assert class_table(state)["selected"][0] and class_table(state)["risk"].idxmin() > 0


def test_a_curve_adds_no_more_between_clusters_than_at_any_row():
    # Forty subjects have a level of their own, which the curve learns from their ages.
    generator = np.random.default_rng(0)
    ages, levels = generator.normal(size=(2, 40))
    rows = pd.DataFrame({"age": np.repeat(ages, 50), "y": np.repeat(levels, 50)})
    rows = rows.assign(
        x=generator.standard_t(1.5, 2000), y=rows["y"] + generator.normal(size=2000) / 50
    )
    data = prepare("y ~ age + x", np.arange(2000) % 4, rows, cluster=False).dataset
    curved = fit_direct(data, [0, 1], 0).regression
    line, seen = replace(curved, curve=None), data.values[:, :2]
    grid = generator.uniform(seen.min(0), seen.max(0), (20_000, 2))
    at_rows, anywhere = (np.abs(curved(x) - line(x)).max() for x in (seen, grid))
    assert 0.5 < anywhere <= at_rows * 1.001
