"""New labelled rows against what the fit promised."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from simulations.deployment import failing, hospitals

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


@pytest.fixture(scope="module")
def fits():
    tables = {binary: hospitals(8, 300, 0, binary, 0.1) for binary in (False, True)}
    return {binary: mc.select_invariance("y ~ .", "site", t) for binary, t in tables.items()}


def sites(binary, count=20, n_rows=800):
    return [rows for _, rows in hospitals(count, n_rows, 1, binary, 0.1).groupby("site")]


def opening(diagnosis):
    return diagnosis.summary().sections[0].paragraphs[0]


@pytest.mark.slow
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("n_rows", [30, 800])
def test_sound_sites_seldom_raise_an_alarm(fits, binary, n_rows):
    rang = [bool(fits[binary].diagnose(rows).alarms()) for rows in sites(binary, 30, n_rows)]
    assert np.mean(rang) <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("binary", "failure", "check", "step"),
    [
        (False, "shuffled", "r2", "refit"),
        (False, "doubled error", "mse", "refit"),
        (True, "shuffled", "auc", "refit"),
        (True, "half the events", "oe_ratio", "recalibrate"),
    ],
)
def test_a_failure_rings_with_its_next_step(fits, binary, failure, check, step):
    found = []
    for seed, rows in enumerate(sites(binary)):
        error = np.mean(np.square(rows["y"] - fits[binary].predict(rows)))
        checks = fits[binary].diagnose(failing(rows, failure, error, seed)).checks
        found.append(tuple(checks.set_index("check").loc[check, ["verdict", "next_step"]]))
    assert np.mean([verdict == "worse" for verdict, _ in found]) >= 0.9
    assert np.mean([one == ("worse", step) for one in found]) >= 0.7


@pytest.mark.slow
def test_a_new_level_rings_until_it_is_recalibrated(fits):
    rows = sites(False)[0].eval("y = y + 2")
    with pytest.warns(mc.MinimaxCausalWarning, match="Recalibrate"):
        found = fits[False].diagnose(rows)
    assert opening(found).startswith("A different level") and "does worse" in str(found)
    assert set(found.checks.query("verdict == 'worse'")["check"]) == {"mse", "r2", "coverage"}
    mended = fits[False].recalibrate(rows[:200]).diagnose(rows[200:])
    assert not mended.alarms() and "does as was expected" in opening(mended)


def test_a_column_in_another_unit_is_the_next_step(fits):
    alarms = fits[False].diagnose(sites(False)[0].eval("a = a * 100")).alarms()
    assert 'Look at "a"' in alarms[0]


def test_too_few_rows_is_a_verdict_of_its_own(fits):
    for binary, fit in fits.items():
        found = fit.diagnose(sites(binary)[0][:6])
        assert "too few labelled rows" in opening(found) and not found.alarms()


def test_the_site_that_fails_is_named_among_several(fits):
    good, bad = sites(False)[:2]
    found = fits[False].diagnose(pd.concat([good, bad.eval("y = y + 3")]))
    assert found.alarms() and all(alarm.startswith('In "1"') for alarm in found.alarms()[:3])


@pytest.mark.slow
def test_the_command_line_signals_an_alarm_on_request(fits, tmp_path, capsys):
    fit, good, bad, table = (str(tmp_path / name) for name in ("f.mmc", "g.csv", "b.csv", "t.csv"))
    fits[False].save(fit)
    sites(False)[0].to_csv(good, index=False)
    sites(False)[0].eval("y = y + 3").to_csv(bad, index=False)
    assert main(["diagnose", fit, good, "--fail-on-alarm"]) == 0
    assert main(["diagnose", fit, bad]) == 0
    assert main(["diagnose", fit, bad, "--fail-on-alarm", "--table", table]) == 3
    assert (
        "worse" in set(pd.read_csv(table)["verdict"]) and "Recalibrate" in capsys.readouterr().out
    )
