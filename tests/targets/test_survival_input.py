"""Censored targets as users write them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from minimaxcausal.frame import prepare
from simulations.events import HORIZON, survival_sites

TABLE = survival_sites(0, 200)[0].drop(columns="m")
EVENT = TABLE["event"]
pytestmark = pytest.mark.filterwarnings("error::minimaxcausal.MinimaxCausalWarning")


def read(left="Surv(time, event)", horizon=HORIZON, table=TABLE, **columns):
    return prepare(f"{left} ~ .", "site", table.assign(**columns), horizon=horizon)


def words(censored, event):
    return np.where(EVENT, event, censored)


@pytest.mark.parametrize(
    ("left", "column", "said"),
    [
        ("Surv(time, event)", EVENT == 1, "True"),
        ("Surv(time, event)", EVENT + 1.0, "2"),
        ("Surv(time, event == 7)", EVENT * 7, "7"),
        ('Surv(time, event == "dead")', words("lost", "dead"), '"dead"'),
        ("Surv(time, event)", words("alive", "dead"), "dead"),
        ("Surv(time, event)", pd.Categorical(words("well", "ill"), ["well", "ill"]), "ill"),
        ("Surv(time, event)", pd.Categorical(words("0:LIVING", "1:DECEASED")), "1:DECEASED"),
        ("Surv(time, event)", pd.Categorical(words("Living", "Dead")), "Dead"),
        ("Surv(time, event)", pd.Categorical(EVENT, [1, 0]), "1"),
        ("survival::Surv(event = event, time, type = 'right')", EVENT, "1"),
    ],
)
def test_every_coding_gives_the_same_rows_and_is_stated(left, column, said):
    usual, found = read(), read(left, event=column)
    assert found.dataset.covariates == ("a", "b", "z")
    assert (found.dataset.values == usual.dataset.values).all()
    assert (found.dataset.case_weight == usual.dataset.case_weight).all()
    by_then = (EVENT * (TABLE["time"] <= HORIZON)).sum()
    assert f"= {said}. Events: {EVENT.sum()}, of which {by_then} by time 4." in found.notes[0]
    again = found.design.observed(found.frame)
    assert again == pytest.approx(usual.design.observed(TABLE), nan_ok=True)


def test_competing_events_are_higher_codes_or_later_levels():
    table = survival_sites(0, 200, competing=0.1)[0]
    factor = pd.Categorical.from_codes(table["event"], ["lost", "relapse", "death"])
    coded, named = read(table=table), read(table=table, event=factor)
    assert (coded.dataset.follow_up == named.dataset.follow_up).all()
    assert f"Competing events (death): {(table['event'] == 2).sum()}." in named.notes[0]
    with pytest.raises(InputError, match=r"never 0.* write Surv\(time, event - 1\)"):
        read(table=table, event=table["event"] + 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": TABLE["time"] - 1}, 'time "time" is negative in'),
        ({"time": words("early", "late")}, "must be numbers"),
        ({"event": 0}, "no events"),
        ({"event": EVENT * 2}, r"no events.*event == 2"),
        ({"event": EVENT - 1}, "must hold a few codes"),
        ({"event": words("x", "y")}, "not clear which is the event"),
        ({"left": "Surv(event, time)"}, "time comes first"),
        ({"horizon": 100}, "past the follow-up"),
        ({"horizon": 15}, "Two environments must reach it"),
        ({"horizon": 1e-9}, "No row has the event by"),
        ({"left": "Surv(a, time, event)"}, "Start-stop"),
        ({"left": "Surv(time, event, type='left')"}, "left-censored"),
        ({"left": "Surv(time)"}, "needs a time and an event"),
        ({"left": "Surv(time, time)"}, "both of its parts"),
        ({"left": "Surv(time, evnt)"}, 'Did you mean "event"'),
        ({"left": "time"}, "horizon is for a censored target"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


def test_the_time_is_no_covariate():
    with pytest.raises(InputError, match='"time" is on both sides'):
        prepare("Surv(time, event) ~ a + time", "site", TABLE)


def test_an_environment_that_falls_short_is_named_and_left_out():
    table = survival_sites(0, 200, follow_up=(2, 9, 9, 9))[0]
    with pytest.warns(mc.MinimaxCausalWarning, match='In "s0", follow-up ends before the horizon'):
        found = read(table=table)
    assert found.dataset.env_labels == ("s1", "s2", "s3") and len(found.rows) == 600


@pytest.mark.parametrize(("unit", "expected"), [(1, 3), (365, 1000), (0.001, 0.003)])
def test_the_default_horizon_is_round_reached_and_stated(unit, expected):
    with pytest.warns(mc.MinimaxCausalWarning, match=f"by time {expected:g}, which most"):
        found = read(horizon=None, time=TABLE["time"] * unit)
    assert found.dataset.outcome.horizon == expected and len(found.rows) == len(TABLE)


def test_censoring_that_depends_on_a_covariate_is_named():
    end = 3 * np.exp(TABLE["z"])
    cut = {"time": np.minimum(TABLE["time"], end), "event": EVENT * (TABLE["time"] <= end)}
    assert 'before the horizon depends on "z", and the weights allow' in read(**cut).notes[1]
    for seed in range(20):
        assert len(read(table=survival_sites(seed, 200)[0]).notes) == 1


def test_a_time_beside_its_indicator_is_refused():
    with pytest.raises(InputError, match=r"write Surv\(time, event\) ~"):
        read("time", None)
    ended = TABLE.assign(time=TABLE["time"].clip(upper=4), event=EVENT * (TABLE["time"] < 4))
    with pytest.raises(InputError, match=r"write Surv\(time, d\) ~"):
        read("time", None, ended.rename(columns={"event": "d"}))
    with warnings.catch_warnings(record=True) as caught:
        read("a", None)
        read("time", None, TABLE.rename(columns={"event": "sex"}))
        read("time", None, TABLE.rename(columns={"event": "marital_status"}))
        prepare("time ~ a + event", "site", TABLE, before="event")
    assert not caught
