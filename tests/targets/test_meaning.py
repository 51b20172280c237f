"""Ways of writing a target that could silently change what is predicted, and false alarms."""

import numpy as np
import pandas as pd
import pytest

from minimaxcausal.frame import prepare
from simulations.cohorts import cohort

SURVIVAL = "Surv(time, event) ~ x"


@pytest.mark.parametrize(
    ("condition", "brackets"),
    [
        ("a == 1 | b == 1", lambda t: (t["a"] == 1) | (t["b"] == 1)),
        ("a == 1 | b == 1 & x > 0", lambda t: (t["a"] == 1) | ((t["b"] == 1) & (t["x"] > 0))),
        ("(a | b) & x > 0", lambda t: ((t["a"] + t["b"]) > 0) & (t["x"] > 0)),
        ('word == "a|b" | word == "c"', lambda t: t["word"] != "d"),
    ],
)
def test_or_and_and_bind_as_in_r(read, condition, brackets):
    table, rng = cohort(), np.random.default_rng(1)
    table[["a", "b"]] = 1 * (rng.random((1200, 2)) < 0.3)
    table["word"] = rng.choice(["a|b", "c", "d"], 1200)
    right = read(SURVIVAL, table.assign(event=brackets(table)))[0]
    assert read(f"Surv(time, {condition}) ~ x", table)[0] == right


def test_times_that_differ_by_round_off_are_equal(read):
    table = cohort().assign(steps=lambda t: np.ceil(t["time"]))
    right = read(SURVIVAL, table.assign(time=table["steps"]))[0]
    tenths = np.where(table.index % 3, table["steps"] * 0.1, table["steps"] / 10)
    assert (tenths == 0.30000000000000004).any()
    assert read(SURVIVAL, table.assign(time=tenths), 0.3)[0] == pytest.approx(right, rel=1e-12)


@pytest.mark.parametrize("kind", [str, "category"])
def test_free_of_the_event_is_not_the_event(read, kind):
    table = cohort()
    words = table["event"].map({0: "Progression free", 1: "Progressed"}).astype(kind)
    assert read(SURVIVAL, table.assign(event=words))[0] == read(SURVIVAL, table)[0]


def test_advice_on_unclear_words_gives_each_call_and_never_the_survivors(read):
    table = cohort()
    with pytest.raises(ValueError, match=r'event == "relapsed"\) or Surv\(time, event == "stable"'):
        read(SURVIVAL, table.assign(event=table["event"].map({0: "stable", 1: "relapsed"})))
    three = np.array(["Died of disease", "Died of other causes", "Living"])[table.index % 3]
    with pytest.raises(ValueError, match="Died of disease") as caught:
        read(SURVIVAL, table.assign(event=three))
    assert '== "Living"' not in str(caught.value)


@pytest.mark.parametrize("column", ["time", "event"])
def test_gaps_that_leave_no_censored_row_are_refused(read, column):
    table = cohort()
    with pytest.raises(ValueError, match="every risk would be biased"):
        read(SURVIVAL, table.assign(**{column: table[column].where(table["event"] == 1)}))


def test_gaps_in_one_outcome_are_said_to_bias_the_fit_and_chance_gaps_are_not(read):
    table = cohort()
    selective = table.assign(x=table["x"].mask((table["event"] == 0) & (table.index % 3 == 0)))
    for formula, horizon in ((SURVIVAL, 3), ("event ~ x", None)):
        assert (
            'have "event" = 0, whose share falls'
            in read(formula, selective, horizon, missing="drop")[1]
        )
        assert "biases" not in read(formula, selective, horizon)[1]
    rare = table.assign(event=table["x"] > 2, x=table["x"].mask(table.index % 3 == 0))
    assert "biases" not in read("event ~ x", rare, None, missing="drop")[1]


@pytest.mark.slow
def test_censoring_is_not_said_to_depend_on_a_cause_for_ties_or_weights():
    def alarms(seed):
        table, rng = cohort(seed, 4000), np.random.default_rng([seed, 1])
        years = cohort(seed, 4000, np.ceil)
        # A case-cohort sample: every event, and one in six of the others.
        drawn = table[(table["event"] == 1) | (rng.random(4000) < 1 / 6)].eval("w = 6 - 5 * event")
        cut = table.assign(time=table["time"].where(table["x"] < 0, table["time"].clip(upper=2)))
        cut = cut.assign(event=table["event"] * (cut["time"] == table["time"]), w=1 + cut.index % 3)
        tables = years.assign(w=1), drawn, cut
        found = (prepare(SURVIVAL, "site", t, weights="w", horizon=3) for t in tables)
        return [bool(one.design.outcome.censored_by) for one in found]

    assert np.mean([alarms(seed) for seed in range(10)], axis=0) == pytest.approx(
        [0, 0, 1], abs=0.1
    )


def test_a_measurement_whose_extremes_carry_the_events_is_no_id(read):
    def is_called_an_id(seed):
        rng = np.random.default_rng(seed)
        pulse = np.rint(76 + 14 * rng.standard_t(4, 8000))
        y = rng.random(8000) < np.where(np.abs(pulse - 76) > 45, 0.45, 0.05)
        table = pd.DataFrame({"y": y, "pulse": pulse, "site": np.arange(8000) % 4})
        return "looks like the ID" in read("y ~ pulse", table, None)[1]

    assert not any(map(is_called_an_id, range(5)))


def test_a_floor_among_logarithms_is_no_code_for_a_missing_value(read):
    table = cohort()
    logs = table.assign(z=np.where(table.index % 9, -0.5 - table["x"].abs().clip(upper=2), -6))
    assert read("time ~ z", logs, None)[1].count('"z"') == 0
    assert (
        "a code for a missing"
        in read("time ~ z", logs.assign(z=logs["z"].where(logs["z"] == -6, -logs["z"])), None)[1]
    )
