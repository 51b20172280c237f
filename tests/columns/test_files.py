"""A file's cells stay text until they are used, and are written back as they came."""

import csv

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.readers.tables import ReadOptions, read_table
from minimaxcausal.utils.spreadsheets import guarded, to_csv

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame({"site": np.resize(list("abc"), 240), "x": RNG.normal(size=240).round(2)})
NOISE = RNG.normal(size=240) / 10


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cells(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "labels"),
    [("y ~ x + C(v)", ["345.1", "345.10", "250.0"]), ("y ~ .", ["1", "1,2", "1,3", "3"])],
)
def test_codes_keep_their_spelling(formula, labels):
    level = RNG.integers(len(labels), size=240)
    rows = ROWS.assign(v=np.array(labels)[level], y=(3 * (level == 1) + ROWS["x"] + NOISE).round(2))
    rows.to_csv("rows.csv", index=False)
    assert main(["select", "rows.csv", formula, "--env", "site", "--save", "fit.mmc"]) == 0
    assert main(["predict", "fit.mmc", "rows.csv", "-o", "out.csv"]) == 0
    assert pd.read_csv("out.csv")[".resid"].std() < 0.15


@pytest.mark.slow
def test_predict_writes_back_what_it_read_and_reads_what_it_wrote(capsys):
    fit = mc.select_invariance("y ~ x", "site", ROWS.assign(y=ROWS["x"] + NOISE))
    fit.save("fit.mmc")
    carried = [
        "250.10",
        "1E2",
        "1001",
        "",
        "5%",
        "NA",
        "+",
        "-",
        "-5",
        "007",
        "1.234",
        "1,234",
        "TRUE",
    ]
    rows = pd.DataFrame({"x": "1.50", "code": carried, "other": carried[::-1], "note": "=1+1"})
    rows.to_csv("new.csv", index=False)
    assert main(["predict", "fit.mmc", "new.csv", "-o", "out.csv"]) == 0
    assert [row[:3] for row in cells("out.csv")] == [row[:3] for row in cells("new.csv")]
    assert cells("out.csv")[1][3] == "'=1+1" and "arning" not in capsys.readouterr().err
    assert main(["predict", "fit.mmc", "out.csv", "-o", "again.csv"]) == 0
    assert cells("again.csv") == cells("out.csv")


@pytest.mark.parametrize(
    "cell", ["=A1", "+cmd", "-2+3", "@SUM(1)", " =1", "\tx", "\uff1d1", "-1\n=A1"]
)
def test_what_a_spreadsheet_would_run_is_guarded_and_read_back(cell):
    text = to_csv(pd.DataFrame({"n": [1, 2], "label": [cell, "plain"]}))
    assert f"'{cell}" in text
    with open("out.csv", "w", encoding="utf-8", newline="") as file:
        file.write(text)
    assert read_table("out.csv", ReadOptions())["label"][0] == cell.strip()


@pytest.mark.parametrize(
    "cell", ["+", "-", "++", "+/-", "-5", "-1,234.5", "+3%", "-1e-5", "a=b", "="]
)
def test_nothing_else_is(cell):
    assert guarded(cell) == cell
