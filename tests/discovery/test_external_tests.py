import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pingouin
import pytest
from causallearn.utils.cit import CIT
from scipy import stats

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError
from minimaxcausal.frame import Dataset
from minimaxcausal.independence.external import MAX_KCI_ROWS, external_test
from minimaxcausal.options import CI_TESTS, checked

N = 120
each_test = pytest.mark.parametrize("method", CI_TESTS[1:])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    z, w, noise, other = rng.normal(size=(4, N))
    site, kind = np.arange(N) % 3, rng.integers(4, size=N)
    return pd.DataFrame(
        {
            "x": 50 + 10 * (z + noise + 0.5 * (site == 1)),
            "y": z + 0.2 * noise + other,
            "z": z,
            "w": w,
            "copy": 3 - 2 * z,
            "total": z + w,
            "count": rng.poisson(3, N).astype(float),
            "dose": 100.0 * (site == 2) + site,
            "joint": (site * kind % 3).astype(float),
            "kind": pd.Categorical.from_codes(kind, list("pqrs")),
            "site": pd.Categorical.from_codes(site, list("ABC")),
        }
    )


def encoded(frame):
    variables, columns = [], []
    for name, column in frame.drop(columns="site").items():
        if column.dtype == "category":
            levels = tuple(column.cat.categories)
            variables.append(Variable(name, len(levels), levels))
            columns.append(column.cat.codes)
        else:
            variables.append(Variable(name, center=column.mean(), scale=column.std()))
            columns.append((column - column.mean()) / column.std())
    site = frame["site"].cat
    values = np.column_stack(columns)
    outcome = variables[-1].outcome
    return Dataset(
        tuple(variables), outcome, values, site.codes.to_numpy(), tuple(site.categories), "site"
    )


def made(ci_test, frame):
    return external_test(ci_test, encoded(frame), "site")[0]


def direct(method, table):
    """The library's p-value and effect for the first two columns given the rest."""
    if method != "partial_corr":
        return CIT(table.to_numpy(float), method)(0, 1, range(2, table.shape[1])), math.nan
    x, y, *given = table.columns
    result = (
        pingouin.partial_corr(table, x, y, given) if given else pingouin.corr(table[x], table[y])
    )
    row = result.rename(columns={"p-val": "p_val"}).iloc[0]
    return row["p_val"], row["r"] ** 2


