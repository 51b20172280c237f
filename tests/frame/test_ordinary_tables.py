import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from simulations.sites import sites

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
TABLE = sites([1] * 3, 100)


def with_column(values):
    return TABLE.assign(x=pd.Series(np.resize(np.array(values, dtype=object), len(TABLE))))


@pytest.mark.parametrize(
    "answers",
    [
        ["0", "1", "2", "3+"],
        ["<1", "1", "2", "10", "11 or more"],
        ["1-4", "5-9", "10-19", "20+"],
        ["2 or less", "3", ">3"],
    ],
)
def test_a_few_answers_with_an_open_end_are_ordered_categories(answers, recwarn):
    table = with_column([*answers[::-1], answers[1], None])
    assert prepare("y ~ x", "site", table, missing="keep").design.variables[0].levels[
        : len(answers)
    ] == tuple(answers)
    prepared = prepare(f'y ~ I(x >= "{answers[2]}")', "site", table, missing="drop")
    assert np.array_equal(prepared.dataset.values[:, 0], table["x"].dropna().isin(answers[2:]))
    assert not [one for one in recwarn if "censored" in str(one.message)]


@pytest.mark.parametrize("values", [[*map(str, range(1, 40)), "<1"], ["1", "2", "4", "5", "3+"]])
def test_censored_measurements_keep_their_error(values):
    with pytest.raises(ValueError, match="mostly numbers"):
        prepare("y ~ x", "site", with_column(values))


@pytest.mark.parametrize(
    ("right", "kept"),
    [
        ("I(a^2) + a + b", ["a", "b"]),
        ("I(a^2) + I(a^3)", ["I(a^3)"]),
        ("exp(a) + I(a > 0)", ["exp(a)"]),
        ("a + b + I(a * b)", ["a", "b"]),
        ("a + I(a * b)", ["a", "I(a * b)"]),
        ("I(a > 0) + I(a > 1)", ["I(a > 0)", "I(a > 1)"]),
    ],
)
def test_a_term_that_others_determine_is_no_variable_of_its_own(right, kept):
    assert list(prepare(f"y ~ {right}", "site", TABLE).dataset.covariates) == kept


def test_a_squared_term_gives_one_effect_and_may_still_be_named():
    table = sites([1] * 3, 400).assign(y=lambda rows: rows["y"] + rows["a"] ** 2)
    options = {"graph": [("a", "I(a^2)"), ("I(a^2)", "y"), ("b", "y")], "stress": 2.5}
    fit = mc.select_invariance("y ~ a + I(a^2) + b", "site", table, mutable="I(a^2)", **options)
    assert fit.effects().set_index("term")["estimate"].to_dict() == pytest.approx(
        {"a": 1 + 2 * table["a"].mean(), "b": 0.8}, abs=0.12
    )
    assert np.mean(np.square(table["y"] - fit.predict(table))) < 1.1
    assert fit.mutable == ("a",) and fit.graph.has_edge("a", "y")
    assert fit.risk("b + I(a^2)") == fit.risk(["b"])


def test_one_row_is_predicted_from_a_series_or_a_dict(clinic_fit, clinic):
    expected = clinic_fit.predict(clinic[3:4])
    assert clinic_fit.predict(clinic.iloc[3]).equals(expected)
    assert clinic_fit.predict(clinic.iloc[3].to_dict()).item() == expected.item()


def test_full_width_labels_are_the_usual_ones():
    wide = "\uff57\uff45\uff53\uff54"
    with pytest.warns(mc.MinimaxCausalWarning, match="merged"):
        design = prepare(
            "y ~ x", "site", with_column(["west", "west", wide, "m2", "m\u00b2"])
        ).design
    assert design.variables[0].levels == ("m2", "m\u00b2", "west")
    assert design.read(pd.DataFrame({"x": [wide]}), "x").tolist() == [2]


@pytest.mark.slow
def test_renaming_the_environments_changes_nothing():
    table = sites([0.6, 2, 1, 1.5, 0.8, 1.2, 1.7], 60, level_sd=0.7)
    renamed = table.assign(site=np.array(list("dgbfaec"))[table["site"]])
    first, second = (mc.select_invariance("y ~ .", "site", one) for one in (table, renamed))
    assert np.allclose(first.predict(table), second.predict(table))
    for figure in ("held_out_mse", "risk"):
        assert first.glance()[figure].item() == pytest.approx(second.glance()[figure].item())
