"""A new site's labelled rows: why its error is high, what they mend, and what they are worth."""

import warnings

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from simulations.differing import FAULTS, random_effects, with_fault

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def error(predictor, rows):
    return np.mean((rows["y"] - predictor.predict(rows)) ** 2)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_first(alike_fit, fault):
    found = [alike_fit.diagnose(with_fault(1, 500, seed, fault)) for seed in range(1, 6)]
    assert [one.excess["source"][0] for one in found] == [FAULTS[fault]] * 5
    stated = alike_fit.glance()["held_out_mse"].item()
    assert found[0].excess["excess"].sum() == pytest.approx(found[0].errors["mse"][0] - stated)


@pytest.mark.parametrize(("fault", "size"), [("slope", 1.6**2), ("level", 1.2**2), ("noise", 1.6)])
def test_a_source_has_its_true_size(alike_fit, fault, size):
    largest = alike_fit.diagnose(with_fault(1, 15_000, 1, fault)).excess.iloc[0]
    assert largest[["lower", "excess", "upper"]].tolist() == pytest.approx([size] * 3, rel=0.25)
    assert largest["excess"] == pytest.approx(size, rel=0.12)


@pytest.mark.slow
def test_a_sound_site_seldom_has_a_source_named(alike_fit):
    found = [alike_fit.diagnose(with_fault(1, 500, seed)) for seed in range(1, 21)]
    assert sum((one.excess["lower"] > 0).any() or "adds most" in str(one) for one in found) <= 2


def test_a_higher_rate_is_the_level_and_sicker_patients_are_the_case_mix():
    fit = mc.select_invariance("y ~ .", "site", with_fault(8, 300, 0, binary=True))
    for fault in ("level", "case mix"):
        found = fit.diagnose(with_fault(1, 3000, 1, fault, binary=True)).excess
        assert found["source"][0] == FAULTS[fault] and found["excess"][1] < found["excess"][0] / 3


def test_a_curved_relation_is_named_and_mended(alike_fit):
    rows = with_fault(1, 3000, 1).eval("y = y + 1.5 * abs(z) - 1.2")
    assert alike_fit.diagnose(rows).excess["source"][0] == "z"
    assert error(alike_fit.recalibrate(rows[:500]), rows[500:]) < 1.45 < 2 < error(alike_fit, rows)


def test_an_interaction_is_mended_by_the_surface(alike_fit):
    rows = with_fault(1, 4000, 1).eval("y = y + 2 * sin(z) * sin(b)")
    assert error(alike_fit.recalibrate(rows[:1000]), rows[1000:]) < 0.85 * error(alike_fit, rows)


def test_one_problem_in_many_environments_is_one_alarm_and_one_warning(alike_fit):
    with pytest.warns(mc.MinimaxCausalWarning) as caught:
        found = alike_fit.diagnose(with_fault(15, 200, 1, "slope"))
    assert len(caught) == len(found.alarms()) == 1
    assert '"b". Recalibrate' in found.alarms()[0] and len(str(found).splitlines()) < 45
    assert found.summary().sections[0].paragraphs[0].startswith('A different relation to "b"')


