import warnings

import numpy as np
import pandas as pd
import pytest

from minimaxcausal.errors import InputError, MinimaxCausalWarning
from minimaxcausal.frame import prepare

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda t: 3.5, "constant"),
        (lambda t: [7, None] * 30, "constant"),
        (lambda t: np.nan, "all missing"),
        (lambda t: 32 - 1.8 * t.a, 'duplicate of "a"'),
        (lambda t: t.a + 1e11, 'duplicate of "a"'),
        (lambda t: t.a.astype("float32"), 'duplicate of "a"'),
        (lambda t: t.g.map({"low": "z", "mid": "a", "top": "m"}), 'duplicate of "g"'),
        (lambda t: t.k.map({1: "one", 2: "two", 3: "three"}), 'duplicate of "k"'),
    ],
)
def test_a_useless_column_is_dropped_by_name_and_costs_no_rows(table, make, reason):
    with pytest.warns(MinimaxCausalWarning, match='Dropped 1 column: "x"'):
        found = prepare("y ~ .", "site", table.assign(x=make(table)))
    assert found.dropped_columns == {"x": reason}
    assert found.dataset.values.shape == (60, 5)


def test_columns_that_are_only_alike_are_kept(table):
    table = table.assign(x=table.a + 1e-3 * table.k**3, square=table.k**2)
    assert prepare("y ~ .", "site", table).dropped_columns == {}


def test_levels_and_constants_are_judged_on_the_complete_rows(table):
    table["x"] = 0
    table.loc[0, ["y", "g", "x"]] = [np.nan, "rare", 1]
    with pytest.warns(MinimaxCausalWarning) as caught:
        found = prepare("y ~ g + x", "site", table)
    assert '1 of 60 rows with missing values in "y" (1)' in str(caught[0].message)
    assert found.dropped_columns == {"x": "constant"}
    assert found.design.variables[0].levels == ("low", "mid", "top")


def test_a_total_of_its_parts_is_not_read_from_them(table):
    table = table.assign(y=table.a + table.k)
    with pytest.warns(MinimaxCausalWarning, match='linear function of "a", "k",'):
        assert prepare("y ~ .", "site", table).dataset.covariates == ("b", "g")
        assert "a" in prepare("y ~ .", "site", table, before="a").dataset.covariates


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(x=-2 * t.y), '"x" is a copy of the target'),
        (lambda t: t.assign(y=t.b > 0, x=np.where(t.b > 0, "n", "p")), "copy of the target"),
        (lambda t: t.assign(y=[f"c{i % 21}" for i in range(len(t))]), '"y" has 21 categories'),
        (lambda t: t.assign(y=1), "nothing to predict"),
        (lambda t: t[["y", "site"]].assign(x=1), "No covariate is left"),
        (lambda t: t[::4], "Too few rows: data has 15"),
        (lambda t: t.assign(a=t.a.where(t.index < 9)), '9 of 60 are complete.*"a" \\(51\\)'),
        (lambda t: t.join(pd.DataFrame(np.eye(60, 500))), "limit is 200"),
        (
            lambda t: pd.concat([t] * 7000).assign(x=pd.Categorical(np.arange(420_000) // 2)),
            "210,000 levels",
        ),
        (lambda t: pd.DataFrame(index=range(5_000_001)), "limit is 5,000,000"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_explained(table, change, message):
    # Some of these drop columns on the way to the error.
    with warnings.catch_warnings(), pytest.raises(InputError, match=message):
        warnings.simplefilter("ignore", MinimaxCausalWarning)
        prepare("y ~ .", "site", change(table), missing="drop")


def test_a_factor_with_the_most_levels_and_gaps_is_no_copy_of_the_target():
    generator = np.random.default_rng(0)
    rows = pd.DataFrame({"site": np.arange(2000) % 3, "y": generator.normal(size=2000)})
    rows["ward"] = [f"w{k % 100}" if k >= 40 else None for k in generator.permutation(2000)]
    assert prepare("y ~ .", "site", rows, missing="keep").dataset.covariates == ("ward",)
