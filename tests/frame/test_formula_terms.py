import numpy as np
import pytest

from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.frame import prepare

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("y ~ .", "a b k g y"),
        ("y~.-b-site-1", "a k g y"),
        ("y ~ 0 + g + a + a", "g a y"),
        ("y ~ -1 +\n b", "b y"),
        ("log(y) ~ . - a + log (a)", "b k g log(a) log(y)"),
        ("I(y-a) ~ .", "b k g I(y-a)"),
        ("I(y-a) ~ a", "a I(y-a)"),
        ("I(~(y>2)) ~ a", "a I(~(y>2))"),
        ("y ~ a + I(b**2) + {a*b} - I(b ** 2)", "a a*b y"),
    ],
)
def test_variables_come_in_the_formulas_order(table, formula, names):
    assert prepare(formula, "site", table).dataset.names == tuple(names.split())


@pytest.mark.parametrize("formula", ["y ~ . + C(k)", "y ~ C(k) + .", "y ~ . - k + factor(k)"])
def test_a_column_made_categorical_is_in_once(table, formula):
    variables = prepare(formula, "site", table).dataset.variables
    assert [v.levels for v in variables if v.name == "k"] == [("1", "2", "3")]


@pytest.mark.parametrize(
    "name", ["Sepal.Length", "x.1", "class", "C", "I", "log", "np", "größe", "आयु", "_0", "True"]
)
def test_awkward_names_need_no_backticks(table, name):
    for term in (name, f"log({name})"):
        found = prepare(f"y ~ {term} + b", "site", table.rename(columns={"a": name}))
        assert found.dataset.covariates == (term, "b")


@pytest.mark.parametrize("name", ["p44/42", "a  b", "it's (%)", "0", ".", "x~z", "a^2"])
def test_any_name_works_in_backticks(table, name):
    table = table.rename(columns={"a": name})
    assert prepare("y ~ .", "site", table).dataset.names[0] == name
    assert prepare(f"log(`{name}`) ~ b", "site", table).dataset.target.name == f"log({name})"


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("np.log1p(a)", lambda t: np.log1p(t.a)),
        ("I(2 * b^2 + 1e-3)", lambda t: 2 * t.b**2 + 1e-3),
        ("{-a / sqrt(abs(b))}", lambda t: -t.a / np.sqrt(abs(t.b))),
        ("I((g != 'low') & (2 < a <= 7))", lambda t: (t.g != "low") & (t.a > 2) & (t.a <= 7)),
        ("where(b > 0, a, k)", lambda t: np.where(t.b > 0, t.a, t.k)),
        ("exp(scale(a))", lambda t: np.exp((t.a - t.a.mean()) / t.a.std())),
        ("I(center(a) * standardize(b))", lambda t: (t.a - t.a.mean()) * _z(t.b)),
    ],
)
def test_transforms_agree_with_pandas_and_keep_their_training_state(table, term, expected):
    design = prepare(f"{term} ~ y", "site", table).design
    np.testing.assert_allclose(design.observed(table[:5]), np.array(expected(table), float)[:5])


def _z(column):
    return (column - column.mean()) / column.std(ddof=0)


@pytest.mark.parametrize("right", ["a:b", "a*b", "(a + b)**9", "a + b + a:b"])
def test_an_interaction_warns_and_its_variables_are_used(table, right):
    with pytest.warns(MinimaxCausalWarning, match="learned anyway"):
        assert prepare(f"y ~ {right}", "site", table).dataset.covariates == ("a", "b")


def test_a_bare_power_is_not_silently_ignored(table):
    with pytest.warns(MinimaxCausalWarning, match="power outside"):
        prepare("y ~ a^2", "site", table)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a + sight", '"sight" in the formula is not a column'),
        ("y ~ . - sites", 'Did you mean "site"'),
        ("y ~ a + site", "is the environment"),
        ("site ~ a", "is the environment"),
        ("log(y) ~ a + y", "both sides"),
        ("y + a ~ b", "one target"),
        ("~ a", "needs a target"),
        ("y ~ 1", "no covariates"),
        ("y ~ a b", "cannot be read"),
        ("y ~ log(a", "cannot be read"),
        ("y ~ `a", "cannot be read"),
        ("y ~ a + (b | site)", "groups go in env"),
        ("y ~ a + (1 | site)", "belong in env"),
        ("y ~ poly(a, degree=2)", "curves are learned anyway"),
        ("y ~ C(g, contr.sum)", "no options"),
        ("y ~ log(a, 2)", "takes 1 argument"),
        ("y ~ log(g)", "holds text"),
        ("y ~ log(b)", "infinite or undefined"),
        ("y ~ a + log(-a)", "infinite or undefined"),
        ("y ~ C(log(b) > 0)", "infinite or undefined"),
        ("y ~ I(a * 9**9**9)", "infinite or undefined"),
        ("y ~ len(a)", "log, log2"),
        ("y ~ I(a[0])", "not supported"),
        ("y ~ I(a + 'x')", "not supported"),
        ("y ~ I(" + "a + " * 400 + "a)", "too long"),
        (None, "must be a string"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_formula_is_explained(table, formula, message):
    with pytest.raises(InputError, match=message):
        prepare(formula, "site", table)


def test_missing_backticks_are_pointed_out(table):
    with pytest.raises(InputError, match="backticks: `p44/42`"):
        prepare("p44/42 ~ .", "site", table.rename(columns={"y": "p44/42"}))


@pytest.mark.parametrize("right", ["(a-a)/b", "(-a)/b", "(a+b)**(k-k)", "a^(-1)"])
def test_an_operator_with_an_empty_side_is_named(table, right):
    with pytest.raises(InputError, match="has no terms left"):
        prepare(f"y ~ {right}", "site", table)
