import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main


@pytest.fixture
def folder(tmp_path, clinic, monkeypatch):
    clinic.to_csv(tmp_path / "data.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_help_and_version_load_no_library():
    code = (
        "import atexit, sys; from minimaxcausal.cli import main; "
        "atexit.register(lambda: print('numpy' in sys.modules)); main(sys.argv[1:])"
    )
    for flags, text in {"select --help": "examples:", "--version": mc.__version__}.items():
        output = subprocess.check_output([sys.executable, "-c", code, *flags.split()], text=True)
        assert text in output
        assert output.endswith("False\n")


def test_select_and_predict_give_the_python_answer(folder, clinic, clinic_fit, capsys):
    outputs = ["--table", "table.csv", "--save", "fit.mmc", "--report", "out.md"]
    assert main(["select", "data.csv", "y ~ .", "--env", "site", *outputs]) == 0
    assert capsys.readouterr().out.strip() == str(clinic_fit)
    assert np.allclose(pd.read_csv("table.csv")["risk"], clinic_fit.tidy()["risk"])
    assert (folder / "out.md").read_text().startswith("# Minimax regression")

    clinic.head(3).drop(columns="y").assign(**{"=note": ["=1+1", "@x", "fine"]}).to_csv("new.csv")
    assert main(["predict", "fit.mmc", "new.csv"]) == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert np.allclose(rows[".fitted"], clinic_fit.predict(clinic.head(3)))
    assert rows["'=note"].tolist() == ["'=1+1", "'@x", "fine"]
    assert rows["row.names"].tolist() == [0, 1, 2]


def test_discover_exports_a_graph_that_reads_back(folder, capsys):
    command = ["discover", "data.csv", "y ~ dose + marker", "--env", "site"]
    assert main([*command, "--export", "g.dagitty", "--tier", "dose", "--tier", "y"]) == 0
    assert main([*command, "--graph", "g.dagitty", "--table", "t.csv"]) == 0
    assert set(pd.read_csv("t.csv").query("rule == 'given'")["term"]) == {
        "dose -> y",
        "y -> marker",
    }


@pytest.mark.parametrize(("bins", "cuts"), [("45,55", [45, 55]), ("3", None)])
def test_compare_bins_a_numeric_environment(folder, clinic, bins, cuts):
    flags = ["--env", "dose", "--bins", bins, "--methods", "mean", "--table", "t.csv"]
    assert main(["compare", "data.csv", "y ~ marker", *flags]) == 0
    groups = pd.cut(clinic["dose"], [0, *cuts, 999]) if cuts else pd.qcut(clinic["dose"], 3)
    expected = mc.compare("y ~ marker", groups, clinic, "mean").tidy()["max_mse"][0]
    assert pd.read_csv("t.csv")["max_mse"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--env", "sit"], 'Did you mean "site"'),
        (["--env", "dose"], "--bins"),
        (["--env", "site", "--table", "./data.csv"], "overwrite an input"),
        (["--env", "site", "--table", "link.csv"], "overwrite an input"),
        (["--env", "site", "--table", "old.html"], "overwrite the file of --report"),
        (["--env", "site", "--save", "nowhere/fit.mmc"], "folder"),
    ],
)
def test_a_failure_is_one_line_and_touches_no_file(folder, capsys, flags, message):
    (folder / "old.html").write_text("earlier")
    (folder / "link.csv").symlink_to("data.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["select", "data.csv", "y ~ marker", "--report", "old.html", *flags]) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("minimaxcausal: error:")
    assert message in last
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
