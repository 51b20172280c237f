"""minimaxcausal.r. These need R, rpy2 and the R package: see `make test-r`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.r import read_table, to_r

SAVED_FIT = Path(__file__).parents[1] / "promises" / "fixtures" / "v1_cautious.mmc"


@pytest.fixture(scope="module")
def r(r):
    """rpy2's own way in, as users have it."""
    from rpy2 import robjects

    return robjects.r


@pytest.fixture(scope="module")
def r_study(r, study, tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "study.csv"
    study.to_csv(path, index=False)
    return r("read.csv")(str(path))


@pytest.fixture(scope="module")
def fit(r, r_study):
    return mc.select_invariance(r("y ~ dose + marker"), "site", r_study, shift=0.5)


def test_every_call_takes_an_r_formula_and_an_r_data_frame(r, r_study, study, fit):
    assert fit.subset == ("dose",) and fit.glance()["shift"].item() == 0.5
    assert np.allclose(fit.predict(r_study), fit.predict(study))
    assert len(fit.augment(r_study)) == fit.diagnose(r_study).errors["n"].sum() == len(study)
    arguments = {"formula": r("y ~ dose + marker"), "env": "site", "data": r_study}
    assert mc.discover(**arguments).mutable == ("marker",)
    assert len(mc.compare(**arguments, methods=["ols"], test=r_study).predictions()) == len(study)


def test_to_r_gives_the_object_of_the_r_package(r, fit):
    for sent in (to_r(fit), to_r(fit=fit)):
        assert "minimaxcausal_fit" in list(r("class")(sent))
        assert list(r("function(fit) fit$subset")(sent)) == ["dose"]
        assert np.allclose(list(r("stats::fitted")(sent)), fit.augment()[".fitted"])


def test_r_files_are_read_in_python_and_on_the_command_line(r, r_study, study, tmp_path):
    rds, rdata, output = (str(tmp_path / name) for name in ("a.rds", "a.RData", "out.csv"))
    r("saveRDS")(r_study, rds)
    r("function(all, file) { few <- head(all, 2); save(all, few, file = file) }")(r_study, rdata)
    pd.testing.assert_frame_equal(read_table(rds), study, check_dtype=False)
    assert len(read_table(rdata, "few")) == 2
    assert len(read_table(path=Path(rdata), name="all")) == len(study)
    for source, n_rows in {(rds,): len(study), (rdata, "--sheet", "few"): 2}.items():
        assert main(["predict", str(SAVED_FIT), *source, "-o", output]) == 0
        assert len(pd.read_csv(output)) == n_rows
