import warnings

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.readers.tables import ReadOptions, read_cells, read_table

CODED = pd.DataFrame(
    {
        "SCORE": [27.5, -4.0, 999.0, -40.0],
        "COUNT": [-4, 3, 4, 5],
        "WARD": ["east", "-4.0", "Refused", "west"],
    }
)
REGIONS = pd.DataFrame({"REGION": ["NA", "EU", "AS", "NA", ""], "DOSE": [1.5, np.nan, 2, 3, 4]})
TYPED = ["parquet", "sav", "por", "dta", "xpt"]


def listed(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", *TYPED])
def test_a_declared_code_matches_by_value_in_every_format(save, suffix):
    table = read_table(save(CODED, suffix), ReadOptions(na=["-4", "9.99e2", "refused"]))
    assert listed(table["SCORE"]) == [27.5, None, None, -40]
    assert listed(table["COUNT"]) == [None, 3, 4, 5]
    assert listed(table["WARD"]) == ["east", None, None, "west"]


@pytest.mark.parametrize("code", ["-4", "-4,0", "-4.0"])
def test_a_code_matches_however_the_number_is_written(save, code):
    path = save("a;b\n-4,0;x\n-4,000;x\n(4);x\n\u22124;x\n-4.000,0;x\n2,5;x\n")
    assert listed(read_table(path, ReadOptions(na=[code]))["a"]) == [*[None] * 4, -4000, 2.5]


@pytest.mark.parametrize("suffix", ["parquet", "dta"])
def test_a_code_matches_in_single_precision(tmp_path, suffix):
    rows, path = pd.DataFrame({"a": np.float32([-9.9, 1.5])}), tmp_path / f"single.{suffix}"
    if suffix == "dta":
        pytest.importorskip("pyreadstat")
    (rows.to_stata if suffix == "dta" else rows.to_parquet)(path)
    assert listed(read_table(path, ReadOptions(na=["-9.9"]))["a"]) == [None, 1.5]


def test_a_code_matches_categories_and_leaves_booleans(save):
    rows = pd.DataFrame({"a": pd.Categorical(["0.0", "x"]), "b": [False, True]})
    table = read_table(save(rows, "parquet"), ReadOptions(na=["0"]))
    assert listed(table["a"]) == [None, "x"] and listed(table["b"]) == [False, True]


@pytest.mark.parametrize("suffix", ["sav", "dta"])
@pytest.mark.parametrize(
    ("labels", "na"), [({}, "-4"), ({-4: "refused"}, "-4"), ({-4: "refused"}, "Refused")]
)
def test_a_labelled_code_matches_by_value_or_by_label(save, suffix, labels, na):
    labels = {"sex": {1: "male", 2: "female", **labels}}
    path = save(pd.DataFrame({"sex": [1, -4, 2]}), suffix, variable_value_labels=labels)
    assert listed(read_table(path, ReadOptions(na=[na]))["sex"]) == ["male", None, "female"]


@pytest.mark.parametrize("suffix", TYPED)
def test_a_typed_format_keeps_its_text(save, suffix):
    rows = REGIONS.assign(CODE=["1.10", "1.1", "(2)", "5%", "NA"])
    table = read_cells(save(rows, suffix), ReadOptions()).typed(rows, ["CODE"])
    assert listed(table["REGION"]) == ["NA", "EU", "AS", "NA", None]
    assert listed(table["CODE"]) == ["1.10", "1.1", "(2)", "5%", None]


def test_numbers_stored_as_text_are_read_with_a_decimal_mark(save):
    path = save(pd.DataFrame({"a": ["1,5", "NA", "2"]}), "parquet")
    assert listed(read_table(path, ReadOptions(decimal=","))["a"]) == [1.5, None, 2]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_na_among_codes_is_announced_and_can_be_kept(save, suffix):
    path = save(REGIONS.assign(WARD=["east", "NA", "west", "NA", "east"]), suffix, na_rep="NA")
    message = '"REGION" has "NA" in 2 of 5 rows.*--keep-na "REGION"'
    with pytest.warns(mc.MinimaxCausalWarning, match=message) as caught:
        assert read_table(path, ReadOptions())["REGION"].count() == 2
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error", mc.MinimaxCausalWarning)
        assert read_table(path, ReadOptions(na=["NA"]))["REGION"].count() == 2
        table = read_table(path, ReadOptions(keep_na=["region", "dose"]))
    assert listed(table["REGION"]) == ["NA", "EU", "AS", "NA", None]
    assert table.count().tolist() == [4, 4, 3]


@pytest.mark.parametrize(
    ("labels", "doubtful"),
    [
        ("NA EMEA APAC", True),
        ("na de fr", True),
        ("Na K Cl", True),
        ("NA M F", False),
        ("NA YES NO", False),
        ("NA TRUE FALSE", False),
        ("NA east west", False),
        ("NA NA NA", False),
    ],
)
def test_only_na_that_looks_like_its_neighbours_is_announced(save, recwarn, labels, doubtful):
    read_table(save(pd.DataFrame({"a": labels.split(), "y": [1, 2, 3]})), ReadOptions())
    assert any("--keep-na" in str(warning.message) for warning in recwarn) == doubtful
