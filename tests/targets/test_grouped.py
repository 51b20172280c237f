"""Grouped binary rows."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.errors import InputError
from minimaxcausal.frame import prepare
from minimaxcausal.outcome.grouped import MAX_TRIALS
from simulations.events import grouped_sites

FORMULA = "cbind(k, n - k) ~ ."
TABLE, _ = grouped_sites(0, trials=10)


def written_out(table):
    rows = table.loc[table.index.repeat(table["n"])]
    successes = rows.groupby(level=0).cumcount() < rows["k"]
    return rows.assign(k=1 * successes).drop(columns="n").reset_index(drop=True)


@pytest.mark.slow
def test_it_is_the_fit_of_the_rows_written_out(tmp_path):
    long = written_out(TABLE)
    mc.select_invariance(FORMULA, "site", TABLE).save(tmp_path / "fit.mmc", rows=True)
    ours, theirs = mc.load(tmp_path / "fit.mmc"), mc.select_invariance("k ~ .", "site", long)
    pd.testing.assert_frame_equal(ours.tidy(), theirs.tidy())
    pd.testing.assert_series_equal(ours.predict(TABLE), theirs.predict(TABLE))
    pd.testing.assert_frame_equal(ours.diagnose(TABLE).errors, theirs.diagnose(long).errors)
    first = TABLE.head(10)
    local = theirs.recalibrate(written_out(first)).predict(TABLE)
    pd.testing.assert_series_equal(ours.recalibrate(first).predict(TABLE), local)
    rows = ours.augment()
    assert (rows[".fitted"] + rows[".resid"]).tolist() == pytest.approx(TABLE["k"] / TABLE["n"])
    assert ours.glance()["n_obs"].item() == len(TABLE)


def test_compare_scores_each_trial():
    ours = mc.compare(FORMULA, "site", TABLE, ["ols", "anchor"]).by_env()
    theirs = mc.compare("k ~ .", "site", written_out(TABLE), ["ols", "anchor"]).by_env()
    assert ours["mse"].tolist() == pytest.approx(theirs["mse"].tolist())


def test_billions_of_trials_keep_their_counts_in_few_rows():
    table, chance = grouped_sites(0, trials=10**8)
    table.loc[0, "k"] = 1
    data = prepare(FORMULA, "site", table).dataset
    assert data.n_rows <= MAX_TRIALS + 2 * len(table)
    assert data.case_weight @ data.values[:, -1] == pytest.approx(table["k"].sum(), rel=1e-12)
    assert data.case_weight.sum() == pytest.approx(table["n"].sum(), rel=1e-12)
    found = mc.compare(FORMULA, "site", table[1:], "ols", table[1:]).predictions()
    x = np.column_stack([np.ones(len(table)), table[["a", "b", "z"]]])[1:]
    root = np.sqrt(table[["n"]][1:].to_numpy())
    slopes = np.linalg.lstsq(root * x, root[:, 0] * chance[1:], rcond=None)[0]
    assert found["fitted"].tolist() == pytest.approx(x @ slopes, abs=1e-3)


def test_few_groups_will_do_and_empty_ones_are_named():
    few = TABLE.groupby("site").head(3).copy()
    few.loc[0, ["k", "n"]] = 0
    with pytest.warns(mc.MinimaxCausalWarning, match="1 of 12 rows have no trials"):
        assert prepare(FORMULA, "site", few).dataset.n_rows == few["n"].sum()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cbind(n, k - n) ~ a", 'failures "k - n" is negative'),
        ("cbind(k / n, n) ~ a", "no whole number"),
        ("cbind(0 * k, n) ~ a", "no successes"),
        ("cbind(k, n, a) ~ b", "takes two counts"),
        ("cbind(k, n - k) ~ a + k", "on both sides"),
    ],
)
def test_bad_input_names_its_cause(formula, message):
    with pytest.raises(InputError, match=message):
        prepare(formula, "site", TABLE)
