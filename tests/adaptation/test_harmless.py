"""Changes at a site under which the target's effects are right as they are."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import special

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from minimaxcausal.results.fit import state_of
from simulations.deployment import HARMLESS, assays, case_mix, harmless


@cache
def fitted(n_children, binary, seed=0):
    train = assays([1.0] * 5, 250, seed, n_children, binary)
    children = [f"c{j}" for j in range(n_children)]
    return mc.select_invariance("y ~ .", "site", train, before=True, after=children)


@pytest.fixture(scope="module")
def one_child():
    return fitted(1, False)


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)))


def notes(fit):
    return " ".join(state_of(fit).blend.adaptation.notes)


@pytest.mark.slow
@pytest.mark.parametrize("change", HARMLESS)
def test_adapting_to_a_harmless_change_seldom_costs_anything(change):
    ratios = []
    for model, seed in itertools.product(((1, False), (2, True)), range(10)):
        fit, new = fitted(*model, seed), harmless(change, 1.0, 50 + seed, *model)
        ratios.append(error(fit.adapt(new[:300]), new[300:]) / error(fit, new[300:]))
    assert np.mean(np.array(ratios) < 1.15) >= 0.9 and np.mean(ratios) < 1.1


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


def test_labelled_rows_undo_a_correction_that_does_harm(one_child):
    site = assays([-1.0], 1000, 1, 1, False)
    assert error(one_child.adapt(site, site[:40]), site) < error(one_child, site) / 4
    # The same inputs, where it is the target's causes that have turned.
    turned = site.assign(y=-site["y"])
    assert one_child.adapt(turned, turned[:40]).predict(site).equals(one_child.predict(site))
    with pytest.raises(InputError, match="labelled lacks the target"):
        one_child.adapt(site, site.drop(columns="y"))


@pytest.mark.slow
@pytest.mark.parametrize("level", [-2.0, 2.0])
def test_a_new_rate_is_mostly_corrected_as_bayes_rule_would(level, tmp_path):
    corrected = []
    for seed in range(10):
        fit, site = fitted(2, True, seed), assays([1.0], 3000, 50 + seed, 2, True, level)
        evidence = (2 * site["c0"] - 2) / 0.36 + (2 * site["c1"] - 2)
        best = special.expit(level + site["a"] + 0.7 * site["b"] - 0.5 + evidence)
        local = fit.adapt(site[:1000].drop(columns="y"))
        after, before = (np.mean(np.square(best - one.predict(site))) for one in (local, fit))
        if "rate of y differs here, as c0, c1 show" in notes(local) and after < before / 3:
            corrected.append(local)
    assert len(corrected) >= 7
    corrected[0].save(tmp_path / "local.mmc")
    assert mc.load(tmp_path / "local.mmc").predict(site).equals(corrected[0].predict(site))


@pytest.mark.slow
def test_sicker_patients_are_not_taken_for_a_new_rate():
    # In the last three, the graph takes two causes for children.
    for seed in (*range(10), 2004, 2006, 2064):
        fit = mc.select_invariance("y ~ .", "site", case_mix(5, 250, seed))
        assert not state_of(fit.adapt(case_mix(1, 600, seed + 3, sicker=True))).is_adapted
        assert state_of(fit).profile.rates is None


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.slow
def test_intervals_widen_for_a_filled_input_though_training_had_no_gaps(counted):
    def table(n_sites, n_rows, seed):
        rows = assays([1.0] * n_sites, n_rows, seed, 0, False)
        counts = np.random.default_rng(seed).poisson(np.exp(2 + rows["a"] / 2))
        return rows.assign(y=counts) if counted else rows

    family = "poisson" if counted else None
    coverages = []
    for seed in range(4):
        fit = mc.select_invariance("y ~ .", "site", table(6, 300, seed), family=family)
        new = table(1, 3000, 50 + seed)
        with pytest.warns(mc.MinimaxCausalWarning, match='lacks "a"'):
            filled = fit.predict_interval(new.assign(a=np.nan))
        coverages.append(new["y"].between(filled["lower"], filled["upper"]).mean())
        widths = [(e["upper"] - e["lower"]).median() for e in (fit.predict_interval(new), filled)]
        assert widths[1] > 1.35 * widths[0]
    assert 0.86 < np.mean(coverages) < 0.97
