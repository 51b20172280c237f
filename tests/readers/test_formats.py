import datetime

import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.r.embedding import evaluator
from minimaxcausal.readers.tables import ReadOptions, read_table

DAYS = pd.Series(pd.to_datetime(["2024-01-31", "2024-02-01", None] * 10))
VISITS = pd.DataFrame({"y": range(30), "day": DAYS, "site": ["a", "b"] * 15})


def test_text_that_begins_like_parquet_is_text(save):
    table = read_table(save("PAR1,b\n1,PAR1"), ReadOptions())
    assert table.to_dict("list") == {"PAR1": [1], "b": ["PAR1"]}


def test_parquet_is_known_by_its_content(save, tmp_path):
    path = save(VISITS, "parquet").rename(tmp_path / "table.dat")
    assert read_table(path, ReadOptions())["y"].tolist() == list(range(30))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(mc.MinimaxCausalError, match="damaged"):
        read_table(path, ReadOptions())


def test_excel_dates_arrive_as_dates(save):
    path = save(VISITS, "xlsx", startrow=2, na_rep="NA", sheet_name="Visits")
    table = read_table(path, ReadOptions(sheet="visits"))
    pd.testing.assert_series_equal(table["day"], VISITS["day"], check_dtype=False)
    assert "day" in prepare("y ~ .", "site", table).design.forms


def test_excel_times_arrive_as_times(tmp_path):
    import openpyxl

    book, times = openpyxl.Workbook(), [datetime.time(8, 30), datetime.timedelta(hours=30)]
    for row in (["y", "start", "stay"], [1, *times]):
        book.active.append(row)
    book.save(path := tmp_path / "times.xlsx")
    assert read_table(path, ReadOptions()).iloc[0].tolist() == [1, *times]


def test_excel_dates_among_words_are_refused(save):
    path = save(VISITS, "xlsx", na_rep="unknown")
    with pytest.raises(mc.MinimaxCausalError, match=r'"day" is mostly dates.*"unknown"'):
        prepare("y ~ .", "site", read_table(path, ReadOptions()))
    assert read_table(path, ReadOptions(na=["unknown"]))["day"].dtype.kind == "M"


def with_town(save, suffix, town):
    """pyreadstat writes no code page, so the bytes of `town` replace a stand-in."""
    rows = pd.DataFrame({"TOWN": ["q" * len(town), "Bern"], "Y": [1.5, 2]})
    path = save(rows, suffix)
    path.write_bytes(path.read_bytes().replace(b"q" * len(town), town))
    return path


@pytest.mark.parametrize("suffix", ["por", "xpt"])
@pytest.mark.parametrize(
    ("town", "encoding"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("Zürich", "utf-8")]
)
def test_the_encoding_reaches_a_portable_file(save, suffix, town, encoding):
    path = with_town(save, suffix, town.encode(encoding))
    table = read_table(path, ReadOptions(encoding=encoding))
    assert table.to_dict("list") == {"TOWN": [town, "Bern"], "Y": [1.5, 2]}


def test_a_por_file_has_its_code_page_guessed(save):
    path = with_town(save, "por", "Zürich".encode("cp1252"))
    with pytest.warns(mc.MinimaxCausalWarning, match="--encoding"):
        assert read_table(path, ReadOptions())["TOWN"][0] == "Zürich"


@pytest.mark.parametrize(
    ("suffix", "encoding"),
    [("por", "utf-8"), ("por", "nonsense"), ("xpt", None), ("sav", None), ("sav", "nonsense")],
)
def test_a_wrong_encoding_is_named_as_the_cause(save, suffix, encoding):
    path = with_town(save, suffix, "Zürich".encode("cp1252"))
    with pytest.raises(mc.MinimaxCausalError, match="--encoding"):
        read_table(path, ReadOptions(encoding=encoding))


@pytest.fixture
def read_rds(tmp_path):
    """Save R's `x` as a column, and read it back. Base R makes the classes, so none is loaded."""

    def read(x, **options):
        path = tmp_path / "table.rds"
        try:
            with evaluator() as r:
                r(f"function(path) saveRDS(list2DF(list(x = {x})), path)")(str(path))
        except mc.MinimaxCausalError as error:
            pytest.skip(str(error))
        return [None if pd.isna(v) else v for v in read_table(path, ReadOptions(**options))["x"]]

    return read


@pytest.mark.parametrize("kind", ["NULL", 'c("haven_labelled_spss", "haven_labelled")'])
def test_an_rds_honours_the_missing_values_of_spss(read_rds, kind):
    x = f"structure(c(1, 90, 99, -1, 100), na_range = c(90, 99), na_values = -1, class = {kind})"
    assert read_rds(x) == [1, None, None, None, 100]


def test_an_rds_matches_a_code_under_its_label(read_rds):
    x = "structure(c(1, -4, 2), labels = c(a = 1, b = 2, refused = -4))"
    assert read_rds(x) == ["a", "refused", "b"]
    assert read_rds(x, na=["-4"]) == ["a", None, "b"]


def test_an_rds_keeps_text_and_64_bit_integers_exact(read_rds):
    assert read_rds('c("NA", NA, "EU")') == ["NA", None, "EU"]
    whole = [5, -4, 2**53 + 1, -(2**63)]
    octets = ", ".join(str(b) for n in whole for b in n.to_bytes(8, "little", signed=True))
    bits = f'readBin(as.raw(c({octets})), "double", 4, endian = "little")'
    assert read_rds(f'structure({bits}, class = "integer64")') == [5, -4, 2**53 + 1, None]
