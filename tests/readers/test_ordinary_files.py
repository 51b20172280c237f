import numpy as np
import openpyxl
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.readers.tables import ReadOptions, read_table


def read(path):
    return read_table(path, ReadOptions())


def listed(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.slow
def test_a_saved_index_can_be_named_on_the_command_line(
    clinic, clinic_fit, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    ids = [f"p{number}" for number in range(len(clinic))]
    clinic.assign(id=ids).set_index(["id", "site"]).to_parquet("data.parquet")
    assert main(["discover", "data.parquet", "y ~ .", "--env", "site"]) == 0
    assert capsys.readouterr().out.strip() == str(clinic_fit.discovery)
    clinic.set_index("dose").to_parquet("new.parquet")
    clinic_fit.save("fit.mmc")
    assert main(["predict", "fit.mmc", "new.parquet", "-o", "out.csv"]) == 0
    assert np.allclose(pd.read_csv("out.csv")[".fitted"], clinic_fit.predict(clinic))


def test_large_ids_with_gaps_stay_apart(environment_labels, save, tmp_path):
    import polars
    import pyarrow
    from pyarrow import parquet

    ids = [2**60, None, 2**60 + 1]
    parquet.write_table(table := pyarrow.table({"id": ids, "x": [1, 2, 3]}), tmp_path / "t.parquet")
    files = tmp_path / "t.parquet", save(f"id,x\n{ids[0]},1\n,2\n{ids[2]},3\n")
    for rows in (*map(read, files), table, polars.DataFrame({"id": ids})):
        assert listed(environment_labels("id", rows)) == [str(ids[0]), None, str(ids[2])]


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in (
        ["Study"],
        ["site", "a", "b"],
        ["north", 0.05, 1],
        [None, 0.125, None],
        ["south", 1, 3],
    ):
        book.active.append(row)
    return book


def saved(book, folder):
    book.save(folder / "book.xlsx")
    return read(folder / "book.xlsx")


def test_merged_cells_and_hidden_sheets(book, tmp_path):
    for span in ("A1:C1", "A3:A4", "C3:C4"):
        book.active.merge_cells(span)
    (hidden := book.create_sheet("lists")).append(["choices"])
    hidden.append([1, 2])
    book.create_sheet("Read me", 0).append(["Version", "final"])
    hidden.sheet_state = "hidden"
    table = saved(book, tmp_path)
    assert (table["site"].tolist(), table["b"].tolist()) == (["north", "north", "south"], [1, 1, 3])


def test_a_cell_shown_as_a_percentage_reads_as_one(book, tmp_path):
    for row in (3, 4, 5):
        book.active[f"B{row}"].number_format, book.active[f"C{row}"].number_format = "0.0%", '0"%"'
    table = saved(book, tmp_path)
    assert table["a"].tolist() == ["5.0 %", "12.5 %", "100.0 %"]
    assert listed(table["b"]) == [1, None, 3]


def test_a_formula_that_was_never_computed_is_named(book, tmp_path):
    book.active["C4"] = "=B4*2"
    with pytest.warns(mc.MinimaxCausalWarning, match='never computed.*"C4"'):
        saved(book, tmp_path)


def test_a_blank_keeps_a_text_columns_labels(save):
    labels = {"sex": {"m": "male", "f": "female"}}
    path = save(
        pd.DataFrame({"sex": ["m", "", "f"], "x": [1, 2, 3]}), "sav", variable_value_labels=labels
    )
    assert listed(read(path)["sex"]) == ["male", None, "female"]


SPSS_SECONDS = (np.datetime64("2020-04-01") - np.datetime64("1582-10-14")).astype(int) * 86400.0


@pytest.mark.parametrize(
    ("suffix", "display", "number"),
    [
        ("dta", "%tm", 60 * 12 + 3),
        ("dta", "%tq", 60 * 4 + 1),
        ("dta", "%tw", 60 * 52 + 13),
        ("dta", "%tdDD/NN/CCYY", 22006),
        ("sav", "MOYR8", SPSS_SECONDS),
        ("sav", "QYR8", SPSS_SECONDS),
        ("xpt", "MONYY7", 22006),
    ],
)
def test_periods_and_custom_dates_are_dates(save, suffix, display, number):
    rows = pd.DataFrame({"WHEN": [number, np.nan], "X": [1.0, 2.0]})
    table = read(save(rows, suffix, variable_format={"WHEN": display}))
    assert listed(pd.to_datetime(table["WHEN"])) == [pd.Timestamp("2020-04-01"), None]
    assert table["X"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1,5", "2", "1,234"], [1.5, 2, 1.234]),
        (["1,234.5", "2"], [1234.5, 2]),
        (["1,234", "2"], [1234, 2]),
    ],
)
def test_written_numbers_in_a_typed_file_are_read(save, texts, expected):
    assert read(save(pd.DataFrame({"a": texts}), "parquet"))["a"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("#Patient\tAge\n#The ID\tIn years\n#STRING\tNUMBER\n#1\t1\nID\tAGE\n", ["ID", "AGE"]),
        ("# Exported, with commas; and more\r\n\r\n# 2 rows\r\nID\tAGE\r\n", ["ID", "AGE"]),
        ("# A comment\n#ID\tAGE\n", ["#ID", "AGE"]),
        ("#\tAGE\n", ["#", "AGE"]),
    ],
)
def test_opening_comments_are_skipped_unless_one_is_the_header(save, text, columns):
    table = read(save(text + "a\t50\n#b\t61.5\n", "txt"))
    assert table.columns.tolist() == columns
    assert table.to_numpy().tolist() == [["a", 50], ["#b", 61.5]]
