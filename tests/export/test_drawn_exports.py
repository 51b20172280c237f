"""Exports of drawn formulas, on drawn labels, stored in drawn ways."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning"),
]
WORDS = [
    "north",
    "St. Mary",
    "o'clock",
    'say "no"',
    "a\\b",
    "K\u00f6ln",
    "50%",
    "x; --",
    "\u4e2d",
    "7b",
]
UNARY = [
    "log(u * (1 + abs({})))",
    "sqrt(u + abs({}))",
    "exp({} / 9)",
    "round({})",
    "abs({})",
    "floor({})",
    "tanh({})",
]
BINARY = ["{} + {}", "{} * {}", "{} / (u + abs({}))", "{} > {}", "minimum({}, {})", "{} % 2 + {}"]
N_ROWS = 240


def expression(rng, depth):
    if not depth:
        return rng.choice(["u", "v", "n", "flag"])
    template = rng.choice(UNARY + BINARY)
    return f"({template.format(expression(rng, depth - 1), expression(rng, rng.integers(depth)))})"


def respelt(rng, labels):
    ways = [str, str, str.upper, " {} ".format, "{}\u00a0".format, lambda x: x.replace(" ", "  ")]
    return [rng.choice(ways)(label) for label in labels]


def table(rng, words):
    rows = pd.DataFrame({"u": rng.lognormal(size=N_ROWS), "v": rng.uniform(1, 9, N_ROWS)}).assign(
        n=rng.integers(1, 30, N_ROWS),
        flag=rng.random(N_ROWS) < 0.5,
        ward=respelt(rng, rng.choice(words, N_ROWS)),
        dose=rng.choice([1, 2, 10], N_ROWS),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(300, size=N_ROWS), "D"),
        site=np.arange(N_ROWS) % 4,
    )
    rows["end"] = rows["day"] + pd.to_timedelta(rng.integers(1, 40, N_ROWS), "D")
    rows.loc[::17, "v"], rows.loc[5::19, "ward"] = np.nan, None
    return rows.assign(y=rows["u"] + rng.normal(size=N_ROWS))


def stored(rng, rows):
    """Each column as its own type, as another, or as text."""
    others = {"n": float, "flag": int, "dose": float}
    for name in ("u", "v", "n", "flag", "dose", "day", "end"):
        column = rows[name]
        text = column.astype(str).where(column.notna(), None)
        rows[name] = [column, column.astype(others.get(name, column.dtype)), text][rng.integers(3)]
    return rows


@pytest.fixture(scope="module", params=range(8))
def drawn(request):
    rng = np.random.default_rng(request.param)
    words = rng.choice(WORDS, 3, replace=False).tolist()
    terms = [f"I(u + {expression(rng, 2)})", f"I(v * {expression(rng, 3)} + n)", "I(end - day)"]
    terms += ["flag", "ward", "C(dose)"]
    target, missing = rng.choice(["y", "I(y > 1)"]), rng.choice(["keep", "drop"])
    fit = mc.select_invariance(
        f"{target} ~ {' + '.join(terms)}", "site", table(rng, words), before=True, missing=missing
    )
    rows = table(rng, [*words, "unseen"]).head(40)
    rows.loc[1:5, "u"], rows.loc[6:7, "n"] = [0, -1, -0.5, 999.9, 999.5], [9999, 9995]
    equation = fit.equation(fit.variables()["variable"])
    # Code sees one row at a time, and predict judges a code for missing by the other rows too.
    expected = pd.concat(equation.predict(rows.loc[[k]]) for k in rows.index)
    return equation, expected, stored(rng, rows)


def test_the_code_predicts_as_the_equation_does(drawn, run):
    equation, expected, rows = drawn
    assert expected.nunique() > 5
    np.testing.assert_allclose(run(equation, rows).iloc[:, 0], expected, 1e-9, 1e-9)