@each_test
@pytest.mark.parametrize("names", [("x", "w"), ("x", "y", "z"), ("x", "y", "w", "z")])
def test_numeric_variables_get_the_librarys_answer(method, names, frame):
    found = made(method, frame)(*names[:2], names[2:])
    expected = direct(method, frame[list(names)])
    assert (found.p_value, found.effect) == pytest.approx(expected, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("method", ["fisherz", "partial_corr"])
def test_linear_tests_take_bonferroni_over_every_indicator(method, frame):
    table = pd.get_dummies(frame, dtype=float)
    given = ["z", "kind_q", "kind_r", "kind_s"]
    p_value, effect = min(direct(method, table[["x", f"site_{s}", *given]]) for s in "ABC")
    found = made(method, frame)("x", "site", ("kind", "z"))
    assert found.p_value < 1
    assert (found.p_value, found.effect) == pytest.approx((3 * p_value, effect), nan_ok=True)


def test_kci_takes_the_indicators_together(frame):
    table = pd.get_dummies(frame[["x", "z", "site"]], dtype=float).to_numpy()
    expected = CIT(table, "kci")(0, [2, 3, 4], [1])
    assert made("kci", frame)("x", "site", ("z",)).p_value == pytest.approx(expected, rel=1e-5)


@each_test
def test_labels_and_column_order_do_not_matter(method, frame):
    other = frame[frame.columns[::-1]].assign(
        site=frame["site"].cat.reorder_categories(list("BCA")),
        kind=frame["kind"].cat.reorder_categories(list("rpsq")),
    )
    for question in [
        ("x", "site", ("z",)),
        ("x", "y", ("kind", "site", "z")),
        ("kind", "site", ()),
    ]:
        expected = made(method, frame)(*question).p_value
        assert made(method, other)(*question).p_value == pytest.approx(expected, rel=1e-5)


@each_test
def test_redundant_conditioning_variables_change_nothing(method, frame):
    test = made(method, frame)
    assert test("x", "y", ("copy", "z")).p_value == pytest.approx(test("x", "y", ("z",)).p_value)


@each_test
def test_determined_variables(method, frame):
    test = made(method, frame)
    for question in [
        ("total", "y", ("w", "z")),
        ("x", "copy", ("z",)),
        ("dose", "x", ("site",)),
        ("joint", "x", ("kind", "site")),
    ]:
        assert (test(*question).p_value, test(*question).informative) == (1.0, False)
    stable = test("total", "site", ("w", "z"))
    assert (stable.p_value, stable.informative) == (1.0, True)
    assert test("total", "w", ("z",)).p_value < 1e-6
    assert test("copy", "z", ()).p_value < 1e-6


@each_test
def test_a_copy_of_the_environment_cannot_show_stability(method, frame):
    test = made(method, frame.assign(place=frame["site"]))
    assert not test("x", "site", ("place",)).informative
    assert not test("dose", "site", ("place",)).informative


@each_test
def test_constant_columns_and_too_few_rows_do_not_crash(method, frame):
    data = encoded(frame)
    test = external_test(method, data.take(np.flatnonzero(frame["kind"] == "p")), "site")[0]
    assert not test("kind", "x", ()).informative
    assert test("x", "y", ("kind",)).p_value == pytest.approx(test("x", "y", ()).p_value)
    few = external_test(method, data.take(np.arange(5)), "site")[0]
    assert not few("x", "y", ("w", "z")).informative


@each_test
def test_the_global_generator_is_untouched(method, frame):
    before = np.random.get_state()  # noqa: NPY002
    for given in [(), ("z",)]:
        made(method, frame)("x", "site", given)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_kci_refuses_many_rows_and_unknown_names_get_a_hint(frame):
    data = replace(encoded(frame), values=np.zeros((MAX_KCI_ROWS + 1, 10)))
    with pytest.raises(InputError, match=r"5,001.*default test"):
        external_test("kci", data, "site")
    with pytest.raises(InputError, match='Did you mean "fisherz"'):
        checked("discover", {"ci_test": "fisher_z"})


def test_a_function_sees_the_users_data_and_cannot_spoil_it(frame):
    def function(data, x, y, given):
        pd.testing.assert_frame_equal(data, frame)
        assert data["count"].equals(frame["count"])
        assert (x, y, given) == ("x", "site", ("kind", "z"))
        data.loc[:, "x"], data.loc[0, "site"] = 0.0, "C"
        del data["z"]
        return next(answers)

    answers = iter([np.float32(0.25), (0.5, 0.1)])
    test = made(function, frame)
    first, second = (test("x", "site", ("kind", "z")) for _ in range(2))
    assert (first.p_value, second.p_value, second.effect) == (0.25, 0.5, 0.1)
    assert math.isnan(first.effect)


@pytest.mark.parametrize(
    "answer",
    [None, True, "0.1", 1.5, math.nan, (0.1,), (0.1, -0.3), (0.1, "big"), (0.1, 0.2, 0.3)],
)
def test_a_bad_answer_names_the_question(answer, frame):
    with pytest.raises(InputError, match=r'ci_test returned .* for "x" and "y" given "z"'):
        made(lambda *_: answer, frame)("x", "y", ("z",))


def test_a_scipy_result_is_not_read_backwards(frame):
    with pytest.raises(InputError, match=r"Return its \.pvalue"):
        made(lambda data, x, y, given: stats.pearsonr(data[x], data[y]), frame)("x", "y", ())
