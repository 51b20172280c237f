import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.cli.arguments import parse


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


@pytest.mark.slow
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
        (["--env", "site", "--sites", "data.csv"], "overwrite an input"),
        (["--env", "site", "--label-curve", "old.html"], "overwrite the file of --report"),
        (["--env", "dose", "--bins", "3", "--localize"], "would lack the --bins"),
        (["--env", "site", "--ordered", "dose"], "the column of env that is time"),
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


@pytest.mark.parametrize(
    ("words", "ordered"),
    [
        ("--ordered data.csv y~. --env year", True),
        ("data.csv --ordered y~. --env year", True),
        ("data.csv y~. --ordered --env year", True),
        ("data.csv y~. --env year --ordered", True),
        ("--ordered year data.csv y~. --env site --env year", "year"),
        ("data.csv --ordered year y~. --env site --env year", "year"),
        ("data.csv y~. --env site --env year --ordered year", "year"),
        ("--ordered=year data.csv y~. --env site --env year", "year"),
        ("data.csv y~. --env year", None),
    ],
)
@pytest.mark.parametrize("command", ["select", "compare"])
def test_ordered_takes_a_column_but_never_the_file_or_the_formula(command, words, ordered):
    args = parse([command, *words.split()])
    assert (args.file, args.formula, args.ordered) == ("data.csv", "y~.", ordered)


def odd_sites(labels):
    """The slope of x is 2, but -1 at the first site."""
    rng, place = np.random.default_rng(0), np.arange(600) % len(labels)
    x = rng.normal(size=600)
    y = np.where(place == 0, -1, 2) * x + rng.normal(0, 0.5, 600)
    return pd.DataFrame({"x": x, "y": y, "site": np.array(labels)[place]})


@pytest.mark.slow
@pytest.mark.parametrize("labels", ["01 02 03 10", "10 01 02 03", "1 2 3 4", "7 a b c"])
def test_a_localized_file_reads_the_site(folder, capsys, labels):
    rows = odd_sites(labels.split())
    rows.to_csv("data.csv", index=False)
    flags = ["--env", "site", "--localize", "--save", "fit.mmc", "--report", "out.md"]
    assert main(["select", "data.csv", "y ~ x", *flags]) == 0
    # Alone in its file, a label may look like a number where the training file's did not.
    rows[::4].drop(columns="y").to_csv("new.csv", index=False)
    capsys.readouterr()
    assert main(["predict", "fit.mmc", "new.csv", "--interval", "-o", "out.csv"]) == 0
    assert "warning" not in capsys.readouterr().err
    found = pd.read_csv("out.csv")
    assert np.mean((found[".fitted"] + found["x"]) ** 2) < 0.05
    assert (found[".upper"] - found[".lower"]).mean() == pytest.approx(2 * 1.645 * 0.5, rel=0.2)

    rows[["x"]].to_csv("new.csv", index=False)
    assert main(["predict", "fit.mmc", "new.csv"]) == 1
    assert 'lacks "site"' in capsys.readouterr().err


@pytest.mark.slow
def test_the_tables_of_sites_and_an_equations_intervals_are_pythons(folder, capsys):
    rows = odd_sites(list("abcd"))
    rows.to_csv("data.csv", index=False)
    flags = ["--sites", "sites.csv", "--label-curve", "curve.csv", "--save", "fit.mmc"]
    assert main(["select", "data.csv", "y ~ x", "--env", "site", *flags]) == 0
    fit, new = mc.load("fit.mmc"), rows[1::4].assign(y=rows["y"] + 10)
    new.to_csv("new.csv", index=False)
    assert main(["diagnose", "fit.mmc", "new.csv", "--excess", "excess.csv"]) == 0
    with pytest.warns(mc.MinimaxCausalWarning):
        excess = fit.diagnose(new).excess
    for name, table in {"sites": fit.sites(), "curve": fit.label_curve(), "excess": excess}.items():
        pd.testing.assert_frame_equal(pd.read_csv(f"{name}.csv"), table, check_dtype=False)

    assert main(["predict", "fit.mmc", "new.csv", "--equation", "--interval", "-o", "out.csv"]) == 0
    ends = pd.read_csv("out.csv")[[".fitted", ".lower", ".upper"]]
    assert np.allclose(ends, fit.equation().predict_interval(new))

    new[["x"]].to_csv("new.csv", index=False)
    assert main(["diagnose", "fit.mmc", "new.csv", "--excess", "excess.csv"]) == 1
    assert "--excess needs rows with the target" in capsys.readouterr().err
