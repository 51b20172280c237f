"""A fit's attributes, methods and tables."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.errors import FileError, InputError, MinimaxCausalError, MinimaxCausalWarning

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def test_errors_and_warnings_keep_their_classes(study, tmp_path):
    assert mc.MinimaxCausalError is MinimaxCausalError
    assert mc.MinimaxCausalWarning is MinimaxCausalWarning
    assert issubclass(InputError, MinimaxCausalError) and issubclass(InputError, ValueError)
    assert issubclass(FileError, InputError) and issubclass(MinimaxCausalWarning, UserWarning)
    with pytest.raises(InputError):
        mc.select_invariance("y ~ absent", "site", study)
    with pytest.raises(FileError):
        mc.load(tmp_path / "absent.mmc")
    with pytest.warns(MinimaxCausalWarning):
        mc.discover("y ~ dose", "site", study.assign(y=study["y"].mask(study.index == 0)))


def test_a_fit_names_its_subset_and_its_graph(study_fit, is_study_graph):
    fit = study_fit
    assert fit.subset == fit.stable == ("dose", "scan") and fit.mutable == ("marker",)
    assert isinstance(fit.graph, nx.DiGraph) and is_study_graph(fit.graph.edges)
    assert not fit.whole_set_optimal and not fit.target_shifts
    assert fit.n_classes == 4 and fit.exhaustive
    assert fit.discovery.mutable == fit.mutable and len(fit.discovery.tidy())


def test_tidy_has_the_classes_best_first(study_fit, has_columns):
    table = study_fit.tidy()
    columns = "class_id subset size n_subsets risk std_error rank selected tied stage"
    assert has_columns(table, columns)
    sizes = {"dose + scan": 2, "dose": 1, "scan": 1, "(none)": 0}
    assert dict(zip(table["subset"], table["size"], strict=True)) == sizes
    assert table["risk"].is_monotonic_increasing and table["rank"].tolist() == [1, 2, 3, 4]
    assert table.loc[table["selected"], "subset"].tolist() == ["dose + scan"]
    assert table["class_id"].is_unique and table["n_subsets"].sum() == 4
    assert (table["std_error"] > 0).all() and not table["tied"].iloc[-1]
    assert set(table["stage"]) == {"refined"}


def test_glance_is_one_row_about_the_fit(study_fit, has_columns):
    table = study_fit.glance()
    columns = "subset risk std_error shift n_obs n_envs n_stable n_mutable n_classes exhaustive"
    assert has_columns(table, f"{columns} whole_set_optimal target_shifts") and len(table) == 1
    counts = ["shift", "n_obs", "n_envs", "n_stable", "n_mutable", "n_classes"]
    assert table[counts].iloc[0].tolist() == [1, 450, 3, 2, 1, 4]
    assert table["risk"].item() == pytest.approx(study_fit.risk())


def test_a_summary_has_three_forms(study_fit):
    summary = study_fit.summary()
    assert "dose" in summary.as_text() and str(summary) == str(study_fit) == summary.as_text()
    assert "<table" in summary.as_html() and r"\toprule" in summary.as_latex()
    assert "<table" in study_fit._repr_html_() and "<table" in summary._repr_html_()
    assert summary.title in summary.as_text()
    assert all(section.title in summary.as_text() for section in summary.sections)
    assert any(section.paragraphs for section in summary.sections)
    assert any(section.table is not None for section in summary.sections)


def test_predict_uses_the_subset_that_it_is_given(study_fit, later_study):
    fitted = study_fit.predict(later_study)
    assert isinstance(fitted, pd.Series) and fitted.index.equals(later_study.index)
    assert fitted.name == "y" and fitted.corr(later_study["y"]) > 0.85
    other = study_fit.predict(newdata=later_study[["dose"]], subset=["dose"])
    assert other.equals(study_fit.predict(later_study, "dose")) and not other.equals(fitted)
    assert study_fit.predict(later_study, "(none)").std() < 0.01


def test_augment_adds_fitted_values_and_residuals(study_fit, study, later_study, has_columns):
    assert study_fit.augment().index.equals(study.index)
    rows = study_fit.augment(newdata=later_study)
    assert has_columns(rows, "y dose marker scan site .fitted .resid")
    assert np.allclose(rows[".fitted"], study_fit.predict(later_study))
    assert np.allclose(rows[".fitted"] + rows[".resid"], later_study["y"])
    assert ".resid" not in study_fit.augment(later_study.drop(columns="y"))


def test_risk_takes_names_or_the_text_of_tidy(study_fit):
    assert study_fit.risk() == study_fit.risk("dose + scan") == study_fit.risk(["scan", "dose"])
    assert study_fit.risk() < study_fit.risk(subset=["dose"]) < study_fit.risk([])


def test_risk_curve_has_the_shifts_and_classes_asked_for(study_fit, has_columns):
    curve = study_fit.risk_curve([0, 1], 1)
    assert has_columns(curve, "subset shift risk std_error selected")
    assert curve.equals(study_fit.risk_curve(shifts=[0, 1], top=1))
    assert set(curve["shift"]) == {0, 1} and "(ordinary regression)" in set(curve["subset"])
    assert set(curve["subset"]) & set(study_fit.tidy()["subset"]) == {"dose + scan"}
    assert curve.loc[curve["selected"], "risk"].iloc[-1] == pytest.approx(study_fit.risk())
    assert set(study_fit.risk_curve()["subset"]) >= set(study_fit.tidy()["subset"])


def test_worst_case_gives_as_many_rows_as_asked_for(study_fit, has_columns):
    rows = study_fit.worst_case()
    assert has_columns(rows, "dose marker scan y") and len(rows) == 1000
    assert (len(study_fit.worst_case(7)), len(study_fit.worst_case(n=9))) == (7, 9)


def test_diagnose_checks_the_training_rows(study_fit, has_columns):
    diagnosis = study_fit.diagnose()
    assert has_columns(diagnosis.errors, "env n bias mse std_error risk exceeds")
    assert diagnosis.errors["env"].tolist() == ["a", "b", "c"]
    assert diagnosis.tidy().equals(diagnosis.errors) and diagnosis.ranges.empty
    assert has_columns(diagnosis.tests, "compares test statistic p_value")
    assert {"mean", "spread"} <= set(diagnosis.tests["compares"])
    assert str(diagnosis) == diagnosis.summary().as_text()


def test_diagnose_warns_of_new_rows_outside_the_range(study_fit, later_study, has_columns):
    far = later_study.assign(dose=later_study["dose"] + 50)
    with pytest.warns(mc.MinimaxCausalWarning):
        diagnosis = study_fit.diagnose(newdata=far)
    assert has_columns(diagnosis.ranges, "variable mutable low high share_outside left_range")
    dose = diagnosis.ranges.set_index("variable").loc["dose"]
    assert dose["left_range"] and dose["share_outside"] == 1 and not dose["mutable"]
    assert diagnosis.errors["exceeds"].all() and diagnosis.alarms()
    assert study_fit.diagnose(later_study).errors["n"].sum() == len(later_study)


@pytest.mark.parametrize("kind", ["graph", "classes", "risk_curve", "environments", "worst_case"])
def test_each_plot_draws_on_the_axes_given(study_fit, pyplot, kind):
    _, (left, right) = pyplot.subplots(1, 2)
    empty = len(left.get_children())
    assert study_fit.plot(kind, left) is left and study_fit.plot(kind=kind, ax=right) is right
    assert len(left.get_children()) > empty


def test_plot_needs_no_arguments(study_fit, pyplot):
    assert isinstance(study_fit.plot(), pyplot.Axes)


@pytest.mark.slow
def test_a_report_is_html_or_markdown_with_the_comparison(study_fit, study, tmp_path):
    comparison = mc.compare("y ~ dose", "site", study, {"reference_model": "mean"})
    study_fit.report(str(tmp_path / "a.html"), comparison)
    study_fit.report(path=tmp_path / "a.md", comparison=comparison)
    html, markdown = ((tmp_path / name).read_text(encoding="utf-8") for name in ("a.html", "a.md"))
    assert "<html" in html and "<html" not in markdown
    assert "reference_model" in html and "reference_model" in markdown


def test_save_keeps_the_rows_only_if_asked(study_fit, later_study, tmp_path):
    study_fit.save(str(tmp_path / "bare.mmc"))
    bare = mc.load(str(tmp_path / "bare.mmc"))
    assert np.allclose(bare.predict(later_study), study_fit.predict(later_study))
    with pytest.raises(mc.MinimaxCausalError):
        bare.augment()
    study_fit.save(tmp_path / "a.mmc", True)
    study_fit.save(path=tmp_path / "b.mmc", rows=True)
    for name in ("a.mmc", "b.mmc"):
        assert len(mc.load(path=tmp_path / name).augment()) == 450


def test_equivalence_classes_are_a_lazy_sequence():
    edges = [("Y", "M"), ("Y", "A"), ("A", "B")]
    classes = mc.equivalence_classes(edges, "Y", ["M"])
    assert len(classes) == classes.n_classes == 3 and classes
    assert {item.subset: item.n_subsets for item in classes} == {(): 1, ("B",): 1, ("A",): 2}
    assert classes[0].subset == () and classes[-1] in classes
    assert classes[1:] == list(itertools.islice(classes, 1, None))
    assert [("A",), ("A", "B")] in [list(item.members()) for item in classes]
    assert len(mc.equivalence_classes(graph=nx.DiGraph(edges), target="Y", mutable=["M"])) == 3
    assert len(mc.equivalence_classes("dag { Y -> M; Y -> A -> B }", "Y")) == 6


def test_the_example_tables_keep_their_shape(has_columns):
    from minimaxcausal.datasets import adni_graph, load_diabetes_by_age, simulate_adni

    adni, graph = simulate_adni(), adni_graph()
    assert adni.shape == (757, 27) and set(adni) == {*graph, "age_group"}
    assert {"FAQ", "HP", "FML", "TML", "GEN", "EDU", "ApE"} <= set(adni)
    assert set(graph.graph["mutable"]) == {"HP", "CAU", "PAL"} and graph.has_edge("FAQ", "HP")
    assert adni.equals(simulate_adni(0)) and not adni.equals(simulate_adni(random_state=1))
    diabetes = load_diabetes_by_age()
    assert has_columns(diabetes, "target age_group sex bmi bp s1 s2 s3 s4 s5 s6")
    assert len(diabetes) == 442


def test_synthetic_tables_follow_their_arguments():
    simulate, graph = mc.datasets.simulate_synthetic, mc.datasets.synthetic_graph
    assert set(graph().edges) - set(graph(1).edges) == {("X9", "X1")}
    assert graph(setting=1).graph["mutable"] == graph(2).graph["mutable"]
    assert simulate().shape == (2000, 12) and not simulate(1).equals(simulate())
    assert simulate(setting=1).equals(simulate(1))
    assert not simulate(random_state=1).equals(simulate(random_state=0))
    own = simulate(graph=[("T", "M")], mutable=["M"], target="T", n_envs=4, n_per_env=50, noise=5)
    assert list(own) == ["T", "M", "E"] and own["T"].std() == pytest.approx(5, rel=0.3)
    assert own["E"].value_counts().to_dict() == dict.fromkeys([1, 2, 3, 4], 50)


def test_the_formula_language_is_kept(study):
    data = study.assign(stage=study.index % 2, **{"p44/42": study["scan"]})
    names = {
        "y ~ . - marker - scan - `p44/42` + C(stage)": {"y", "dose", "stage"},
        "exp(y) ~ scale(dose) + I(marker / 2) - 1": {"exp(y)", "scale(dose)", "I(marker / 2)"},
        "y ~ `p44/42` + dose:marker": {"y", "p44/42", "dose", "marker"},
    }
    for formula, expected in names.items():
        assert set(mc.discover(formula, "site", data, graph=[], mutable=[]).graph) == expected


def test_a_two_valued_target_gives_the_probability_of_its_second_level(study):
    data = study.assign(status=np.where(study["y"] > 0, "well", "ill"))
    fitted = mc.select_invariance("status ~ dose", "site", data).predict({"dose": [-1.5, 1.5]})
    assert 0 <= fitted[0] < 0.3 and 0.7 < fitted[1] <= 1


def test_a_row_without_a_needed_value_gives_nan_and_a_warning(study, later_study):
    fit = mc.select_invariance("y ~ dose", "site", study, missing="drop")
    rows = later_study.head(2).assign(dose=[np.nan, 0.0])
    with pytest.warns(mc.MinimaxCausalWarning):
        assert fit.predict(rows).isna().tolist() == [True, False]
