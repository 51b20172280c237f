"""Changes at a site under which the target's effects are right as they are."""

import numpy as np
import pytest
from scipy import special

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from minimaxcausal.results.fit import state_of
from simulations.deployment import HARMLESS, assays, case_mix, harmless


def fitted(n_children, binary):
    train = assays([1.0] * 5, 250, 0, n_children, binary)
    children = [f"c{j}" for j in range(n_children)]
    return mc.select_invariance("y ~ .", "site", train, before=True, after=children)


@pytest.fixture(scope="module")
def one_child():
    return fitted(1, False)


@pytest.fixture(scope="module")
def events():
    return fitted(2, True)


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)))


def notes(fit):
    return " ".join(state_of(fit).blend.adaptation.notes)


@pytest.mark.parametrize("change", HARMLESS)
def test_adapting_to_a_harmless_change_costs_nothing(one_child, events, change):
    for fit, n_children, binary in ((one_child, 1, False), (events, 2, True)):
        for seed in range(6):
            new = harmless(change, 1.0, seed, n_children, binary)
            assert error(fit.adapt(new[:300]), new[300:]) < 1.15 * error(fit, new[300:])


def test_both_readings_are_named_and_labelled_rows_decide_between_them(one_child):
    moved, usual = assays([1.0], 2000, 1, 1, False, level=3), assays([1.0], 2000, 1, 1, False)
    offset = usual.assign(c0=usual["c0"] + 3)
    # Only the target tells the two sites apart.
    assert np.allclose(moved.drop(columns="y"), offset.drop(columns="y"))
    undecided = one_child.adapt(offset[:300])
    assert undecided.predict(offset).equals(one_child.predict(offset))
    for words in ("c0 no longer follows y", "level of y differs", "rows with the target would"):
        assert words in notes(undecided)
    repaired, kept = (one_child.adapt(site[:300], site[:20]) for site in (offset, moved))
    assert error(repaired, offset) < 1.15 * error(one_child, usual)
    assert kept.predict(moved).equals(one_child.predict(moved))
    assert "right as they are" in notes(kept)


def test_a_faulty_child_is_told_from_a_selection_by_it():
    fit, site = fitted(3, False), assays([1.0], 4000, 1, 3, False)
    faulty, selected = site.assign(c0=site["c0"] / 2 - 1.5), site[site["c0"] < -1]
    assert error(fit.adapt(faulty[:500]), faulty) < 1.3 * error(fit, site)
    assert fit.adapt(selected[:500]).predict(site).equals(fit.predict(site))


def test_labelled_rows_undo_a_treatment_that_does_harm(one_child):
    site = assays([-1.0], 1000, 1, 1, False)
    assert error(one_child.adapt(site, site[:40]), site) < error(one_child, site) / 4
    # The same inputs, where it is the target's causes that have turned.
    turned = site.assign(y=-site["y"])
    assert one_child.adapt(turned, turned[:40]).predict(site).equals(one_child.predict(site))
    with pytest.raises(InputError, match="labelled lacks the target"):
        one_child.adapt(site, site.drop(columns="y"))


@pytest.mark.parametrize("level", [-2.0, 2.0])
def test_a_new_rate_is_corrected_as_bayes_rule_would(events, level, tmp_path):
    site = assays([1.0], 3000, 1, 2, True, level)
    evidence = (2 * site["c0"] - 2) / 0.36 + (2 * site["c1"] - 2)
    best = special.expit(level + site["a"] + 0.7 * site["b"] - 0.5 + evidence)
    local = events.adapt(site[:1000].drop(columns="y"))
    assert "rate of y differs here, as c0, c1 show" in notes(local)
    misses = [np.mean(np.square(best - fit.predict(site))) for fit in (local, events)]
    assert misses[0] < misses[1] / 3
    local.save(tmp_path / "local.mmc")
    assert mc.load(tmp_path / "local.mmc").predict(site).equals(local.predict(site))


def test_sicker_patients_are_not_taken_for_a_new_rate():
    for seed in (2004, 2006, 2064):
        fit = mc.select_invariance("y ~ .", "site", case_mix(5, 250, seed))
        assert not state_of(fit.adapt(case_mix(1, 600, seed + 3, sicker=True))).is_adapted
        assert state_of(fit).profile.rates is None


@pytest.mark.parametrize("counted", [False, True])
def test_intervals_widen_for_a_filled_input_though_training_had_no_gaps(counted):
    def table(n_sites, n_rows, seed):
        rows = assays([1.0] * n_sites, n_rows, seed, 0, False)
        counts = np.random.default_rng(seed).poisson(np.exp(2 + rows["a"] / 2))
        return rows.assign(y=counts) if counted else rows

    family = "poisson" if counted else None
    fit = mc.select_invariance("y ~ .", "site", table(6, 300, 0), missing="keep", family=family)
    new = table(1, 3000, 1)
    whole, filled = (fit.predict_interval(rows) for rows in (new, new.assign(a=np.nan)))
    assert 0.86 < new["y"].between(filled["lower"], filled["upper"]).mean() < 0.97
    widths = [(ends["upper"] - ends["lower"]).median() for ends in (whole, filled)]
    assert widths[1] > 1.35 * widths[0]
