"""Exported equations against `predict`."""

import re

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
    "ordered": (f"grade ~ {COVARIATES}", {}),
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
        grade=pd.cut(y, [-9, 0.5, 1.5, 9], labels=LEVELS[:3]),
    )  # fmt: skip
    for place, name in enumerate(["a", "b", "ward", "dose", "c"]):
        rows.loc[place::33, name] = None
    return rows


@pytest.fixture(scope="module", params=FITS)
def equation(request):
    formula, options = FITS[request.param]
    fit = mc.select_invariance(formula, "site", table(0), before=True, **options)
    return fit.equation(
        [*fit.variables()["variable"], "max(scale(b) + 0.3, 0)", "rcs(log(a), 4)", "flag:scale(b)"]
    )


@pytest.mark.slow
def test_the_code_predicts_as_the_equation_does(equation, run):
    rows = table(1, 70).drop(columns="grade")
    rows.loc[10, "a"], rows.loc[11, "ward"], rows.loc[12, "dose"] = -1, "unseen", 7
    ours = pd.DataFrame(equation.predict(rows))
    theirs = run(equation, rows)
    assert ours.notna().to_numpy().mean() > 0.7
    np.testing.assert_allclose(theirs.to_numpy(float), ours, atol=1e-9)
    assert ours.shape[1] == 1 or theirs.columns.tolist() == ours.columns.tolist()


def test_every_function_and_operator_is_written_out(language, run):
    calls = [
        f"{name}({', '.join(['_0', '_1', '2'][:count])})" for name, (_, count) in FUNCTIONS.items()
    ]
    signs = ["+", "-", "*", "/", "//", "%", "**", "==", "!=", "<", "<=", ">", ">=", "&", "|"]
    expressions = [*calls, *(f"_0 {sign} _1" for sign in signs), "-_0", "~_0", "0 < _0 < _1"]
    rows = pd.DataFrame({"u": [0.5, 2.5, -1.5, 0, 3, None, 1], "v": [1, 2, -3, 1, 0, 1, None]})
    code, terms = DIALECTS[language]({}), [Term(one, ("u", "v"), one) for one in expressions]
    theirs = run(code.program({one.name: code.term(one) for one in terms}), rows)
    for place, term in enumerate(terms):
        ours = apply_term(term, rows, as_labels=False)
        ours = np.where(np.isfinite(ours), ours, np.nan)
        np.testing.assert_allclose(
            theirs.iloc[:, place].astype(float), ours, 1e-12, 1e-12, err_msg=term.name
        )


def test_value_labels_stand_for_their_codes(language, run):
    codes = (("st", "Alive", 0.0), ("st", "Dead", 1.0))
    code, rows = DIALECTS[language]({}), pd.DataFrame({"st": ["Dead", "Alive"], "u": 1})
    terms = [Term(one, ("st",), one, codes=codes) for one in ("_0 + 1", "_0 == '1'")]
    found = run(code.program({one.name: code.term(one) for one in terms}), rows)
    assert found.to_numpy().tolist() == [[2, 1], [1, 0]]


@pytest.fixture(scope="module")
def logistic():
    fit = mc.select_invariance("event ~ log(a) + b", "site", table(0), before=True, missing="keep")
    return fit.equation(["log(a)", "b"])


def test_a_logarithm_of_zero_and_an_overflow_do_not_abort(logistic, run):
    rows = pd.DataFrame({"a": [0, 1, 1, 1e-300], "b": [0, -1e6, 1e6, 0]})
    np.testing.assert_allclose(run(logistic, rows).iloc[:, 0], logistic.predict(rows), atol=1e-12)


def test_a_misspelt_column_is_an_error_though_gaps_are_kept(logistic, run, capfd):
    with pytest.raises(Exception, match=r"column|exit status") as raised:
        run(logistic, pd.DataFrame({"a": [1.0], "bb": [0.0]}))
    assert re.search(
        r"(lacks|KeyError:|column:?) ['\"]?b\b", str(raised.value) + capfd.readouterr().err
    )


def test_nested_rounding_grows_by_a_constant(language):
    def size(depth):
        code, text = DIALECTS[language]({}), "round(" * depth + "_0" + " / 3)" * depth
        return len(code.program({"": code.term(Term(text, ("u",), text))}))

    assert size(12) - size(8) < 1.2 * (size(8) - size(4))


def test_a_chosen_line_s_code_stops_where_it_does(run):
    equation = mc.select_invariance("y ~ b", "site", table(0)).equation()
    rows = pd.DataFrame({"b": [-1e5, 1, 1e5]})
    np.testing.assert_allclose(run(equation, rows).iloc[:, 0], equation.predict(rows))
