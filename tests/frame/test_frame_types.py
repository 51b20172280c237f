import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from minimaxcausal.encoding.table import as_pandas
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.frame import prepare

pytestmark = pytest.mark.filterwarnings("error")

CONVERSIONS = {
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda t: t.astype(object),
    "categorical": lambda t: t.astype({"g": "category", "site": "category"}),
    "dictionary": lambda t: pa.table(t.astype({"g": "category"})).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "digits": lambda t: t.assign(b=t.b.map(repr)),
    "decimal": lambda t: t.assign(b=t.b.map(Decimal)),
    "repeated index": lambda t: t.set_axis([7] * len(t)),
    "multi-index": lambda t: t.set_index(["site", "k"], drop=False),
    "dict": lambda t: t.to_dict("list"),
    "polars": pl.from_pandas,
    "polars categorical": lambda t: pl.from_pandas(t).cast({"g": pl.Categorical}).lazy(),
    "arrow table": pa.table,
}


@pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)
def test_the_container_and_dtypes_make_no_difference(table, convert):
    table["flag"] = (table.b > 0).astype(object)
    table.loc[1, "a"] = table.loc[2, "g"] = table.loc[3, "flag"] = table.loc[4, "site"] = None
    with pytest.warns(MinimaxCausalWarning, match="Dropped 4 of 60 rows"):
        plain, other = (
            prepare("y ~ .", "site", data, missing="drop") for data in (table, convert(table))
        )
    assert other.rows.tolist() == [0, *range(5, 60)]
    assert [v.levels for v in other.design.variables] == [v.levels for v in plain.design.variables]
    np.testing.assert_allclose(other.dataset.values, plain.dataset.values)
    with pytest.warns(MinimaxCausalWarning, match="3 of 60 rows"):
        encoded = plain.design.encode(convert(table), plain.dataset.names)
    np.testing.assert_allclose(encoded[plain.rows], plain.dataset.values)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (0.01, 1e9)])
def test_standardising_holds_on_any_scale(table, scale, offset):
    values = prepare("y ~ b", "site", table.assign(b=table.b * scale + offset)).dataset.values
    expected = (table.b - table.b.mean()) / table.b.std(ddof=0)
    np.testing.assert_allclose(values[:, 0], expected, atol=1e-4)


def test_a_two_valued_number_becomes_0_and_1_and_extends_linearly(table):
    design = prepare("y ~ b", "site", table.assign(b=np.where(table.b > 0, 14, 10))).design
    assert design.variables[0] == Variable("b", 2, None, 10, 4)
    assert design.encode({"b": [10, 14, 16]}, ["b"])[:, 0].tolist() == [0, 1, 1.5]


@pytest.mark.parametrize(
    ("pair", "levels"),
    [
        (pd.Series([2.0, 10.0]), ("2", "10")),
        (pd.Series([False, True]), ("False", "True")),
        (pd.Series(["no", "yes"]), ("no", "yes")),
        (pd.Series(pd.Categorical(["well", "ill"], ["well", "?", "ill"])), ("well", "ill")),
    ],
)
def test_a_two_valued_target_is_1_at_its_second_level(table, pair, levels):
    second = (table.y > 2).to_numpy().astype(int)
    found = prepare("y ~ a", "site", table.assign(y=pair.array[second]))
    assert found.dataset.target == Variable("y", 2, levels)
    assert found.dataset.values[:, -1].tolist() == second.tolist()
    assert found.design.observed(found.frame).tolist() == second.tolist()


def test_a_polars_enum_keeps_its_order(table):
    data = pl.from_pandas(table).cast({"g": pl.Enum(["top", "none", "mid", "low"])})
    assert prepare("y ~ g", "site", data).design.variables[0].levels == ("top", "mid", "low")


def test_zero_padded_codes_are_categories(table):
    found = prepare("y ~ k", "site", table.assign(k=table.k.map("{:03}".format)))
    assert found.design.variables[0].levels == ("001", "002", "003")


def test_column_names_need_not_be_strings(table):
    found = prepare("`0` ~ .", 5, table.set_axis(range(6), axis=1))
    assert found.dataset.names == ("1", "2", "3", "4", "0")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([*map(str, range(59)), "n/a"], 'mostly numbers, but also holds "n/a"'),
        ([*range(59), "unknown"], 'holds "unknown"'),
        ([f"p{i}" for i in range(60)], "looks like an ID"),
        ([*range(59), np.inf], "infinite.* 1 of 60 rows, first at position 59"),
        (pd.date_range("2020", periods=60, freq="min").time, "dates or times"),
        (np.arange(60) * 1j, "complex"),
        ([[1, 2]] * 60, "nested"),
    ],
)
def test_an_unusable_column_is_explained_unless_left_out(table, column, message):
    table["x"] = column
    with pytest.raises(InputError, match=f'"x".*{message}'):
        prepare("y ~ .", "site", table)
    assert "x" not in prepare("y ~ . - x", "site", table).dataset.names


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros((3, 2)), "test must be a pandas or polars"),
        ({"a": [1], "b": [1, 2]}, "one length"),
        (pd.DataFrame([[1, 2]], columns=[1, "1"]), 'more than one column named "1"'),
    ],
)
def test_an_unusable_table_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        as_pandas(data, "test")


def test_the_callers_table_and_the_kept_one_are_independent(table):
    table.columns = [*table.columns[:3], 3, "g", "site"]
    before = table.copy()
    found = prepare("y ~ .", "site", table)
    pd.testing.assert_frame_equal(table, before)
    table.iloc[0, 1] = -1.0
    assert found.frame.iloc[0, 1] == before.iloc[0, 1]


@pytest.mark.slow
def test_importing_loads_neither_torch_nor_matplotlib():
    code = "import sys, minimaxcausal.frame; assert not {'torch', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
