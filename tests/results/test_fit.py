import re

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc

COLUMNS = "class_id subset size n_subsets risk std_error rank selected tied stage unsupported reads"
COLUMNS += " held_out_mse held_out_max_mse"


def test_the_structure_is_found(clinic_fit):
    assert clinic_fit.mutable == ("marker",)
    assert clinic_fit.stable == ("dose", "ward", "scan", "noise")
    assert clinic_fit.subset == ("dose", "ward", "scan")
    assert not clinic_fit.whole_set_optimal
    assert not clinic_fit.target_shifts


def test_the_table_covers_every_subset_once_best_first(clinic_fit):
    table = clinic_fit.tidy()
    assert list(table.columns) == COLUMNS.split()
    assert table["n_subsets"].sum() == 2 ** len(clinic_fit.stable)
    assert len(table) == clinic_fit.n_classes
    assert table["risk"].is_monotonic_increasing
    assert table["selected"].tolist() == [True] + [False] * (len(table) - 1)
    assert [clinic_fit.risk(text) for text in table["subset"]] == table["risk"].tolist()


def test_risks_are_in_the_target_s_units(clinic_fit, clinic):
    assert clinic_fit.risk([]) == pytest.approx(clinic["y"].var(), rel=0.1)
    assert clinic_fit.glance()["risk"].item() == clinic_fit.risk()


def test_the_risk_holds_in_an_unseen_environment(clinic_fit, make_clinic):
    new = make_clinic(3000, seed=1, slopes=(-3.0,))
    assert np.mean((new["y"] - clinic_fit.predict(new)) ** 2) < 1.2 * clinic_fit.risk()


def test_predict_keeps_the_index_and_reads_only_what_it_needs(clinic_fit, clinic):
    new = clinic.head(4).set_axis(["d", "a", "a", "b"])
    fitted = clinic_fit.predict(new.drop(columns=["y", "site", "noise"]), clinic_fit.subset)
    assert fitted.index.equals(new.index)
    assert fitted.equals(clinic_fit.predict(new, subset=clinic_fit.subset))
    assert clinic_fit.predict(new.head(0)).empty


def test_another_subset_predicts_without_the_variables_outside_it(clinic_fit, clinic):
    fitted = clinic_fit.predict(clinic[["dose"]], subset="dose")
    assert np.polyfit(clinic["dose"], fitted, 1)[0] == pytest.approx(1, abs=0.1)


def test_an_unseen_level_is_a_gap_with_a_warning(clinic_fit, clinic):
    new = clinic.head(3).assign(dose=[np.nan, 50, 50], ward=["east", "south", "east"])
    with pytest.warns(mc.MinimaxCausalWarning, match='1 of 3.*"south"'):
        found = clinic_fit.predict(new)
    assert found.equals(clinic_fit.predict(new.assign(ward=["east", None, "east"])))
    assert found.notna().all()


def test_a_column_that_is_empty_throughout_draws_a_warning(clinic_fit, clinic):
    with pytest.warns(mc.MinimaxCausalWarning, match='lacks "dose".*error does not hold'):
        clinic_fit.predict(clinic.assign(dose=np.nan))


def test_augment_adds_residuals_only_beside_the_target(clinic_fit, clinic):
    rows = clinic_fit.augment()
    assert np.allclose(rows[".fitted"] + rows[".resid"], clinic["y"])
    assert ".resid" not in clinic_fit.augment(clinic.drop(columns="y"))


@pytest.mark.parametrize(("subset", "message"), [(["marker"], "stable"), ("dosis", '"dose"')])
def test_a_subset_must_hold_stable_variables(clinic_fit, subset, message):
    with pytest.raises(mc.MinimaxCausalError, match=message):
        clinic_fit.risk(subset)


def test_the_printout_gives_the_verdict(clinic_fit):
    assert str(clinic_fit) == str(clinic_fit.summary())
    assert re.search(r"^dose \+ ward \+ scan .* chosen$", str(clinic_fit), re.MULTILINE)
    assert "<td>dose + ward + scan [marker]</td>" in clinic_fit._repr_html_()


def test_a_two_valued_target_gives_probabilities(clinic):
    data = clinic.assign(y=pd.cut(clinic["y"], [0, 100, 999], labels=["low", "high"]))
    fit = mc.select_invariance("y ~ dose + marker", "site", data)
    fitted = fit.predict(pd.DataFrame({"dose": [-1e6, 50, 1e6]}))
    assert fitted.between(0, 1).all()
    assert fitted.is_monotonic_increasing
    assert "probability that y is high" in str(fit)
