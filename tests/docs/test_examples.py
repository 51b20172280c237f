"""Every example in the README and the manual runs, and prints what its page shows."""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from minimaxcausal.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"(-?\d+\.\d+)")


def blocks(page):
    return re.findall(r"^```(.*?)\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def with_code_in(language):
    pages = [page for page in PAGES if language in dict(blocks(page))]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


def shows(shown, printed):
    """`...` stands for any text. A decimal may be off by 2%, or by one in its last place, since
    processors round differently."""
    pattern, numbers = "", []
    for place, part in enumerate(NUMBER.split(" ".join(shown.split()))):
        if place % 2:
            pattern, numbers = pattern + r"(-?\d+\.?\d*)", [*numbers, part]
        else:
            pattern += ".*?".join(map(re.escape, part.split("...")))
    found = re.fullmatch(pattern.replace(r"\ .*?\ ", ".*?"), " ".join(printed.split()))
    return bool(found) and all(
        float(real) == pytest.approx(float(text), 0.02, 1.01 * 0.1 ** len(text.split(".")[1]))
        for text, real in zip(numbers, found.groups(), strict=True)
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def test_the_comparison_of_outputs_sees_a_difference():
    assert shows("risk  7.40\n...\nUse: A.", "risk 7.399 and more. Use: A.")
    assert not shows("risk 7.40", "risk 7.9")
    assert not shows("Use: A.", "Use: B.")
    assert not shows("Use: A.", "Use: A. Leave out: B.")


def test_every_block_is_of_a_kind_that_is_checked():
    for page in PAGES:
        kinds = [kind for kind, _ in blocks(page)]
        assert set(kinds) <= {
            "python",
            "text",
            "r",
            "sh",
            "{toctree}",
            "{include} ../CHANGELOG.md",
        }, page
        for before, kind in zip(["", *kinds], kinds, strict=False):
            assert kind != "text" or before == "python", page


@pytest.mark.slow
@with_code_in("python")
def test_python_examples_print_what_is_shown(page, capsys):
    names = {}
    with pd.option_context("display.width", 88, "display.max_columns", None):
        for kind, text in blocks(page):
            if kind == "python":
                exec(compile(text, page.name, "exec"), names)
                printed = capsys.readouterr().out
            elif kind == "text":
                assert shows(text, printed), printed


@with_code_in("sh")
def test_commands_run_or_are_run_by_ci(page):
    lines = "".join(text for kind, text in blocks(page) if kind == "sh").splitlines()
    for line in lines:
        program, *arguments = shlex.split(line, comments=True)
        if program == "minimaxcausal":
            assert main(arguments) == 0, line
        elif program == "make":
            subprocess.run(["make", "--dry-run", "-C", ROOT, *arguments], check=True)
        else:
            assert " ".join(arguments[1:]) in (ROOT / ".ci/check-serving").read_text(), line


@pytest.mark.slow
@with_code_in("r")
def test_r_examples_run(page):
    ready = shutil.which("Rscript") and not subprocess.call(
        ["Rscript", "-e", "library(minimaxcausal)"]
    )
    if not ready and not os.environ.get("MINIMAXCAUSAL_REQUIRE_R"):
        pytest.skip("needs the R package, which `make test-r` installs")
    code = "".join(text for kind, text in blocks(page) if kind == "r")
    # The Python side is there already, and the R package's own tests cover installing it.
    Path("page.R").write_text(re.sub("(?m)^install_.*", "", code))
    env = os.environ | {"RETICULATE_PYTHON": sys.executable}
    assert "FML" in subprocess.check_output(["Rscript", "page.R"], env=env, text=True)


def test_links_lead_to_files_and_extras_exist():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    for page in PAGES:
        text = page.read_text("utf-8")
        for file in re.findall(r"\]\(([^#)]+)", text):
            assert (page.parent / file).exists(), (page, file)
        assert set(re.findall(r'"\.\[(\w+)\]"', text)) <= set(config["options.extras_require"])


def test_the_readme_is_short():
    assert len(PAGES[0].read_text("utf-8").split()) <= 700
