"""These need R, rpy2 and the R package: `make test-r` sets them up."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal import r as bridge
from minimaxcausal.r import embedding
from minimaxcausal.readers.tables import ReadOptions, read_table

pytestmark = pytest.mark.filterwarnings(
    "ignore:Dropped", "ignore:The result is NaN", "ignore:.*left out"
)


@pytest.fixture(scope="module")
def table(make_clinic):
    data = make_clinic(450).drop(columns="noise").round(6)
    data["dose"] = data["dose"].round().astype("Int64").mask(data.index == 3)
    data["ward"] = pd.Categorical(
        data["ward"].mask(data.index == 7), ["west", "x", "east", "north"]
    )
    return data


@pytest.fixture(scope="module")
def rds(r, table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    table.to_csv(folder / "data.csv", index=False)
    r(f"""
        data <- read.csv("{folder}/data.csv", na.strings = "")
        data$ward <- factor(data$ward, c("west", "x", "east", "north"))
        stopifnot(is.integer(data$dose), anyNA(data$dose))
        saveRDS(data, "{folder}/data.rds")
        other <- head(data, 1)
        save(data, other, file = "{folder}/both.RData")
    """)
    return folder / "data.rds"


def rscript(code):
    environment = {**os.environ, "RETICULATE_PYTHON": sys.executable}
    environment.pop("R_SESSION_INITIALIZED", None)
    subprocess.run(["Rscript", "-e", code], check=True, env=environment)


@pytest.mark.slow
def test_r_rpy2_and_python_agree(r, table, rds):
    python = mc.select_invariance("y ~ .", "site", table, random_state=3)
    through = mc.select_invariance(r("y ~ ."), "site", r("data"), random_state=3)
    assert through.tidy().equals(python.tidy())
    assert through.predict(r("data")).equals(python.predict(table))

    r("saveRDS")(bridge.to_r(python), f"{rds}.fit")
    rscript(f"""
        library(minimaxcausal); data <- readRDS("{rds}"); sent <- readRDS("{rds}.fit")
        fit <- suppressWarnings(select_invariance(y ~ ., "site", data, random_state = 3))
        fitted <- suppressWarnings(data.frame(own = predict(fit, data), sent = predict(sent, data)))
        stopifnot(identical(tidy(fit), tidy(sent)), nobs(sent) == 450, length(fitted(sent)) == 450)
        effects <- tidy(fit, component = "effects")
        local <- suppressWarnings(recalibrate(sent, data[data$site == "site 1", ]))
        ends <- as.data.frame(suppressWarnings(predict(local, data, interval = "prediction")))
        stopifnot(identical(coef(fit), coef(sent)))
        stopifnot(setequal(names(model.frame(sent)), names(model.frame(fit))))
        table <- tidy(fit); save(table, fitted, effects, ends, file = "{rds}.RData")
    """)
    in_r, fitted = (bridge.read_table(f"{rds}.RData", name) for name in ("table", "fitted"))
    assert in_r["subset"].tolist() == python.tidy()["subset"].tolist()
    assert np.allclose(in_r["risk"], python.tidy()["risk"], rtol=1e-6)
    for column in fitted:
        assert np.allclose(fitted[column], python.predict(table), rtol=1e-6, equal_nan=True)
    assert fitted["own"].notna().all()
    effects, ends = (bridge.read_table(f"{rds}.RData", name) for name in ("effects", "ends"))
    assert effects.pop("certainty").tolist() == python.effects()["certainty"].tolist()
    assert np.allclose(effects.iloc[:, 2:], python.effects().select_dtypes(float), rtol=1e-6)
    local = python.recalibrate(r('data[data$site == "site 1", ]'))
    assert np.allclose(ends, local.predict_interval(table), rtol=1e-6, equal_nan=True)


def test_r_files_are_read_whole(r, table, rds):
    pd.testing.assert_frame_equal(bridge.read_table(rds), table, check_dtype=False)
    pd.testing.assert_frame_equal(read_table(rds, ReadOptions()), table, check_dtype=False)
    assert len(bridge.read_table(rds.parent / "both.RData", "other")) == 1
    with pytest.raises(mc.MinimaxCausalError, match="name="):
        bridge.read_table(rds.parent / "both.RData")
    with pytest.raises(mc.MinimaxCausalError, match="cannot read"):
        bridge.read_table(rds.parent / "data.csv")


@pytest.mark.slow
def test_labelled_columns_follow_one_rule_in_r_rpy2_and_spss_files(r, tmp_path):
    r(f"""
        labelled <- data.frame(
          ward = haven::labelled_spss(c(1, 2, 98, 1), c(east = 1, west = 2), na_range = c(90, 99)),
          dose = haven::labelled_spss(c(5, 0, 7, -4), c(none = 0), na_values = -4)
        )
        haven::write_sav(labelled, "{tmp_path}/labelled.sav")
        saveRDS(labelled, "{tmp_path}/labelled.rds")
    """)
    rscript(f"""
        plain <- minimaxcausal:::plain_frame(readRDS("{tmp_path}/labelled.rds"))
        saveRDS(plain, "{tmp_path}/plain.rds")
    """)
    expected = {"ward": pd.Categorical(["east", "west", None, "east"]), "dose": [5, 0, 7, np.nan]}
    for name in ("labelled.sav", "labelled.rds", "plain.rds"):
        found = read_table(tmp_path / name, ReadOptions())
        assert found["ward"].cat.categories.tolist() == ["east", "west"]
        pd.testing.assert_frame_equal(
            found, pd.DataFrame(expected), check_dtype=False, check_categorical=False
        )


@pytest.mark.parametrize(("release", "wanted"), [("4.2.2", "rpy2==3.5.17"), ("4.5.1", "rpy2>=3.6")])
def test_a_mismatch_names_the_rpy2_to_take(monkeypatch, release, wanted):
    banner = subprocess.CompletedProcess([], 0, f"R version {release} (2022-11-10)")
    monkeypatch.setattr(embedding.shutil, "which", lambda name: name)
    monkeypatch.setattr(subprocess, "run", lambda *args, **kwargs: banner)
    monkeypatch.setattr(metadata, "version", lambda name: "3.6.9")
    assert f'pip install "{wanted}"' in embedding.installation_advice(ImportError("R_getVar"))


def test_dates_in_an_rds_file_are_dates(r, tmp_path):
    path = tmp_path / "dates.rds"
    r(
        'saveRDS(data.frame(day = as.Date(c("2020-04-01", NA)), '
        f'at = as.POSIXct("2020-04-01 09:30", "Asia/Tokyo")), "{path}")'
    )
    table = read_table(path, ReadOptions())
    assert table.iloc[0].tolist() == [pd.Timestamp("2020-04-01"), pd.Timestamp("2020-04-01 09:30")]
    assert pd.isna(table["day"][1])


@pytest.mark.slow
def test_r_predicts_from_a_saved_fit_without_loading_torch(r):
    fixtures = Path(__file__).parents[2] / "R/tests/testthat/fixtures"
    rscript(f"""
        library(minimaxcausal)
        saved <- function(name) readRDS(file.path("{fixtures}", paste0(name, ".rds")))
        rows <- saved("v1-answers")$newdata
        found <- suppressWarnings(predict(saved("v3-fit"), rows, interval = "prediction"))
        stopifnot(all.equal(found, saved("v3-answers")$intervals, tolerance = 1e-6))
        invisible(suppressWarnings(predict(saved("v3-equation"), rows)))
        loaded <- reticulate::py_eval("list(__import__('sys').modules)")
        stopifnot("pandas" %in% loaded, !c("torch", "numba", "networkx", "sklearn") %in% loaded)
    """)
