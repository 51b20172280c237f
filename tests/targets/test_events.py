"""Which value is the event, however the status is written."""

import io
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import minimaxcausal as mc
from minimaxcausal.readers.tables import ReadOptions, read_table
from simulations.cohorts import cohort

SURVIVAL = "Surv(time, st) ~ x"


def from_file(table, path, labels=None):
    if path.suffix == ".csv":
        table.to_csv(path, index=False)
    else:
        write = {".sav": pyreadstat.write_sav, ".dta": pyreadstat.write_dta}[path.suffix]
        write(table, str(path), variable_value_labels={"st": labels} if labels else None)
    return read_table(path, ReadOptions())


def status(censored, event):
    table = cohort()
    return table.assign(st=table.pop("event").map({0: censored, 1: event}))


@pytest.fixture(scope="module")
def right(read):
    """The risk by the horizon, and the share of events."""
    return read("Surv(time, event) ~ x", cohort())[0], cohort()["event"].mean()


# The values of a censored row and of an event, their type or value labels, and the status.
SPELLINGS = [
    (0, 1, int, "st"),
    (0, 1, float, "st"),
    (0, 1, "Int8", "st"),
    (0, 1, "category", "st"),
    ("0", "1", str, "st"),
    (16.0**-65, 1, float, "st"),
    (False, True, bool, "st"),
    (False, True, "boolean", "st"),
    (1, 2, int, "st"),
    (1, 2, int, "st == 2"),
    (1, 2, int, "st - 1"),
    (1, 0, int, "1 - st"),
    (1, 0, int, "st == 0"),
    (0, 3, int, "st != 0"),
    (0, 3, int, "st > 0 & st < 9"),
    ("alive", "dead", str, "st"),
    ("Survived", "Died", "category", "st"),
    ("0:LIVING", "1:DECEASED", str, "st"),
    ("stable", "relapsed", str, 'st == "relapsed"'),
    (0, 1, {1: "Relapse", 0: "Stable"}, "st"),
    (0, 1, {-9: "Unknown", 0: "Stable", 1: "Relapse"}, "st"),
    (1, 2, {2: "Relapse", 1: "Stable"}, "st"),
    (0, 1, {1: "Dead", 0: "Alive"}, "st != 0"),
    (0, 1, {1: "Dead", 0: "Alive"}, 'st == "Dead"'),
]


@pytest.mark.parametrize(("censored", "event", "kind", "written"), SPELLINGS)
def test_every_spelling_counts_the_same_events(
    read, right, tmp_path, censored, event, kind, written
):
    table, labelled = status(censored, event), isinstance(kind, dict)
    if labelled:
        tables = [from_file(table, tmp_path / f"t.{end}", kind) for end in ("sav", "dta")]
    else:
        tables = [table := table.astype({"st": kind}), from_file(table, tmp_path / "t.csv")]
    for one in tables:
        assert read(f"Surv(time, {written}) ~ x", one) == (pytest.approx(right[0]), "")


@pytest.mark.slow
def test_those_events_give_the_kaplan_meier_risk_of_r(right):
    if not shutil.which("Rscript"):
        assert not os.environ.get("MINIMAXCAUSAL_REQUIRE_R")
        pytest.skip("R is missing.")
    script = """library(survival)
    curves <- survfit(Surv(time, event) ~ site, read.csv(file("stdin")))
    cat(1 - mean(summary(curves, times = 3)$surv))"""
    theirs = subprocess.check_output(["Rscript", "-e", script], input=cohort().to_csv(), text=True)
    assert right[0] == pytest.approx(float(theirs), abs=1e-6)


@pytest.mark.parametrize("end", ["sav", "dta"])
def test_codes_decide_a_labelled_binary_target(read, right, tmp_path, end):
    table = from_file(status(0, 1), tmp_path / f"t.{end}", {1: "Yes", 0: "No"})
    assert read("st ~ x", table, None) == (pytest.approx(right[1]), "")
    table = from_file(status(2, 1), tmp_path / f"t.{end}", {1: "Yes", 2: "No"})
    share, said = read("st ~ x", table, None)
    assert share == pytest.approx(1 - right[1])
    assert 'its code is the higher. To name the event, write I(st == "Yes") or I(st ==' in said


def test_a_label_that_says_alive_overrules_its_code_with_a_warning(read, right, tmp_path):
    share, said = read(
        SURVIVAL, from_file(status(2, 1), tmp_path / "t.sav", {1: "Dead", 2: "Alive"})
    )
    assert share == pytest.approx(right[0])
    assert 'write Surv(time, st == "Dead").' in said


