"""The flags that say how to read a file, and the columns that flags name."""

import numpy as np
import pandas as pd
import pytest

from minimaxcausal.cli import inputs, main
from minimaxcausal.cli.arguments import parser
from minimaxcausal.errors import InputError

COMMAND = ["compare", "table.csv", "y ~ .", "--env", "site"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parsed(flags):
    return parser().parse_args([*COMMAND, *flags.split()])


def test_negative_values_are_not_taken_for_flags():
    args = parsed("--na -4 --na -1e3 --na -9,5 --na -9. --bins -1,0,1 --bound a -inf -.5")
    assert args.na == ["-4", "-1e3", "-9,5", "-9."]
    assert args.bins == "-1,0,1" and args.bounds == [["a", "-inf", "-.5"]]


def test_the_flags_for_missing_values_reach_the_reader(save):
    save("y,site\n-4.0,NA\n1,EU\n2,--\n")
    table = inputs.table(parsed("--na -4 --na=-- --keep-na SITE"), "table.csv")
    assert table.astype(object).fillna(0).to_dict("list") == {
        "y": [0, 1, 2],
        "site": ["NA", "EU", 0],
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--skip-rows -1", "--skip-rows must be a whole number of at least 0; got -1"),
        ("--skip-rows 9", "no rows of data after --skip-rows 9"),
        ("--keep-na sit", '--keep-na "sit" is not a column of data. Did you mean "site"'),
    ],
)
def test_a_wrong_value_names_its_flag(save, capsys, flags, message):
    save("y,site\n1,a\n")
    assert main([*COMMAND, *flags.split()]) == 1
    assert message in capsys.readouterr().err


def test_bins_find_the_environment_in_another_letter_case():
    tables = pd.DataFrame({"Site": [1, 9]}), pd.DataFrame({"SITE": [7]})
    training, test = inputs.binned(parsed("--bins 5.0"), *tables)
    assert training["Site"].tolist() == ["up to 5", "over 5"] and test["SITE"][0] == "over 5"


def test_a_graph_may_name_sodium(save):
    save("Cause,Effect\nNa,y\n")
    assert inputs.options(parsed("--graph table.csv"))["graph"] == [("Na", "->", "y")]


@pytest.mark.slow
def test_flags_and_predict_match_columns_in_another_letter_case(clinic, save):
    rows = clinic[["y", "dose", "marker", "site"]].head(300)
    rows = rows.assign(id=rows.index // 2, w=rows.index % 2 + 1)
    flags = """--env site --cluster id --weights w --mutable marker --stable dose --require dose y
        --forbid marker y --tier dose --tier y marker --bound marker -1 2"""
    fitted = []
    for training, new in [(str.lower, str.lower), (str.upper, str.title)]:
        save(rows.rename(columns=training))
        assert main(["select", "table.csv", "y ~ .", *flags.split(), "--save", "fit.mmc"]) == 0
        save(rows.rename(columns=new))
        assert main(["predict", "fit.mmc", "table.csv", "-o", "out.csv"]) == 0
        fitted.append(pd.read_csv("out.csv")[".fitted"])
    assert np.allclose(*fitted)


def test_a_graph_with_a_blank_cell_is_refused(save):
    save("cause,effect\na,y\nb,\n")
    with pytest.raises(InputError, match="edge 2 lacks its cause or its effect"):
        inputs.options(parsed("--graph table.csv"))
