"""Exported equations, run by a bare Python, by base R and by SQLite."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.encoding.syntax import FUNCTIONS
from minimaxcausal.encoding.terms import Term, apply_term
from minimaxcausal.export.equation import DIALECTS

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
ODD = 'it\'s "odd"); -- \\ {0} \u00e9\u4e2d'
LEVELS = ["o'clock", 'say "no"', "a\\b", "\u00fc%s"]
COVARIATES = f"log(a) + scale(b) + ward + C(dose) + flag + `{ODD}` + I((c > 0) & (ward != 'x'))"
FITS = {
    "number": (f"clip(y, 0, 2) ~ {COVARIATES}", {"limits": (0, 2)}),
    "gaps": (f"y ~ {COVARIATES}", {"missing": "keep"}),
    "event": (f"event ~ {COVARIATES}", {}),
    "classes": (f"kind ~ {COVARIATES}", {"missing": "keep"}),
    "censored": (f"Surv(time, event) ~ {COVARIATES}", {"horizon": 1}),
    "count": (f"k ~ {COVARIATES} + offset(log(time))", {}),
    "trials": (f"cbind(event, 2 - event) ~ {COVARIATES}", {}),
}


def table(seed, n=400):
    rng = np.random.default_rng(seed)
    b, c, odd, noise = rng.normal(size=(4, n))
    y, time = 1 + b + odd / 2 + noise, rng.exponential(2, n)
    columns = {"a": rng.lognormal(size=n), "b": b, "c": c, ODD: odd, "y": y, "time": time}
    rows = pd.DataFrame(columns).assign(
        ward=rng.choice(LEVELS, n), dose=rng.choice([1, 2.5, 10], n), flag=rng.random(n) < 0.5,
        event=1 * (y > 1), k=rng.poisson(time * np.exp(b / 2)), site=np.arange(n) % 4,
        kind=np.array(LEVELS)[np.digitize(y, [0.5, 1.5])],
    )  # fmt: skip
    for place, name in enumerate(["a", "b", "ward", "dose", "c"]):
        rows.loc[place::33, name] = None
    return rows


def by_python(code, rows, folder):
    script = (
        code + "\nimport json, sys\nprint(json.dumps([predict(r) for r in json.load(sys.stdin)]))"
    )
    text = json.dumps(rows.astype(object).where(rows.notna(), None).to_dict("records"))
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", script],
        input=text,
        capture_output=True,
        text=True,
        check=True,
    )
    return pd.DataFrame(json.loads(done.stdout))


def by_r(code, rows, folder):
    if not (shutil.which("Rscript") or os.environ.get("MINIMAXCAUSAL_REQUIRE_R")):
        pytest.skip("R is not installed.")
    rows.to_csv(folder / "rows.csv", index=False)
    lines = (
        'rows <- read.csv("rows.csv", check.names = FALSE, encoding = "UTF-8")',
        "each <- lapply(seq_len(nrow(rows)), function(i) predict(as.list(rows[i, ])))",
        "stopifnot(isTRUE(all.equal(c(do.call(rbind, each)), c(predict(rows)))))",
        'write.csv(do.call(rbind, each), "out.csv", row.names = FALSE)',
    )
    (folder / "run.R").write_text("\n".join([code, *lines]), "ascii")
    subprocess.run(
        ["Rscript", "--vanilla", "run.R"],
        cwd=folder,
        check=True,
        env=os.environ | {"LC_ALL": "C.UTF-8"},
    )
    return pd.read_csv(folder / "out.csv")


def by_sql(code, rows, folder):
    rows.to_sql("t", database := sqlite3.connect(":memory:"), index=False)
    return pd.read_sql(f"SELECT {code} FROM t", database)


RUNS = {"python": by_python, "r": by_r, "sql": by_sql}


@pytest.fixture(scope="module", params=FITS)
def equation(request):
    formula, options = FITS[request.param]
    fit = mc.select_invariance(formula, "site", table(0), before=True, **options)
    return fit.equation([*fit.variables()["variable"], "max(scale(b) + 0.3, 0)"])


@pytest.mark.slow
@pytest.mark.parametrize("language", RUNS)
def test_the_code_predicts_as_the_equation_does(equation, language, tmp_path):
    rows = table(1, 70)
    rows.loc[10, "a"], rows.loc[11, "ward"], rows.loc[12, "dose"] = -1, "unseen", 7
    ours = pd.DataFrame(equation.predict(rows))
    theirs = RUNS[language](equation.to_code(language), rows, tmp_path)
    assert ours.notna().to_numpy().mean() > 0.7
    np.testing.assert_allclose(theirs.to_numpy(float), ours, atol=1e-9)
    assert ours.shape[1] == 1 or theirs.columns.tolist() == ours.columns.tolist()


@pytest.mark.parametrize("language", RUNS)
def test_every_function_and_operator_is_written_out(language, tmp_path):
    calls = [
        f"{name}({', '.join(['_0', '_1', '2'][:count])})" for name, (_, count) in FUNCTIONS.items()
    ]
    signs = ["+", "-", "*", "/", "//", "%", "**", "==", "!=", "<", "<=", ">", ">=", "&", "|"]
    expressions = [*calls, *(f"_0 {sign} _1" for sign in signs), "-_0", "~_0", "0 < _0 < _1"]
    rows = pd.DataFrame({"u": [0.5, 2.5, -1.5, 0, 3, None, 1], "v": [1, 2, -3, 1, 0, 1, None]})
    code, terms = DIALECTS[language](), [Term(one, ("u", "v"), one) for one in expressions]
    theirs = RUNS[language](
        code.program({one.name: code.term(one) for one in terms}), rows, tmp_path
    )
    for place, term in enumerate(terms):
        ours = apply_term(term, rows, as_labels=False)
        ours = np.where(np.isfinite(ours), ours, np.nan)
        np.testing.assert_allclose(
            theirs.iloc[:, place].astype(float), ours, 1e-12, 1e-12, err_msg=term.name
        )


@pytest.mark.parametrize("language", RUNS)
def test_value_labels_stand_for_their_codes(language, tmp_path):
    codes = (("st", "Alive", 0.0), ("st", "Dead", 1.0))
    code, rows = DIALECTS[language](), pd.DataFrame({"st": ["Dead", "Alive"], "u": 1})
    terms = [Term(one, ("st",), one, codes=codes) for one in ("_0 + 1", "_0 == '1'")]
    found = RUNS[language](
        code.program({one.name: code.term(one) for one in terms}), rows, tmp_path
    )
    assert found.to_numpy().tolist() == [[2, 1], [1, 0]]
