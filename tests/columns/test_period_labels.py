"""The order of periods, the gaps between them, and the place of a new one."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.encoding.periods import has_known_order, in_time_order, place_among, places_of
from minimaxcausal.utils.spelling import natural_key


def spelled(start, frequency, form):
    return pd.date_range(start, periods=9, freq=frequency).strftime(form).tolist()


MONTHLY = "%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y%m", "%m/%y", "%YM%m", "%Y-%m-%d", "%d/%m/%Y"
SERIES = [
    *(spelled("2021-07-01", "MS", form) for form in (*MONTHLY, "%b", "%Y:%B", "%m/%d/%Y")),
    *(spelled("2021-11-29", "7D", form) for form in ("%G-W%V", "%G%V", "week %V, %G", "%d %b %Y")),
    spelled("2021-12-31 20:00", "h", "%Y-%m-%d %H:%M:%S"),
    *(
        [form.format(q=k % 4 + 1, year=1999 + k // 4, yy=(99 + k // 4) % 100) for k in range(2, 11)]
        for form in ("Q{q} {year}", "{year}Q{q}", "{q}Q{yy:02}", "FY{yy:02} Q{q}", "{year}:{q}")
    ),
    *(
        [
            form.format(year=y, yy=y % 100, next=(y + 1) % 100, whole=y + 1)
            for y in range(1995, 2004)
        ]
        for form in (
            "{year}/{next:02}",
            "{year}-{next:02}",
            "FY{yy:02}",
            "{yy:02}/{next:02}",
            "{year}-{whole}",
        )
    ),
    [f"H{k % 2 + 1} {2019 + k // 2}" for k in range(9)],
    [f"batch {k}" for k in range(5, 14)],
]


@pytest.mark.parametrize("labels", SERIES, ids=lambda labels: labels[0])
def test_order_gaps_and_the_next_period(labels):
    known = (*labels[:2], *labels[3:7])
    assert in_time_order(sorted(known, key=natural_key)) == known
    assert places_of(known).tolist() == [0, 1, 3, 4, 5, 6]
    assert [place_among(known, one) for one in labels] == pytest.approx(range(9), abs=0.05)


@pytest.mark.parametrize("trained", MONTHLY)
def test_a_new_row_may_be_spelled_in_another_way(trained):
    known = spelled("2021-07-01", "MS", trained)
    for form in MONTHLY:
        assert place_among(known, pd.Timestamp("2022-04-01").strftime(form)) == 9
    assert place_among(known, "Sep 2021") == 2 and place_among(known, "next") == 9


def test_six_digits_are_weeks_or_months_as_the_new_label_shows():
    known = [f"2020{k:02}" for k in range(4, 13)]
    assert place_among(known, "202013") == place_among(known, "202101") == 9


def test_ranges_of_years_go_by_their_first():
    known = ["years_2000_2001", "years_2002_2003", "years_2004", "years_2005"]
    assert places_of(known).tolist() == [0, 2, 4, 5] and has_known_order(known)
    assert place_among(["2000-2004", "2005-2009", "2010-2014"], "2020-2024") == 4
    assert has_known_order(["2021_wave_1", "2021_wave_2", "2022_wave_1"])
    assert not has_known_order(["2021_autumn", "2021_spring", "2022_autumn"])


def drifting(labels, times):
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=150 * len(labels)), np.repeat(times, 150)
    return pd.DataFrame(
        {"period": np.repeat(labels, 150), "x": x, "y": level + x + rng.normal(size=len(x))}
    )


@pytest.mark.slow
def test_a_trend_is_followed_across_the_new_year_and_over_gaps():
    times = [0, 1, 2, 3, 4, 6, 8]
    labels = np.array(spelled("2021-07-01", "MS", "%m/%Y"))[times]
    fit = mc.select_invariance("y ~ x", "period", drifting(labels, times), ordered=True)
    found = fit.predict(pd.DataFrame({"x": 0, "period": ["Apr-22", "02/2022", "2021-07"]}))
    assert found.tolist() == pytest.approx([8.8, 7, 0], abs=0.35)


@pytest.mark.parametrize(
    "labels",
    [
        ["Spring 2021", "Fall 2021", "Spring 2022"],
        ["early", "mid", "late"],
        ["01/02/2021", "02/01/2021", "03/03/2021"],
    ],
)
def test_an_order_that_only_the_alphabet_gives_is_refused(labels):
    with pytest.raises(mc.MinimaxCausalError, match=r"cannot tell the order.*year first"):
        mc.select_invariance("y ~ x", "period", drifting(labels, range(3)), ordered=True)


@pytest.mark.parametrize(
    ("known", "new"), [(["Q1", "Q2", "Q3"], "Q1 2021"), (["2021-01", "2021-02"], "batch 7")]
)
def test_a_place_that_is_ambiguous_is_refused(known, new):
    with pytest.raises(mc.MinimaxCausalError, match="cannot be placed"):
        place_among(known, new)
