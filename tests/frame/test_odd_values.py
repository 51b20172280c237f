import warnings

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from minimaxcausal.frame import prepare
from simulations.sites import STRONG, sites, visits

TABLE = sites(STRONG)
CYCLE = np.arange(len(TABLE)) // 4


def said(table, formula="y ~ .", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepared = prepare(formula, "site", table, **options)
    return " ".join(str(warning.message) for warning in caught), prepared


def spoiled(values, *bad, count=20):
    values = np.array(values, dtype=float)
    values[: count * len(bad)] = np.repeat(bad, count)
    return values


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("y", spoiled(TABLE["y"], 999, count=1), r'"y" holds 999 \(1 row\).*code'),
        ("a", spoiled(27 + TABLE["a"], -4), r'"a" holds -4 \(20 rows\).*code'),
        ("a", spoiled(CYCLE % 90, -1, -9), r"-9 \(20 rows\), -1 \(20 rows\).*code"),
        ("a", spoiled(1 + CYCLE % 5, 9), r"holds 9 \(20 rows\).*code"),
        ("a", spoiled(CYCLE % 2, 99, -99), r"-99 \(20 rows\), 99 \(20 rows\).*code"),
        ("y", spoiled(TABLE["y"], 53.5, count=2), r"53.5 \(2 rows\).*outlier"),
        ("a", np.where(CYCLE % 9, "<8", CYCLE % 20 + 8), r'"a" has censored results in 532 of 600'),
        ("a", np.array(["AA", "Aa", "aa"])[CYCLE % 3], r"differ only in case, and are kept apart"),
    ],
)
def test_a_value_that_is_not_what_it_seems_is_named(column, values, message):
    text, _ = said(TABLE.assign(**{column: values}))
    assert pd.Series([text]).str.contains(message).item(), text


@pytest.mark.parametrize(
    "values",
    [np.exp(TABLE["z"]), CYCLE % 10, CYCLE % 5 - 2, CYCLE % 100, np.where(CYCLE % 2, 1, 9)],
)
def test_ordinary_values_raise_no_doubt(values):
    assert said(TABLE.assign(z=values))[0] == ""


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.where(CYCLE % 9, TABLE["a"], ">1700"), "censored results in 68 of 600"),
        (np.where(CYCLE % 3, "<8", TABLE["a"]), "censored results in 400 of 600"),
    ],
)
def test_too_many_such_labels_are_an_error_that_names_the_cause(values, message):
    with pytest.raises(InputError, match=message):
        prepare("y ~ .", "site", TABLE.assign(a=values))


def test_spellings_are_merged_in_training_and_at_prediction():
    sex = np.where(CYCLE % 2, "Male", "Fémale").astype(object)
    sex[:8] = "male", "MALE", "Male\u00a0", "Male.", "Fémale.", "Fe\u0301male", " fémale", "Fémale"
    text, prepared = said(TABLE.assign(sex=sex))
    assert prepared.dataset.variables[-2].levels == ("Fémale", "Male")
    assert '"MALE" (1)' in text
    new = pd.DataFrame({"SEX ": ["mALE", "FÉMALE."]})
    assert prepared.design.encode(new, ["sex"])[:, -2].tolist() == [1, 0]


def test_a_column_in_another_case_is_matched_if_only_one_fits():
    assert prepare("Y ~ A + log(abs(B))", "Site", TABLE).dataset.names == ("a", "log(abs(b))", "y")
    with pytest.raises(InputError, match='"Ab" in the formula is not a column'):
        prepare("y ~ Ab", "site", TABLE.assign(ab=TABLE["a"], AB=TABLE["b"]))


@pytest.mark.parametrize(
    "labels",
    [
        ["<60", "60-65", "65-85", ">85"],
        ["site 1", "site 2", "Site 3", "site 10"],
        ["-5 to 0", "0 to 5", "5 to 10", "10+"],
    ],
)
@pytest.mark.parametrize("dtype", [str, "category"])
def test_environments_sort_as_a_person_would(labels, dtype):
    table = TABLE.assign(site=pd.Series(np.array(labels)[TABLE["site"]], dtype=dtype))[::-1]
    assert list(prepare("y ~ .", "site", table).dataset.env_labels) == labels
    assert mc.compare("y ~ a", "site", table, "ols", table).by_env()["env"].tolist() == labels


def test_an_ordered_factor_can_be_compared():
    order = ["low", "mid", "high"]
    table = TABLE.assign(stage=pd.Categorical.from_codes(CYCLE % 3, order, ordered=True))
    design = prepare('y ~ I(stage >= "mid") + I("high" > stage)', "site", table).design
    names = [variable.name for variable in design.variables[:-1]]
    encoded = design.encode(pd.DataFrame({"stage": order}), names)
    assert encoded[:, :2].T.tolist() == [[0, 1, 1], [1, 1, 0]]
    with pytest.raises(InputError, match="must be an ordered factor"):
        prepare('y ~ I(stage >= "mid")', "site", table.astype({"stage": str}))


def test_dropped_rows_name_the_other_choice_and_a_lost_environment():
    text, _ = said(TABLE.assign(a=TABLE["a"].where(TABLE["site"] != 2)), missing="drop")
    assert 'environment "2"' in text
    assert 'missing="keep"' in text


def test_repeated_measures_are_named_unless_the_cluster_is_given():
    assert 'cluster="patient"' in said(visits(), "y ~ . - patient")[0]
    assert "repeat another exactly" in said(pd.concat([TABLE, TABLE]))[0]
    assert said(visits(correlation=0), "y ~ . - patient")[0] == ""
    assert said(TABLE.assign(age=(10 * TABLE["a"]).round()))[0] == ""
    text, prepared = said(visits(), "y ~ . + (1 | patient)")
    assert (text, prepared.dataset.n_units) == ("", 160)
    assert "patient" not in prepared.dataset.names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "patent"}, 'cluster="patent" is not a column'),
        ({"cluster": [1, 2]}, "cluster must be a column name, or a vector"),
        ({"cluster": CYCLE % 3}, "cluster has 3 groups"),
        ({"weights": "a"}, "weights must be finite numbers, not negative"),
        ({"weights": np.zeros(600)}, "some above 0"),
        ({"missing": "impute"}, 'missing must be one of "drop", "keep"'),
    ],
)
def test_bad_row_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        mc.discover("y ~ .", "site", TABLE, **options)
