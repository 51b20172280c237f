from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from simulations.new_sites import children
from simulations.sites import STRONG

FIXTURES = Path(__file__).parents[1] / "promises" / "fixtures"
NEW = children([-1], 300, 1, "one child")


def test_the_target_is_never_read(strong_fit):
    expected = strong_fit.adapt(NEW.drop(columns="y")).predict(NEW)
    for target in (NEW["y"], -NEW["y"], "unknown"):
        assert strong_fit.adapt(NEW.assign(y=target)).predict(NEW).equals(expected)


def test_files_without_rows_adapt_and_keep_an_adaptation(strong_fit, tmp_path):
    strong_fit.save(tmp_path / "fit.mmc")
    local = mc.load(tmp_path / "fit.mmc").adapt(NEW).recalibrate(NEW[:30])
    local.save(tmp_path / "local.mmc")
    loaded, expected = mc.load(tmp_path / "local.mmc"), strong_fit.adapt(NEW).recalibrate(NEW[:30])
    assert str(loaded) == str(expected)
    assert np.allclose(loaded.predict_interval(NEW[5:6]), expected.predict_interval(NEW)[5:6])
    assert np.mean(np.square(NEW["y"] - loaded.predict(NEW))) < 0.45
    assert loaded.predict(NEW, loaded.subset).equals(strong_fit.predict(NEW, loaded.subset))
    with pytest.warns(mc.MinimaxCausalWarning, match="recalibrate again"):
        assert np.allclose(loaded.adapt(NEW).predict(NEW), strong_fit.adapt(NEW).predict(NEW))


def test_a_row_without_the_child_gets_the_safe_prediction_and_a_warning(strong_fit):
    with pytest.warns(mc.MinimaxCausalWarning, match='lacks "m"'):
        found = strong_fit.adapt(NEW).predict(NEW.drop(columns="m"))
    assert np.allclose(found, strong_fit.predict(NEW))


def test_errors_name_their_cause(strong_fit):
    with pytest.raises(ValueError, match=r"for _, part in rows.groupby\(\['site'\]\)"):
        strong_fit.adapt(children([1, 2], 50, 0, "one child"))
    with pytest.raises(ValueError, match='lacks "a"'):
        strong_fit.adapt(NEW.drop(columns="a"))
    with pytest.raises(ValueError, match="empty"):
        strong_fit.adapt(NEW[:0])
    for name in ("v1_search.mmc", "v2_search.mmc"):
        with pytest.raises(ValueError, match="Refit"):
            mc.load(FIXTURES / name).adapt(NEW)


def test_the_command_line_adapts_to_each_environment(strong_fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    both = children([-1, 4], 200, 2, "one child")
    strong_fit.save("fit.mmc")
    both.to_csv("both.csv", index=False)
    NEW.to_csv("new.csv", index=False)
    assert main(["predict", "fit.mmc", "both.csv", "--adapt", "--interval", "-o", "out.csv"]) == 0
    expected = pd.concat([strong_fit.adapt(part).predict(part) for _, part in both.groupby("site")])
    assert np.allclose(pd.read_csv("out.csv")[".fitted"], expected.sort_index())
    assert "1: It was adapted to 200 rows" in capsys.readouterr().err
    assert main(["predict", "fit.mmc", "both.csv", "--adapt", "new.csv", "-o", "out.csv"]) == 0
    assert np.allclose(pd.read_csv("out.csv")[".fitted"], strong_fit.adapt(NEW).predict(both))
    assert main(["predict", "fit.mmc", "both.csv", "--adapt", "--recalibrate", "new.csv"]) != 0


def test_compare_adapts_to_each_held_out_environment(strong_fit):
    train, both = children(STRONG, 150, 0, "one child"), children([-1, 4], 200, 2, "one child")
    found = mc.compare("y ~ .", "site", train, "adapted", both).predictions()["fitted"]
    expected = pd.concat([strong_fit.adapt(part).predict(part) for _, part in both.groupby("site")])
    assert np.allclose(found.sort_index(), expected.sort_index())
