"""The blend's tables, intervals and options."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import minimaxcausal as mc
from minimaxcausal.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
ROW_OPTIONS = {"cluster": "patient", "weights": "w", "missing": "keep"}


@pytest.fixture(scope="module")
def visits(study):
    gappy = study["dose"].mask(study.index % 10 == 0)
    return study.assign(dose=gappy, patient=study.index % 150, w=1 + study.index % 2)


def test_the_predictor_is_described(study_fit, has_columns):
    assert has_columns(study_fit.glance(), "held_out_mse held_out_max_mse predictor_risk stress")
    blend, effects = study_fit.blend(), study_fit.effects()
    assert has_columns(blend, "candidate inputs safe weight held_out_mse held_out_max_mse")
    assert blend["weight"].sum() == pytest.approx(1)
    assert has_columns(effects, "term role estimate std_error conf_low conf_high importance")
    kinds = ("cause", "child", "other")
    assert set(effects["role"]) <= {f"{a} {b}" for a in ("stable", "mutable") for b in kinds}
    assert {"held_out_mse", "coverage"} <= set(study_fit.diagnose().errors)


def test_intervals_and_recalibration(study_fit, later_study):
    ends = study_fit.predict_interval(newdata=later_study, level=0.9)
    assert list(ends) == ["fit", "lower", "upper"] and ends.index.equals(later_study.index)
    assert ends.equals(study_fit.predict_interval(later_study))
    assert ends["fit"].between(ends["lower"], ends["upper"]).all()
    assert later_study["y"].between(ends["lower"], ends["upper"]).mean() > 0.75
    rows = later_study.query("site == 'a'").eval("y = y + 5")
    assert abs(study_fit.recalibrate(rows=rows).augment(rows)[".resid"].mean()) < 0.5


def test_row_options_and_stress_reach_every_call(visits):
    formula = "y ~ dose + marker"
    fit = mc.select_invariance(formula, "site", visits, stress=np.inf, **ROW_OPTIONS)
    assert fit.glance()["n_obs"].item() == 450 and fit.predict(visits).notna().all()
    assert np.allclose(fit.predict(visits), fit.predict(visits, fit.subset))
    assert mc.discover(formula, "site", visits, **ROW_OPTIONS).mutable == fit.mutable
    methods = ["subset", "forest", "mean"]
    table = mc.compare(formula, "site", visits, methods, visits, stress=0, **ROW_OPTIONS).tidy()
    assert table["max_mse"].notna().all() and table["method"].iloc[-1] == "mean"
    assert "dose" in mc.discover("y ~ dose + (1 | patient)", "site", visits).graph


def test_a_target_of_three_classes(study, pyplot):
    rows = study.assign(y=pd.cut(study["y"], 3, labels=["low", "mid", "high"]))
    fit = mc.select_invariance("y ~ dose", "site", rows)
    chances = fit.predict(rows)
    assert list(chances) == ["low", "mid", "high"] and np.allclose(chances.sum(axis=1), 1)
    assert {".fitted", ".prob_low"} <= set(fit.augment()) and "y_level" in fit.effects()
    assert len(fit.diagnose().calibration) and len(fit.diagnose().curves)
    for kind in ("blend", "effects", "calibration"):
        assert isinstance(fit.plot(kind), pyplot.Axes)


def test_the_classifier(visits):
    x, y = visits[["dose"]], np.where(visits["y"] > 0, "up", "down")
    model = clone(mc.MinimaxClassifier(stress=1, missing="keep"))
    model.fit(x, y, visits["site"], sample_weight=visits["w"], cluster=visits["patient"])
    assert model.classes_.tolist() == ["down", "up"] and model.predict_proba(x).shape == (450, 2)
    assert model.score(x, y) > 0.7 and model.result_.glance()["stress"].item() == 1


def test_the_flags(visits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    visits.assign(dose=visits["dose"].fillna(-99)).to_csv("in.csv")
    flags = "--env site --cluster patient --weights w --missing keep --stress inf --na -99"
    assert main(["select", "in.csv", "y ~ dose", *flags.split(), "--save", "f.mmc"]) == 0
    assert mc.load("f.mmc").glance()[["n_obs", "stress"]].iloc[0].tolist() == [450, np.inf]
    flags = "--na -99 --keep-na site --interval --recalibrate in.csv -o out.csv"
    assert main(["predict", "f.mmc", "in.csv", *flags.split()]) == 0
    rows = pd.read_csv("out.csv")
    assert list(rows)[-4:] == [".fitted", ".resid", ".lower", ".upper"]
    assert rows["y"].between(rows[".lower"], rows[".upper"]).mean() > 0.8