def test_two_problems_are_two_alarms(alike_fit):
    rows = pd.concat(
        [with_fault(1, 500, 1, "slope"), with_fault(1, 500, 2, "level").assign(site=1)]
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        first, second = alike_fit.diagnose(rows).alarms()
    assert len(caught) == 1 and 'relation to "b"' in first and "different level" in second


def test_a_reversed_slope_is_mended_and_the_error_stated(alike_fit):
    runs = []
    for seed in range(1, 9):
        rows = with_fault(1, 3100, seed, "slope")
        local = alike_fit.recalibrate(rows[:100])
        slope = local.effects().set_index("term").loc["b", "estimate"]
        runs.append((error(local, rows[100:]), local.glance()["held_out_mse"].item(), slope))
    # The noise has a variance of exp(2 * 0.35**2).
    assert np.mean(runs, 0) == pytest.approx([1.33, 1.33, -0.8], rel=0.1)
    assert "changed the relation to b." in " ".join(str(local).split())


@pytest.mark.parametrize("terms", [None, ["a", "max(a, 0)", "b", "ward"]])
@pytest.mark.slow
def test_an_equation_stays_one_and_gets_the_site_s_coefficients(terms):
    def table(n_sites, n_rows, seed, fault, extra):
        rows = with_fault(n_sites, n_rows, seed, fault).eval("b = 50 + 10 * b")
        rows["ward"] = np.resize(list("uvw"), len(rows))
        return rows.assign(y=rows["y"] + extra * (rows["ward"] == "v") + (rows["ward"] == "w"))

    equation = mc.select_invariance("y ~ .", "site", table(8, 300, 0, "", 1)).equation(terms)
    local = equation.recalibrate(rows := table(1, 5000, 1, "slope", -1))
    found = local.tidy().set_index("term")["estimate"]
    assert found.index.tolist() == equation.tidy()["term"].tolist()
    assert found["b"] == pytest.approx(-0.08, abs=0.005)
    assert found.filter(like="ward").tolist() == pytest.approx([-1, 1], abs=0.12)
    assert (rows["y"] - local.predict(rows)).mean() == pytest.approx(0, abs=0.02)
    ends = local.predict_interval(rows)
    assert ends["fit"].to_numpy() == pytest.approx(local.predict(rows).to_numpy())
    assert rows["y"].between(ends["lower"], ends["upper"]).mean() == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("kind", ["number", "binary", "count"])
@pytest.mark.slow
def test_an_equation_has_intervals_that_cover(kind):
    train, new = (random_effects(20, 150, seed, (0.4, 0, 0, 0), kind) for seed in (0, 1))
    formula = "y ~ a + b" + " + offset(log(years))" * (kind == "count")
    ends = mc.select_invariance(formula, "site", train.rows).equation().predict_interval(new.rows)
    truth = 1 / (1 + np.exp(-new.score)) if kind == "binary" else new.rows["y"]
    assert 0.8 < ((ends["lower"] <= truth) & (truth <= ends["upper"])).mean() < 0.98


@pytest.mark.slow
def test_the_label_curve_is_what_recalibrating_gives(differing_fit):
    curve = differing_fit.label_curve().set_index("n_labels")["mse"]
    assert curve[0] == pytest.approx(differing_fit.glance()["held_out_mse"].item())
    assert curve.is_monotonic_decreasing
    new = [rows for _, rows in random_effects(20, 400, 1).rows.groupby("site")]
    for count in (10, 100):
        real = np.mean([error(differing_fit.recalibrate(rows[:count]), rows[100:]) for rows in new])
        assert curve[count] == pytest.approx(real, rel=0.12)


def test_a_mended_slope_goes_on_beyond_the_data(alike_fit):
    local = alike_fit.recalibrate(with_fault(1, 1000, 1, "slope"))
    assert local.predict(pd.DataFrame({"a": 0.0, "b": [0, 4, 8], "z": 0.0})).diff().max() < -2


def test_a_fault_that_one_training_site_had_too_is_still_named_with_its_remedy():
    rows = pd.concat([with_fault(15, 200, 0), with_fault(1, 200, 1, "slope").assign(site=15)])
    found = str(
        mc.select_invariance("y ~ .", "site", rows).diagnose(with_fault(1, 5000, 2, "slope"))
    )
    assert 'relation to "b" adds most' in found and "would not cure" not in " ".join(found.split())


@pytest.mark.slow
def test_the_label_curve_counts_rows_of_trials():
    study = random_effects(10, 40, 0, (0.5, 0, 0, 0))
    counts = np.random.default_rng(0).binomial(50, 1 / (1 + np.exp(-study.score)))
    fit = mc.select_invariance("cbind(k, 50 - k) ~ a + b", "site", study.rows.assign(k=counts))
    gains = -fit.label_curve()["mse"].diff()
    assert gains[1] > 0.8 * gains.sum()
