"""The commands, flags and exit statuses."""

import io
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main, run

SAVED_FIT = str(Path(__file__).parents[1] / "promises" / "fixtures" / "v1_cautious.mmc")
CHAIN = ["study.csv", "y ~ dose + marker", "--env", "site"]
DOSE_EDGE = {"dose -> y", "y -> dose"}
MODEL_COMMANDS = ["select", "discover", "compare"]
# A value that a flag must refuse shows that it is read, where a valid one would be slow.
NONSENSE = [
    *(f"--{flag} absent" for flag in ("graph", "mutable", "stable", "ci-test", "encoding")),
    *(f"--{flag} dose absent" for flag in ("require", "forbid", "tier")),
    *(f"--{flag}=-1" for flag in ("alpha", "min-effect", "max-conditioning", "seed")),
    "--jobs 0",
    "--bins nonsense",
    "--delimiter nonsense",
]


@pytest.fixture(autouse=True)
def folder(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    faint = study["y"] + np.random.default_rng(2).normal(0, 3, len(study))
    rows = study.assign(age=study.index % 90, half=study.index % 2, faint=faint)
    rows.to_csv("study.csv", index=False)


def status(*arguments):
    try:
        return main(list(arguments))
    except SystemExit as stop:
        return stop.code


def table_of(*arguments):
    assert status(*arguments, "--table", "table.csv") == 0
    return pd.read_csv("table.csv")


def discovered(flags="", formula=CHAIN[1]):
    table = table_of("discover", "study.csv", formula, "--env", "site", *flags.split())
    return set(table.loc[table["found"], "term"])


def test_the_module_runs_as_a_program():
    command = [sys.executable, "-m", "minimaxcausal"]
    done = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["minimaxcausal", mc.__version__]
    assert subprocess.run([*command, "--nonsense"], capture_output=True).returncode == 2


def test_the_installed_command_calls_main(monkeypatch):
    scripts = metadata.distribution("minimaxcausal").entry_points
    assert scripts["minimaxcausal"].load() is run
    monkeypatch.setattr(sys, "argv", ["minimaxcausal", "discover", *CHAIN])
    assert main() == 0 and main(argv=["discover", *CHAIN]) == 0


@pytest.mark.parametrize("command", ["", "predict", *MODEL_COMMANDS])
def test_every_command_has_help(command, capsys):
    for flag in ("-h", "--help"):
        assert status(*command.split(), flag) == 0 and command in capsys.readouterr().out


def test_an_error_is_status_1_and_a_wrong_flag_status_2(capsys):
    assert status("select", "absent.csv", "y ~ .", "--env", "site") == 1
    assert status("select", *CHAIN, "--nonsense") == 2
    assert status("select", *CHAIN, "--table", "study.csv") == 1
    output = capsys.readouterr()
    assert output.err and not output.out


@pytest.mark.slow
def test_select_writes_its_table_report_and_fit(has_columns, capsys):
    flags = "--search all --shift 0.5 --bound marker -1 2 --bootstrap 2 --seed 3 --jobs 1"
    table = table_of("select", *CHAIN, *flags.split(), "--report", "a.html", "--save", "a.mmc")
    columns = "class_id subset size n_subsets risk std_error rank selected tied stage"
    assert has_columns(table, columns) and table["subset"].tolist() == ["dose", "(none)"]
    assert "dose" in capsys.readouterr().out and b"<html" in Path("a.html").read_bytes()
    fit = mc.load("a.mmc")
    assert fit.glance()["shift"].item() == 0.5 and len(fit.frequencies())
    assert fit.worst_case(50)["marker"].between(-1.001, 2.001).all()
    options = {"search": "all", "shift": 0.5, "bounds": {"marker": (-1, 2)}, "random_state": 3}
    same = mc.select_invariance(CHAIN[1], "site", pd.read_csv("study.csv"), **options)
    assert table["risk"].tolist() == pytest.approx(same.tidy()["risk"].tolist(), rel=1e-4)


def test_predict_writes_to_standard_output_or_to_a_file(study, has_columns, capsys):
    assert status("predict", SAVED_FIT, "study.csv") == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert has_columns(rows, "y dose marker scan site .fitted")
    assert np.allclose(rows[".fitted"], mc.load(SAVED_FIT).predict(study))
    for flag in ("-o", "--output"):
        assert status("predict", SAVED_FIT, "study.csv", flag, f"out{flag}.csv") == 0
        assert pd.read_csv(f"out{flag}.csv").equals(rows) and not capsys.readouterr().out


def test_discover_exports_the_graph(capsys):
    for suffix in ("dot", "gv", "gml", "dagitty"):
        assert discovered(f"--export graph.{suffix}") >= {"marker", "y -> marker"}
    assert "marker" in capsys.readouterr().out
    assert "digraph" in Path("graph.dot").read_text() == Path("graph.gv").read_text()
    assert nx.read_gml("graph.gml").has_edge("y", "marker")
    assert "[outcome]" in Path("graph.dagitty").read_text()


def test_knowledge_flags_shape_the_graph():
    Path("graph.dagitty").write_text("dag { marker -> dose }")
    Path("graph.csv").write_text("cause,effect\nmarker,dose\n")
    for name in ("graph.dagitty", "graph.csv"):
        assert discovered(f"--graph {name} --mutable marker") - {"y"} == {
            "marker",
            "marker -> dose",
        }
    assert discovered("--mutable dose --stable marker") & {"dose", "marker"} == {"dose"}
    assert "dose -> marker" in discovered("--require dose marker")
    assert not discovered("--forbid dose y --forbid y dose") & DOSE_EDGE
    assert "dose -> y" in discovered("--tier dose --tier y marker")
    assert "y -> dose" in discovered("--tier y --tier dose marker")


def test_the_flags_of_the_tests_reach_them():
    assert discovered("", "y ~ faint") & {"faint -> y", "y -> faint"}
    for flags in ("--alpha 1e-300", "--min-effect 0.5"):
        assert not discovered(flags, "y ~ faint")
    assert discovered("--max-conditioning 0") & {"dose -> marker", "marker -> dose"}
    table = table_of("discover", *CHAIN, "--ci-test", "fisherz", "--bootstrap", "2")
    assert table.query("kind == 'edge'")["effect_size"].isna().all() and "frequency" in table


def test_progress_goes_to_standard_error(capsys):
    lengths = []
    for flag in ("--no-progress", "--progress"):
        discovered(flag)
        lengths.append(len(capsys.readouterr().err))
    assert lengths[0] < lengths[1]


@pytest.mark.parametrize(
    ("flags", "n_envs"),
    [("--env site --env half", 6), ("--env age --bins 4", 4), ("--env age --bins 30,60", 3)],
)
@pytest.mark.slow
def test_environments_are_crossed_or_binned(flags, n_envs):
    assert status("select", "study.csv", "y ~ dose", *flags.split(), "--save", "a.mmc") == 0
    assert mc.load("a.mmc").glance()["n_envs"].item() == n_envs


def test_compare_scores_the_methods_named_on_the_rows_given(study, has_columns, capsys):
    table = table_of("compare", *CHAIN, "--methods", "mean", "ols")
    assert has_columns(table, "method max_mse mean_mse std_mse worst_env seconds error")
    assert set(table["method"]) == {"mean", "ols"} and "ols" in capsys.readouterr().out
    study.assign(site="elsewhere").to_csv("test.csv", index=False)
    flags = "--methods minimax --test test.csv --search all --shift 0.5 --bound marker -1 2"
    assert table_of("compare", *CHAIN, *flags.split())["worst_env"].tolist() == ["elsewhere"]


@pytest.mark.parametrize("command", MODEL_COMMANDS)
def test_the_shared_flags_work_together_in_every_command(study, command):
    Path("graph.dagitty").write_text("dag { dose -> y -> marker }")
    with pd.ExcelWriter("study.xlsx") as book:
        study.head(1).to_excel(book, sheet_name="notes")
        study.to_excel(book, sheet_name="visits", index=False)
    text = study.to_csv(index=False, sep=";", decimal=",")
    Path("odd.csv").write_text(f"A title\n{text}gone;1;1;1;a\n", encoding="cp1250")
    shared = """--env site --graph graph.dagitty --mutable marker --stable dose --require dose y
        --forbid marker y --tier dose --tier y marker --ci-test nystrom --alpha 0.001
        --min-effect 0.01 --max-conditioning 2 --seed 1 --jobs 2 --no-progress"""
    flags = shared.split() + (["--methods", "ols"] if command == "compare" else [])
    reading = ["--encoding=cp1250", "--delimiter=;", "--decimal=,", "--skip-rows=1", "--na=gone"]
    first = table_of(command, "odd.csv", CHAIN[1], *flags, *reading)
    second = table_of(command, "study.xlsx", CHAIN[1], *flags, "--sheet", "visits", "--progress")
    kept = first.columns.drop("seconds", errors="ignore")
    pd.testing.assert_frame_equal(first[kept], second[kept], rtol=1e-3)


@pytest.mark.parametrize("command", MODEL_COMMANDS)
def test_every_command_reads_each_of_its_flags(command):
    own = [] if command == "discover" else ["--shift=-1", "--bound absent 0 1"]
    own += ["--methods nonsense"] if command == "compare" else ["--bootstrap=-1"]
    accepted = [flags for flags in NONSENSE + own if status(command, *CHAIN, *flags.split()) == 0]
    assert accepted == []


def predicted(*arguments):
    assert status("predict", SAVED_FIT, *arguments, "-o", "out.csv") == 0
    return pd.read_csv("out.csv")


def test_reading_flags_settle_an_ambiguous_file():
    lines = ["a\tb\tc", "dose\ty\tname", "1,234\t2,345\tŘež", "gone\t3,456\tx", "lost\t4,567\tx"]
    Path("odd.txt").write_text("\n".join(lines), encoding="cp1250")
    flags = "--encoding cp1250 --delimiter tab --skip-rows 1 --na gone --na lost"
    for mark, (dose, y) in {",": (1.234, 2.345), ".": (1234, 2345)}.items():
        rows = predicted("odd.txt", *flags.split(), "--decimal", mark)
        expected = mc.load(SAVED_FIT).predict(pd.DataFrame({"dose": [dose], "y": [y]}))[0]
        assert rows[".fitted"][0] == pytest.approx(expected) and rows["name"][0] == "Řež"
    with pd.ExcelWriter("two.xlsx") as book:
        for name, count in {"first": 3, "second": 2}.items():
            rows.head(count).assign(dose=1).to_excel(book, sheet_name=name, index=False)
    assert len(predicted("two.xlsx", "--sheet", "second")) == 2


@pytest.mark.parametrize("suffix", ["tsv", "parquet", "sav", "zsav", "dta", "xpt"])
def test_each_format_is_read(study, suffix):
    rows, path = study[["y", "dose"]].head(5), f"rows.{suffix}"
    if suffix == "tsv":
        rows.to_csv(path, sep="\t", index=False)
    elif suffix == "parquet":
        rows.to_parquet(path)
    else:
        writer = {"sav": "sav", "zsav": "sav", "dta": "dta", "xpt": "xport"}[suffix]
        options = {"compress": True} if suffix == "zsav" else {}
        getattr(pytest.importorskip("pyreadstat"), f"write_{writer}")(rows, path, **options)
    assert np.allclose(predicted(path)["dose"], rows["dose"])


def test_terms_and_a_dialect_reach_the_code(clinic, tmp_path, capsys):
    clinic.to_csv(table := tmp_path / "rows.csv", index=False)
    call = ["select", str(table), "y ~ dose + ward", "--env", "site", "--term", "rcs(dose, 3)"]
    assert main([*call, "--code", str(code := tmp_path / "y.sql"), "--dialect", "duckdb"]) == 0
    equation = mc.select_invariance("y ~ dose + ward", "site", clinic).equation("rcs(dose, 3)")
    assert code.read_text() == equation.to_code("sql", "duckdb")
    assert main(call) == 1 and "--term is for" in capsys.readouterr().err
