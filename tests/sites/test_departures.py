"""`sites()`, `tau`, and what the summary says of them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import minimaxcausal as mc
from simulations.differing import random_effects, with_fault
from simulations.sites import STRONG, sites


def words(result):
    return " ".join(str(result).split())


def wide(fit):
    return fit.sites().pivot(index="env", columns="term", values="estimate")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_departures_and_taus_are_a_mixed_model_s(study, differing_fit):
    rows = study.rows.assign(**{name: study.rows[name] - study.rows[name].mean() for name in "abz"})
    slopes = {name: f"0 + {name}" for name in "abz"}
    theirs = smf.mixedlm("y ~ a + b + z", rows, "1", slopes, groups="site").fit(method="powell")
    effects = pd.DataFrame(theirs.random_effects).T.to_numpy()
    assert wide(differing_fit).to_numpy() == pytest.approx(effects, abs=0.05)
    taus = [differing_fit.glance()["tau"].item(), *differing_fit.variables()["tau"]]
    assert taus == pytest.approx(np.r_[theirs.cov_re.iloc[0, 0], theirs.vcomp] ** 0.5, abs=0.03)


def test_they_are_in_the_user_s_units(study, differing_fit):
    rows = study.rows.eval("y = 10 * y + 3").eval("a = 100 * a + 50")
    found = wide(mc.select_invariance("y ~ .", "site", rows, before=True))
    assert (found / [10, 0.1, 10, 10]).to_numpy() == pytest.approx(wide(differing_fit), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "visits"), [("number", 1), ("number", 5), ("binary", 1)])
def test_the_intervals_cover(kind, visits):
    inside = []
    for seed in range(10):
        study = random_effects(12, 150, seed, (0.5, 0.3, 0.4, 0.2), kind, visits)
        options = {"cluster": "patient"} if visits > 1 else {}
        table = mc.select_invariance(
            "y ~ a + b + z", "site", study.rows, before=True, **options
        ).sites()
        truth = [study.departures.loc[row.env, row.term] for row in table.itertuples()]
        inside += list((table["lower"] <= truth) & (table["upper"] >= truth))
    assert 0.9 < np.mean(inside) < 0.98


@pytest.mark.slow
def test_an_odd_site_is_named_with_its_variable_and_no_warning(recwarn):
    rows = pd.concat([with_fault(6, 300, 0), with_fault(1, 300, 1, "slope").assign(site=6)])
    fit = mc.select_invariance("y ~ .", "site", rows)
    odd = fit.sites().query("lower > 0 or upper < 0")
    assert odd[["env", "term"]].to_numpy().tolist() == [["6", "b"]]
    assert "differ in the slope of b (SD 0." in words(fit) and "Furthest out is 6" in words(fit)
    assert "localize()" in words(fit) and not recwarn.list
    panels = fit.plot("sites").child_axes
    assert [panel.get_xlabel() for panel in panels[:2]] == ["(level)", "b"]
    assert [label.get_text() for label in panels[0].get_yticklabels()] == list("0123456")


@pytest.mark.slow
def test_sites_that_are_alike_get_no_offer(alike_fit):
    assert "localize" not in words(alike_fit) and "Furthest" not in words(alike_fit)
    assert (alike_fit.sites().eval("lower < 0 < upper")).all()
    assert alike_fit.variables()["tau"].max() < 0.08


def test_an_unread_child_has_a_tau_and_is_no_finding_on_the_target():
    fit = mc.select_invariance("y ~ .", "site", sites(STRONG, 400))
    variables = fit.variables().set_index("variable")
    assert not variables.loc["m", "read"] and variables.loc["m", "tau"] > 0.1
    assert variables.loc["a", "tau"] < 0.08 and "The sites differ" not in words(fit)


def test_a_factor_has_a_term_for_each_level_and_a_site_s_constant_has_none():
    rows = with_fault(6, 300, 0).assign(ward=np.resize(list("uvw"), 1800))
    rows = rows.assign(
        y=rows["y"] + 2 * (rows["ward"] == "w") * (rows["site"] == 2), beds=rows["site"] ** 2
    )
    with pytest.warns(mc.MinimaxCausalWarning, match="Constant within"):
        fit = mc.select_invariance("y ~ .", "site", rows, before=True)
    found = wide(fit)
    assert "beds" not in found and np.isnan(
        fit.variables().set_index("variable").loc["beds", "tau"]
    )
    contrasts = found["ward[w]"] - found["ward[u]"]
    assert contrasts["2"] - contrasts.drop("2").mean() == pytest.approx(2, abs=0.4)


def test_a_saved_fit_keeps_them_without_its_rows(differing_fit, tmp_path):
    differing_fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    assert loaded.sites().equals(differing_fit.sites())
    assert loaded.label_curve().equals(differing_fit.label_curve())
    with pytest.raises(mc.MinimaxCausalError, match="rows=True"):
        loaded.localize()
