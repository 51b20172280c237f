"""Numbers with units, dates as text, and boxes that are ticked or blank."""

import datetime

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.training.scores import with_scores

RNG = np.random.default_rng(0)
N = 120
AMOUNT = RNG.integers(-90_000, 900_000, N) / 100
DAY = pd.Series(pd.Timestamp("2020-11-01") + pd.to_timedelta(RNG.integers(500, size=N), "D"))
ROWS = pd.DataFrame({"x": RNG.normal(size=N), "y": RNG.normal(size=N), "site": np.arange(N) % 3})
SWAP = str.maketrans(",.", ".,")


def prepared(formula="y ~ .", **columns):
    return with_scores(prepare(formula, "site", ROWS.assign(**columns)))


def read(found, name="v", **columns):
    design = found.design
    rows = pd.DataFrame(columns) if columns else found.frame
    if name in design.scores:
        return design.unscored(rows, name)
    return design.variables[design.names.index(name)].decode(design.read(rows, name))


@pytest.mark.parametrize(
    "write",
    [
        *(form.format for form in ("{} kg", "{}KG", "{:,.2f}", "{}%", "${:,.2f}", "{} mg/dL")),
        *(form.format for form in ("EUR {}", "{} \u00b0C", "{} kg/m2")),
        lambda x: f"{x:,.2f} \u20ac".translate(SWAP),
        lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}",
    ],
)
def test_a_written_number_is_that_number(write):
    assert np.array_equal(read(prepared(v=list(map(write, AMOUNT)))), AMOUNT)


def test_new_rows_keep_the_unit_and_the_decimal_mark():
    found = prepared(v=[f"{x:.2f} kg".translate(SWAP) for x in AMOUNT])
    assert read(found, v=["1,234 kg", "7"]).tolist() == [1.234, 7]
    assert read(found, v=[2.5]).tolist() == [2.5]
    with pytest.raises(mc.MinimaxCausalError, match='in "kg" in training, and here has "lb"'):
        read(found, v=["165 lb"])
    with pytest.warns(mc.MinimaxCausalWarning, match="not a finite number"):
        found.design.encode(pd.DataFrame({"v": ["heavy"]}), ["v"])


def test_a_code_for_missing_is_found_under_a_unit():
    with pytest.warns(mc.MinimaxCausalWarning, match="999"):
        found = prepared(v=["999 kg"] * 5 + [f"{60 + k % 31} kg" for k in range(N - 5)])
    assert np.isnan(read(found)).sum() == 5


@pytest.mark.parametrize(
    ("stray", "message"), [("165 lb", 'several units: "kg", "lb"'), ("heavy", "mostly numbers")]
)
def test_many_numbers_with_a_stray_are_refused(stray, message):
    with pytest.raises(mc.MinimaxCausalError, match=message):
        prepared(v=[f"{x} kg" for x in AMOUNT[1:]] + [stray])


@pytest.mark.parametrize(
    "labels",
    [
        ("1st", "2nd", "3rd"),
        ("5 mg", "10 mg", "placebo"),
        ("1", "2", "1,3", "2,3"),
        ("10-20-30", "40-50-60", "70-80-90"),
    ],
)
def test_a_few_labels_with_digits_are_categories(labels):
    found = prepared(v=RNG.choice(labels, N))
    assert set(found.design.variables[1].levels) == set(labels)


def test_half_points_are_no_answers_ticked():
    assert set(read(prepared(v=RNG.choice(["1", "1,5", "2,5"], N)))) == {1, 1.5, 2.5}


DATES = {
    "objects": DAY.dt.date,
    "arrow": DAY.astype("date32[pyarrow]"),
    "periods": DAY.dt.to_period("D"),
    "eight digits": DAY.dt.strftime("%Y%m%d").astype(int),
    "a zone": DAY.dt.tz_localize("America/Lima"),
    **{
        form: DAY.dt.strftime(form)
        for form in (
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
            *("%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT00:00:00+01:00"),
            *("%m/%d/%Y 12:00 AM", "%d%b%Y:00:00:00"),
        )
    },
    "two spellings": DAY.dt.strftime("%d/%m/%Y").mask(DAY.index % 2 > 0, DAY.astype(str)),
}


