import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.frame import prepare

pytestmark = pytest.mark.filterwarnings("error")


def test_only_needed_columns_are_read(table):
    found = prepare("y ~ log(a) + b + g", "site", table)
    encoded = found.design.encode(table[["g", "a"]], ["g", "log(a)"])
    np.testing.assert_array_equal(encoded, found.dataset.values * [1, 0, 1, 0])
    assert found.design.encode(table[:0], ["g", "log(a)"]).shape == (0, 4)
    with pytest.raises(InputError, match=r'lacks "a".*Did you mean "aa"'):
        found.design.encode(table.rename(columns={"a": "aa"}), ["log(a)"])


def test_unusable_cells_are_nan_with_one_warning(table):
    design = prepare("y ~ log(a) + g", "site", table, missing="drop").design
    new = {"a": [2, None, 0, "?", 2, 2], "g": ["low", "low", "low", "low", "new", None]}
    with pytest.warns(MinimaxCausalWarning) as caught:
        encoded = design.encode(new, ["log(a)", "g"])
    assert np.argwhere(np.isnan(encoded)).tolist() == [[1, 0], [2, 0], [3, 0], [4, 1], [5, 1]]
    (warning,) = caught
    assert "5 of 6 rows" in str(warning.message)
    assert '"log(a)" (3), "g" (2; unseen "new")' in str(warning.message)


@pytest.mark.parametrize("trained", [int, float, bool, str])
@pytest.mark.parametrize("given", [int, "float32", "Int64", bool, "boolean", str, "category"])
def test_levels_match_whatever_the_dtype(table, trained, given):
    table["x"] = (table.b > 0).astype(int).astype(trained)
    design = prepare("y ~ C(x)", "site", table).design
    new = pd.DataFrame({"x": [1, 0]}).astype(given)
    assert design.encode(new, ["x"])[:, 0].tolist() == [1, 0]


def test_the_observed_target_is_on_the_formulas_scale(table):
    design = prepare("log(y) ~ a", "site", table).design
    np.testing.assert_allclose(design.observed({"y": [np.e, None, 0]}), [1, np.nan, np.nan])
    assert design.observed(table[["a"]]) is None


def test_a_design_is_plain_json_whatever_the_number_of_rows(table):
    design = prepare("log(y) ~ scale(a) + g + C(k)", "site", table).design
    longer = prepare(design.formula, "site", pd.concat([table] * 50), cluster=False).design
    assert len(json.dumps(asdict(longer))) < 1.1 * len(json.dumps(asdict(design)))


@pytest.mark.parametrize("expression", ["print(_0)", "_0.T", "_1", "np", "[_0]", "scale(_0)"])
def test_an_altered_design_is_checked_again(table, expression):
    design = prepare("y ~ a", "site", table).design
    terms = (replace(design.terms[0], expression=expression), design.terms[1])
    with pytest.raises(InputError):
        replace(design, terms=terms).encode(table, ["a"])