@pytest.mark.slow
def test_codes_in_a_formula_are_remembered_for_new_rows_and_in_a_file(tmp_path):
    plain = status(1, 2).assign(y=lambda t: t["x"] + 5 * t["st"] + np.sin(t.index))
    table = from_file(plain, tmp_path / "t.sav", {2: "Female", 1: "Male"})
    for term in ("where(st == 1, 0, 1)", 'I(st == "Female")'):
        mc.select_invariance(f"y ~ x + {term}", "site", table).save(tmp_path / "fit.mmc")
        fit = mc.load(tmp_path / "fit.mmc")
        assert np.std(fit.predict(table) - plain["y"]) < 0.8
        for other in (plain, table.astype({"st": str})):
            assert np.allclose(fit.predict(other), fit.predict(table))


@pytest.mark.parametrize("first", [0, 1])
def test_first_appearance_in_an_arrow_dictionary_decides_nothing(read, right, tmp_path, first):
    table = status("no", "yes").sort_values("st", ascending=not first)
    columns = {name: pa.array(table[name].tolist()) for name in table}
    arrow = pa.table(columns | {"st": columns["st"].dictionary_encode()})
    parquet.write_table(arrow, path := tmp_path / "t.parquet")
    for one in (
        arrow,
        arrow.to_pandas(types_mapper=pd.ArrowDtype),
        read_table(path, ReadOptions()),
    ):
        assert read("st ~ x", one, None) == (pytest.approx(right[1]), "")


def test_an_order_that_pandas_gave_survives_arrow(read, right):
    table = status("well", "ill").astype({"st": pd.CategoricalDtype(["well", "ill"])})
    arrow = parquet.read_table(io.BytesIO(table.to_parquet()))
    assert read("st ~ x", arrow, None) == (pytest.approx(right[1]), "")


@pytest.mark.parametrize("kind", [str, "category"])
@pytest.mark.parametrize("words", [("control", "case"), ("stable", "relapsed")])
def test_the_alphabet_is_never_silent(read, kind, words):
    table = status(*words).astype({"st": kind})
    said = read("st ~ x", table, None)[1]
    assert all(f'I(st == "{word}")' in said for word in words)
    if kind == "category":
        with pytest.raises(ValueError, match=rf'Surv\(time, st == "{words[1]}"\)'):
            read(SURVIVAL, table)
    meant = status(*words).astype({"st": pd.CategoricalDtype(words)})
    assert read("st ~ x", meant, None)[1] == read(SURVIVAL, meant)[1] == ""


def test_with_several_states_the_first_code_is_censoring(read):
    table = cohort().assign(st=lambda t: t["event"] * (1 + t.index % 3 // 2))
    several = 'Surv(time, st, type="mstate") ~ x'
    assert read(several, table.assign(st=table["st"] + 1)) == read(SURVIVAL, table)


@pytest.mark.slow
def test_cluster_is_read_and_other_specials_are_refused_by_name():
    table, formula = cohort().assign(id=lambda t: t.index // 2), "Surv(time, event) ~ ."
    fit = mc.select_invariance(f"{formula} + cluster(id)", "site", table, horizon=3)
    same = mc.select_invariance(formula, "site", table, horizon=3, cluster="id")
    assert fit.tidy().equals(same.tidy())
    for name in ("strata", "frailty"):
        with pytest.raises(ValueError, match=rf"{name}\(\) is not supported. Give"):
            mc.select_invariance(f"Surv(time, event) ~ x + {name}(id)", "site", table)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["Surv(time, event)", "Surv(time, event == 1)", "event"])
@pytest.mark.parametrize("codes", [{0: 1, 1: 2}, {0: "No", 1: "Yes"}])
def test_codes_that_training_lacked_are_an_error(target, codes):
    options = {"horizon": 3} if "Surv" in target else {}
    fit, new = mc.select_invariance(f"{target} ~ x", "site", cohort(), **options), cohort(1, 200)
    odd = new.assign(event=new["event"].map(codes), site=9)
    for call in (
        fit.diagnose,
        fit.recalibrate,
        lambda rows: mc.compare(f"{target} ~ x", "site", cohort(), "mean", rows, **options),
    ):
        with pytest.raises(ValueError, match=f'"{codes[1]}", but the fit knows only "0", "1"'):
            call(odd)
    with pytest.warns(mc.MinimaxCausalWarning, match="resid is NaN"):
        assert fit.augment(odd)[".resid"].isna().all()
    assert fit.diagnose(new.astype({"event": bool})).errors.equals(fit.diagnose(new).errors)


def test_a_further_code_is_harmless_where_the_formula_names_the_event():
    fit, new = mc.select_invariance("I(event == 1) ~ x", "site", cohort()), cohort(1, 200)
    more = new.assign(event=new["event"].mask((new["event"] == 0) & (new.index < 50), 2))
    assert fit.diagnose(more).errors.equals(fit.diagnose(new).errors)
