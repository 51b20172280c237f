import numpy as np
import pandas as pd
import polars as pl
import pytest

from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.frame import prepare

pytestmark = pytest.mark.filterwarnings("error")


def with_env(values):
    y, x = np.random.default_rng(0).normal(size=(2, len(values)))
    return prepare("y ~ x", "e", {"y": y, "x": x, "e": values}).dataset


@pytest.mark.parametrize(
    "form",
    [list, np.array, pd.Categorical, lambda s: pl.Series(list(s)), lambda s: s[::-1]],
    ids=["list", "array", "categorical", "polars", "reordered series"],
)
def test_a_vector_gives_the_same_environments_as_its_column(table, form):
    with pytest.warns(MinimaxCausalWarning, match="duplicate of the environment"):
        found = prepare("y ~ .", form(table.site), table)
    assert found.design.env_columns == ()
    assert found.dataset.covariates == ("a", "b", "k", "g")
    assert np.array(found.dataset.env_labels)[found.dataset.env].tolist() == table.site.tolist()


def test_several_columns_are_crossed_and_left_out(table):
    found = prepare("y ~ .", ["site", "half"], table.assign(half=[1, 2] * 30))
    assert found.dataset.env_labels == ("s1:1", "s1:2", "s2:1", "s2:2", "s3:1", "s3:2")
    assert found.dataset.covariates == ("a", "b", "k", "g")


def test_labels_are_distinct_text_on_the_frames_index(environment_labels):
    frame = pd.DataFrame({"p": ["a:b", "a", None], "q": ["c", "b:c", "c"]}, index=[5, 5, 1])
    labels = environment_labels(["p", "q"], frame)
    assert labels.index.tolist() == [5, 5, 1]
    assert labels.isna().tolist() == [False, False, True]
    assert labels.nunique() == 2
    assert environment_labels([1.0, 2.5, 1.0], frame).tolist() == ["1", "2.5", "1"]


def test_unequal_and_integer_coded_environments_are_accepted():
    assert len(with_env(np.repeat(range(14), [440] + [13] * 13)).env_labels) == 14
    assert with_env(np.repeat(range(20), 5)).env_labels == tuple(map(str, range(20)))
    assert len(with_env(np.repeat(range(200), 30)).env_labels) == 200


def test_the_binning_that_the_error_shows_works(table):
    found = prepare("y ~ b", pd.qcut(table["a"], 4, duplicates="drop"), table)
    assert np.bincount(found.dataset.env).tolist() == [15] * 4


def test_tiny_environments_are_kept_with_a_warning():
    with pytest.warns(MinimaxCausalWarning, match='"c", "d"'):
        assert with_env(["a", "b"] * 20 + ["c", "d"]).n_rows == 42


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a"] * 30, "only one environment"),
        (np.linspace(0, 1, 25), "continuous.*pd.qcut"),
        (np.repeat(range(20, 78), 7), "continuous"),
        (np.repeat(np.linspace(0, 1, 50), 30), "continuous"),
        ([f"p{i}" for i in range(30)], "nearly alone"),
        ([f"p{i}" for i in range(1001)] * 3, "limit is 1,000"),
    ],
)
def test_unusable_groups_are_explained(values, message):
    with pytest.raises(InputError, match=message):
        with_env(values)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        ("sit", 'env="sit" is not a column of data. Did you mean "site"'),
        (["g", "sit"], 'Did you mean "site"'),
        ([0, 1] * 10, "20 values for 60 rows"),
        (np.zeros((60, 2)), "shape"),
        (None, "got NoneType"),
    ],
)
def test_a_bad_env_argument_is_explained(table, env, message):
    with pytest.raises(InputError, match=message):
        prepare("y ~ a", env, table)
