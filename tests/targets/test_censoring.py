"""Weights for censoring and Cox models, against statsmodels."""

import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.outcome.censored import cause_flags
from minimaxcausal.outcome.censoring import censoring_weights
from minimaxcausal.outcome.cox import Baseline, fit_cox
from minimaxcausal.training.survival import completed
from simulations.events import HORIZON, survival_sites

FORMULA = "Surv(time, event) ~ a + b"


def tied(seed, **options):
    table, _ = survival_sites(seed, **options)
    return table.assign(time=np.ceil(table["time"] * 2) / 2)


def at(times, curve, time=HORIZON):
    return curve[np.searchsorted(times, time, "right") - 1]


@pytest.mark.parametrize("seed", range(3))
def test_the_weighted_mean_is_kaplan_meiers_in_each_environment(seed):
    table = tied(seed).assign(w=lambda rows: 1 + rows.index % 3)
    data = prepare(FORMULA, "site", table, weights="w", horizon=HORIZON).dataset
    for code, (_, rows) in enumerate(table.groupby("site")):
        curve = SurvfuncRight(rows["time"], rows["event"], freq_weights=rows["w"])
        own = data.env == code
        ours = np.average(data.values[own, -1], weights=data.row_weights[own])
        assert ours == pytest.approx(1 - at(curve.surv_times, curve.surv_prob))
        assert data.case_weight[own] @ rows["w"] == pytest.approx(rows["w"].sum())


def test_a_competing_risk_is_aalen_johansens():
    table = tied(0, competing=0.15)
    data = prepare(FORMULA, "site", table, horizon=HORIZON).dataset
    for code, (_, rows) in enumerate(table.groupby("site")):
        curve, own = CumIncidenceRight(rows["time"], rows["event"]), data.env == code
        ours = np.average(data.values[own, -1], weights=data.case_weight[own])
        assert ours == pytest.approx(at(curve.times, curve.cinc[0]))


@pytest.mark.parametrize(
    ("time", "censored", "expected"),
    [
        # The event at 1 comes before the censoring there, which leaves two of three.
        ([1, 1, 2, 5], [0, 1, 0, 1], [1, 0, 1.5, 1.5]),
        ([4, 4, 5, 5], [0, 1, 1, 0], [1, 0, 1.5, 1.5]),
        # The study ends at the horizon.
        ([1, 2, 4, 4], [1, 0, 1, 1], [0, 4 / 3, 4 / 3, 4 / 3]),
        # Events empty the site, or censoring does.
        ([1, 1, 2, 3], [0, 1, 0, 0], [1, 0, 1.5, 1.5]),
        ([1, 1, 2, 3], [1, 1, 1, 0], [np.nan] * 4),
    ],
)
def test_ties_and_ends_by_hand(time, censored, expected):
    weights = censoring_weights(np.array(time), np.array(censored, bool), np.ones(4), 4)
    assert weights == pytest.approx(expected, nan_ok=True)


def test_cox_agrees_with_statsmodels_under_ties():
    table = tied(0)
    x, time, ended = table[["a", "b"]].to_numpy(), table["time"].to_numpy(), table["event"] == 1
    theirs, ones = PHReg(time, x, ended).fit(), np.ones(len(x))
    slopes = fit_cox(x, time, ended.to_numpy(), ones, 1e-9)
    assert slopes == pytest.approx(theirs.params, abs=1e-6)
    scores = (x @ slopes)[None]
    baseline = Baseline.fit(scores, cause_flags(ended.to_numpy()), time, ones, HORIZON)
    times, before, _ = theirs.baseline_cumulative_hazard[0]
    hazard = before[np.searchsorted(times, HORIZON, "right")] * np.exp(scores[0])
    assert baseline.risk(scores) == pytest.approx(-np.expm1(-hazard), abs=1e-6)


@pytest.mark.parametrize("competing", [0.0, 0.2])
def test_a_censored_row_is_completed_by_its_true_remaining_risk(competing):
    table, _ = survival_sites(0, 3000, competing=competing)
    data = prepare(FORMULA, "site", table, horizon=HORIZON).dataset
    own = np.exp(0.7 * table["a"] + 0.4 * table["b"]) / 8
    left = own / (own + competing) * -np.expm1(-(own + competing) * (HORIZON - table["time"]))
    filled, lost = completed(data, [0, 1]).values[:, -1], data.case_weight == 0
    assert np.abs(filled - left)[lost].mean() < 0.01
    assert (filled == data.values[:, -1])[~lost].all()


@pytest.mark.parametrize("competing", [0.0, 0.2])
def test_compare_s_cox_finds_the_true_risk(competing):
    table, risk = survival_sites(0, 1500, competing=competing)
    formula = FORMULA + " + I(a + b)"
    found = mc.compare(formula, "site", table, "cox", table, horizon=HORIZON).predictions()
    assert (found["fitted"] - risk).abs().mean() < 0.015


def test_the_rows_for_discovery_have_the_weighted_mean_in_any_order():
    table, _ = survival_sites(0)
    data, other = (
        prepare(FORMULA, "site", rows, horizon=HORIZON).dataset for rows in (table, table[::-1])
    )
    rows = data.comparable()
    assert rows.values == pytest.approx(other.comparable().values)
    weighted = np.bincount(data.env, data.case_weight * data.values[:, -1]) / np.bincount(data.env)
    plain = np.bincount(rows.env, rows.values[:, -1]) / np.bincount(rows.env)
    assert plain == pytest.approx(weighted, abs=0.006)


def test_thinning_leaves_every_environment_a_known_row():
    table, _ = survival_sites(0, 200, [1] * 20, [6] * 20)
    data = prepare(FORMULA, "site", table, horizon=HORIZON).dataset
    assert data.thinned(20, 0).known().env_labels == data.env_labels
