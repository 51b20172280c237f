"""A saved fit predicts without the libraries that fitted it."""

import configparser
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.model import trees
from minimaxcausal.results.fit import state_of
from minimaxcausal.state import trained
from simulations.cohorts import cohort

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")

ROOT = Path(__file__).parents[2]
ANSWERS = Path(__file__).with_name("answers.py")
ABSENT = [
    *("causallearn", "joblib", "matplotlib", "networkx", "numba", "openpyxl", "pingouin"),
    *("pyarrow", "sklearn", "statsmodels", "threadpoolctl", "torch", "tqdm"),
]
START = """
import sys
class Without:
    def find_spec(self, name, *_):
        if name in {}:
            raise ModuleNotFoundError("No module named " + name, name=name)
sys.meta_path.insert(0, Without())
import minimaxcausal as mc
"""


def serving(code, *arguments, absent=ABSENT, cwd=None):
    """Run code in a new process, which cannot import those libraries."""
    command = [sys.executable, "-c", START.format(absent) + code, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def answers_of(paths):
    return serving(f"import runpy; runpy.run_path({str(ANSWERS)!r}, run_name='__main__')", *paths)


@pytest.fixture(scope="module")
def folder(clinic_fit, make_clinic, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    clinic_fit.save(folder / "fit.mmc")
    make_clinic(60, 1, (1.0,)).to_csv(folder / "new.csv", index=False)
    return folder


def test_the_files_of_every_release_give_their_answers():
    paths = list((ROOT / "tests/promises/fixtures").glob("*.mmc"))
    assert {path.name[:2] for path in paths} == {"v1", "v2", "v3", "v4"}
    paths = [path for path in paths if "learner" not in path.name]  # that needs scikit-learn
    assert answers_of(paths).startswith(f"{len(paths)} fits")


@pytest.mark.slow
def test_every_kind_of_new_fit_gives_its_answers(clinic_fit, make_clinic, tmp_path):
    site, table = make_clinic(300, 1, (-3.0,)), cohort().eval("k = event * 2\nlater = x + site")
    table["kind"] = pd.cut(table["time"], [0, 1, 3, np.inf], labels=list("abc")).astype(str)
    adapted, gaps = clinic_fit.adapt(site), table.assign(x=table["x"].where(table.index % 9 > 0))
    assert state_of(adapted).is_adapted
    fits = [(fit, site) for fit in (clinic_fit, adapted, adapted.recalibrate(site[:50]))]
    for formula, options in {
        "Surv(time, event) ~ x": {"horizon": 3, "missing": "keep"},
        "k ~ x + offset(log(time))": {},
        "cbind(k, 3 - k) ~ log(time)": {},
        "kind ~ x": {},
        "later ~ time": {"ordered": True},
    }.items():
        fits.append((mc.select_invariance(formula, "site", gaps, **options), gaps[:40]))
    for number, (fit, rows) in enumerate(fits):
        expected = {"rows": rows, "augmented": fit.augment(rows)}
        if state_of(fit).own_intervals:
            expected["intervals"] = fit.predict_interval(rows)
        fit.save(tmp_path / f"{number}.mmc")
        text = json.dumps({name: one.to_dict("list") for name, one in expected.items()})
        (tmp_path / f"{number}.json").write_text(text)
    assert answers_of(tmp_path.glob("*.mmc")).startswith("8 fits")


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--interval", "--equation", "--recalibrate new.csv"])
def test_the_command_line_predicts_there(folder, flags):
    code = "from minimaxcausal.cli import main; sys.exit(main())"
    arguments = "predict", "fit.mmc", "new.csv", *flags.split()
    light, full = (
        pd.DataFrame([line.split(",")[-2:] for line in text.splitlines()[1:]], dtype=float)
        for text in (serving(code, *arguments, absent=one, cwd=folder) for one in (ABSENT, []))
    )
    assert len(light) == 60 and np.allclose(light, full, rtol=1e-12)


def test_a_fit_that_is_recalibrated_and_saved_there_loses_nothing(clinic_fit, folder):
    code = "import pandas; mc.load('fit.mmc').recalibrate(pandas.read_csv('new.csv')).save('b.mmc')"
    serving(code, cwd=folder)
    local = clinic_fit.recalibrate(pd.read_csv(folder / "new.csv"))
    assert str(mc.load(folder / "b.mmc")) == str(local)


def test_any_other_call_says_what_to_install(folder):
    code = """
import pandas
from minimaxcausal.cli import main
fit, rows = mc.load("fit.mmc"), pandas.read_csv("new.csv")
calls = "fit.tidy() fit.safe fit.plot() fit.adapt(rows) fit.diagnose(rows) fit.predict(rows,[])"
for call in [*calls.split(), "fit.report('a.html')", "mc.select_invariance", "mc.compare"]:
    try:
        eval(call)
    except mc.MinimaxCausalError as error:
        print(error)
sys.stderr = sys.stdout
main(["select", "new.csv", "y ~ .", "--env", "site"])
print(fit)
"""
    said = serving(code, cwd=folder)
    assert len(re.findall(r'This needs [\w-]+, .* "pip install \."', said)) == 11


def test_loading_and_predicting_import_nothing_more_where_they_could(folder):
    code = """
import pandas
before = set(sys.modules)
mc.load("fit.mmc").predict_interval(pandas.read_csv("new.csv"))
print(*{name.partition(".")[0] for name in set(sys.modules) - before})
"""
    loaded = set(serving(code, absent=[], cwd=folder).split())
    assert loaded & {*ABSENT, "scipy", "formulaic"} <= {"pyarrow", "threadpoolctl"}


def test_the_requirements_for_serving_are_among_the_package_s():
    (config := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    lines = (ROOT / "requirements-serving.txt").read_text().splitlines()[1:]
    assert set(lines) < set(config["options"]["install_requires"].split())
    in_r = re.search(r"serving_libraries <- c\((.*)\)", (ROOT / "R/R/python.R").read_text())[1]
    assert re.findall(r'"(.*?)"', in_r) == [line.partition(">")[0] for line in lines]


def test_numpy_walks_trees_as_the_compiled_loop_does(clinic_fit, make_clinic, monkeypatch):
    rows = make_clinic(3000, 2)
    compiled = clinic_fit.predict_interval(rows)
    monkeypatch.setattr(trees, "_compiled_walk", lambda: trees._walk)  # noqa: SLF001
    assert np.allclose(clinic_fit.predict_interval(rows), compiled, rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["equation", "cross_validations", "intervals", "diagnosis"])
def test_a_later_result_that_fails_does_not_cost_the_predictor(name, clinic, monkeypatch, tmp_path):
    fit = mc.select_invariance("y ~ dose + ward", "site", clinic)
    monkeypatch.setitem(trained.RESULTS, name, lambda *_: 1 / 0)
    with pytest.warns(mc.MinimaxCausalWarning, match=f'"{name}" could not.*saved without'):
        fit.save(tmp_path / "fit.mmc")
    mc.load(tmp_path / "fit.mmc").save(tmp_path / "again.mmc")
    loaded = mc.load(tmp_path / "again.mmc")
    assert loaded.predict(clinic).equals(fit.predict(clinic)) and str(loaded) == str(fit)
    with pytest.raises(mc.MinimaxCausalError, match=f'"{name}".*ZeroDivisionError'):
        getattr(state_of(loaded), name)


@pytest.mark.parametrize(("suffix", "library"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_a_format_that_needs_a_library_names_it(folder, suffix, library):
    writer = "to_excel" if suffix == "xlsx" else "to_parquet"
    getattr(pd.read_csv(folder / "new.csv"), writer)(folder / f"new.{suffix}")
    code = "from minimaxcausal.cli import main; sys.stderr = sys.stdout; main()"
    said = serving(code, "predict", "fit.mmc", f"new.{suffix}", cwd=folder)
    assert f"needs: pip install {library}" in said