@pytest.mark.parametrize("form", DATES)
def test_each_spelling_of_a_date_is_that_date_in_training_and_in_new_rows(form):
    days = (DAY - pd.Timestamp(0)).dt.days
    assert np.array_equal(read(prepared(v=DATES[form])), days)
    assert np.array_equal(read(prepared(v=DAY), v=DATES[form]), days)


def test_an_ambiguous_date_follows_training_or_is_refused():
    for form, day in {"%d/%m/%Y": "1970-02-01", "%m/%d/%Y": "1970-01-02"}.items():
        found = read(prepared(v=DATES[form]), v=["01/02/1970"])
        assert found.tolist() == [(pd.Timestamp(day) - pd.Timestamp(0)).days]
    with pytest.raises(mc.MinimaxCausalError, match=r"day or the month first.*2021-12-28"):
        read(prepared(v=DAY), v=["01/02/1970"])
    with pytest.raises(mc.MinimaxCausalError, match="day or the month first"):
        prepared(v=[f"0{1 + k % 9}/0{1 + k % 7}/2021" for k in range(N)])


def test_what_is_no_date_is_named():
    with pytest.raises(mc.MinimaxCausalError, match=r'mostly dates.*"2021-02-30"'):
        prepared(v=["2021-02-30", *DAY[1:].astype(str)])
    with pytest.raises(mc.MinimaxCausalError, match=r"held dates in training.*44500"):
        read(prepared(v=DAY), v=[44500])
    with pytest.warns(mc.MinimaxCausalWarning, match=r'"v" .1'):
        prepared(v=DAY).design.encode(pd.DataFrame({"v": ["soon", "2021-03-04"]}), ["v"])
    with pytest.raises(mc.MinimaxCausalError, match="where a number is needed"):
        prepared("v ~ x", v=DAY)


@pytest.mark.parametrize("form", ["eight digits", "%d/%m/%Y", "objects"])
def test_dates_are_subtracted_and_compared_in_days(form):
    columns = {"a": DATES[form], "b": DATES[form][::-1].array}
    days = (DAY - DAY[::-1].array).dt.days
    assert np.array_equal(read(prepared("y ~ I(a - b)", **columns), "I(a - b)"), days)
    assert np.array_equal(read(prepared("y ~ I(a > b)", **columns), "I(a > b)"), days > 0)


def test_eight_digits_stay_a_number_where_the_formula_computes_with_them():
    found = prepared("y ~ x + I(v // 10000)", v=DATES["eight digits"])
    assert np.array_equal(read(found, "I(v // 10000)"), DAY.dt.year)


def test_a_duration_counts_in_days():
    found = prepared(v=pd.to_timedelta(np.arange(N) % 50, "D"))
    assert read(found, v=[datetime.timedelta(hours=36)]).tolist() == [1.5]


@pytest.mark.parametrize(
    ("tick", "blank"), [("Diabetes", None), ("x", ""), (1.0, np.nan), (True, None)]
)
def test_a_box_has_two_values(tick, blank):
    ticked = RNG.random(N) < 0.4
    found = prepared(v=[tick if one else blank for one in ticked])
    assert found.dataset.gaps is None and np.array_equal(found.dataset.values[:, 1], ticked)
    assert found.design.read(pd.DataFrame({"v": [tick, None, "No", 0]}), "v").tolist() == [
        1,
        0,
        0,
        0,
    ]


def test_another_constant_with_gaps_is_no_box():
    with pytest.warns(mc.MinimaxCausalWarning, match="constant"):
        prepared(v=np.where(RNG.random(N) < 0.4, 2020, np.nan))
