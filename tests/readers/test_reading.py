import codecs
import re

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.readers.tables import ReadOptions, read_table

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "y": RNG.normal(size=40).round(3),
        "Größe": RNG.normal(5000, 2000, 40).round(2),
        "count": RNG.integers(900, 2000, 40),
        "ward": np.resize(["Zürich", "east, upper", "None"], 40),
        "site": np.resize(["a", "b"], 40),
    }
)
TABLE.loc[3, "Größe"] = TABLE.loc[5, "ward"] = np.nan
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
LINES = CLEAN.splitlines()
GROUPED = TABLE.assign(
    Größe=TABLE["Größe"].map("{:,.2f}".format), count=TABLE["count"].map("{:,}".format)
)
SWAP = str.maketrans(",.", ".,")
CONTINENTAL = GROUPED.assign(
    **{c: GROUPED[c].astype(str).str.translate(SWAP) for c in ("y", "Größe", "count")}
)

TEXTS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": CLEAN.encode("cp1252"),
    "tabs": TABLE.to_csv(index=False, sep="\t"),
    "semicolons and decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "thousands commas": GROUPED.to_csv(index=False),
    "thousands points": CONTINENTAL.to_csv(index=False, sep=";"),
    "excel's hint": "sep=;\n" + TABLE.to_csv(index=False, sep=";"),
    "title": "Study 12, second wave\n\n" + CLEAN,
    "padded title": "Study,,,,\nExported,2024,,,\n" + CLEAN,
    "empty rows": "\n".join([*LINES[:9], "", ",,,,", *LINES[9:], "", ""]),
    "spaces": TABLE.map(lambda v: f" {v} ").rename(columns=" {} ".format).to_csv(index=False),
    "total row": CLEAN + "Total,2e5,6e4,,\n",
    "bracketed negatives": re.sub(r"(?m)^-([\d.]+)", r"(\1)", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "write.csv": TABLE.set_axis(range(1, 41)).to_csv(na_rep="NA"),
    "write.table": TABLE.to_csv(sep="\t", index_label=False),
    **{
        f"missing as {w}": TABLE.to_csv(index=False, na_rep=w)
        for w in ("N/A", "#N/A", "null", ".", "-")
    },
}


def read(tmp_path, content, name="table.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(tmp_path / name, ReadOptions(**options))


def assert_as_clean(table):
    """A fit depends on the table only through this encoded form."""
    found, clean = (prepare("y ~ .", "site", rows).dataset for rows in (table, TABLE))
    assert (found.variables, found.env_labels) == (clean.variables, clean.env_labels)
    assert np.array_equal(found.values, clean.values)
    assert np.array_equal(found.env, clean.env)


@pytest.mark.parametrize("form", TEXTS)
def test_each_form_of_text_reads_as_the_clean_table(tmp_path, form):
    assert_as_clean(read(tmp_path, TEXTS[form]))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "sav", "por", "dta", "xpt"])
def test_each_binary_form_reads_as_the_clean_table(save, suffix):
    rows, options = TABLE.rename(columns={"Größe": "size"}), {}
    if suffix == "xlsx":
        options = {"startrow": 2}
    elif suffix == "por":  # pyreadstat writes it in ASCII, with names in capitals
        rows = rows.rename(columns=str.upper).replace("Zürich", "Zurich")
    elif suffix in ("sav", "dta"):
        rows["site"] = np.resize([1, 2], 40)
        options = {"variable_value_labels": {"site": {1: "a", 2: "b"}}}
    table = read_table(save(rows, suffix, **options), ReadOptions()).replace("Zurich", "Zürich")
    assert_as_clean(table.rename(columns=str.lower).rename(columns={"size": "Größe"}))


def test_a_guessed_code_page_is_announced_and_can_be_overridden(tmp_path):
    text = "\n".join(["город,y", "Москва" + ",1", "Новосибирск" + ",2", "Екатеринбург" + ",3"])
    with pytest.warns(mc.MinimaxCausalWarning, match="--encoding"):
        assert read(tmp_path, text.encode("cp1251")).columns[0] == "город"
    assert read(tmp_path, "a,y\nŁódź,1\n".encode("cp1250"), encoding="cp1250")["a"][0] == "Łódź"


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *(
            ("cp1252", word)
            for word in ("Malmö", "São Paulo", "µg/L", "°C", "Größe", "St Mary\u2019s")
        ),
        *zip(("cp1250", "cp1253", "cp932", "gbk"), ("Łódź", "Αθήνα", "東京", "北京"), strict=True),
    ],
)
def test_one_word_in_a_header_shows_the_code_page(tmp_path, encoding, word):
    text = TABLE[["y", "count"]].set_axis(["y", word], axis=1).to_csv(index=False)
    assert read(tmp_path, text.encode(encoding)).columns[1] == word


def test_a_stray_word_is_refused_until_it_is_declared_missing(tmp_path):
    text = TABLE.assign(Größe=TABLE["Größe"].astype(object).fillna("refused")).to_csv(index=False)
    with pytest.raises(mc.MinimaxCausalError, match="refused"):
        prepare("y ~ .", "site", read(tmp_path, text))
    assert_as_clean(read(tmp_path, text, na=("refused",)))


def test_an_ambiguous_number_names_the_flag_that_settles_it(tmp_path):
    text = "a;b\n1.234;x\n2.500;y\n"
    with pytest.raises(mc.MinimaxCausalError, match=r'"1\.234" in "a".*--decimal'):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal=",")["a"].tolist() == [1234, 2500]


def test_several_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        TABLE.head(2).to_excel(book, sheet_name="notes")
        TABLE.to_excel(book, sheet_name="data")
    with pytest.raises(mc.MinimaxCausalError, match="--sheet"):
        read_table(path, ReadOptions())
    assert_as_clean(read_table(path, ReadOptions(sheet="data")))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "a.csv", "no rows"),
        ("", "a.xlsx", "is empty"),
        ("a,b\n1,2\n3,x\0y\n", "a.csv", "line 3 has a zero byte"),
        ("1,2\n3,4\n", "a.csv", "column names"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "a.csv", "Row 3"),
        ('a,b\n1,"x\n2,y\n', "a.csv", "never closed"),
        ("a,a\n1,2\n", "a.csv", "more than one column"),
        (b"PK\3\4broken", "a.xlsx", "damaged"),
        (b"\0\1\2\0\0\0\0\0", "a.csv", "not a text table"),
    ],
)
def test_a_broken_file_gets_its_cause(tmp_path, content, name, message):
    with pytest.raises(mc.MinimaxCausalError, match=message):
        read(tmp_path, content, name)


def test_spaces_part_cells_only_in_r_s_tables(tmp_path):
    assert read(tmp_path, "body weight\n75 kg\n80 kg\n").shape == (2, 1)
    assert read(tmp_path, '"a" "b"\n"1" 2 3\n"2" 4 5\n')["b"].tolist() == [3, 5]
