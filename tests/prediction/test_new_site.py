"""Intervals, and recalibration on a new site's first rows."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.errors import InputError
from simulations.sites import sites, visits

pytestmark = pytest.mark.filterwarnings(
    "ignore:The (level|mechanism) of the target", "ignore:The error exceeds"
)


def uneven(n_sites, n_per_site, seed, level_sd=1.0):
    """The noise has the deviation 0.3 where b < 0, and 1.5 elsewhere."""
    table = sites([1] * n_sites, n_per_site, seed, level_sd)
    noise = table["y"] - table["a"] - 0.8 * table["b"]
    level = noise.groupby(table["site"]).transform("mean") * bool(level_sd)
    y = 50 + 3 * table["a"] + level + table["z"] * np.where(table["b"] < 0, 0.3, 1.5)
    return table[["a", "b", "site"]].assign(y=y)


def covered(fit, rows, level=0.9):
    ends = fit.predict_interval(rows, level)
    return rows["y"].between(ends["lower"], ends["upper"])


@pytest.fixture(scope="module")
def fits():
    return [mc.select_invariance("y ~ .", "site", uneven(12, 120, seed)) for seed in range(8)]


@pytest.fixture(scope="module")
def fit(fits):
    return fits[0]


@pytest.mark.slow
def test_intervals_cover_rows_of_new_environments(fits):
    new = uneven(200, 30, 99)
    # The promise is on average over training tables. With twelve sites it errs on the safe side.
    for level in (0.5, 0.9):
        missed = 1 - np.mean([covered(one, new, level).mean() for one in fits])
        assert 0.5 < missed / (1 - level) < 1.1


def test_intervals_widen_where_the_noise_does(fits):
    rows = uneven(1, 1000, 99)
    widths = [one.predict_interval(rows).eval("upper - lower") for one in fits]
    # With the sites' levels, the deviations are 1.04 and 1.8.
    ratios = [one[rows["b"] > 0].mean() / one[rows["b"] < 0].mean() for one in widths]
    assert np.mean(ratios) > 1.4


def test_intervals_keep_the_index_and_a_row_s_gap():
    fit = mc.select_invariance("y ~ a + b", "site", uneven(4, 100, 0), missing="drop")
    new = pd.DataFrame({"a": 0, "b": [-1.5, 1.5, np.nan]}, index=list("xyz"))
    new.loc["z", "a"] = np.nan
    with pytest.warns(mc.MinimaxCausalWarning, match="NaN"):
        ends = fit.predict_interval(new)
    assert ends.loc["z"].isna().all()
    assert ends["fit"][:2].equals(fit.predict(new[:2]))


def test_a_large_environment_counts_no_more_than_a_small_one():
    table = sites([1] * 6, 2000).query("site == 0 or index < 600")
    table = table.assign(y=table["a"] + table["z"] * np.where(table["site"] == 0, 0.1, 1))
    wide = mc.select_invariance("y ~ a", "site", table, stress=np.inf).predict_interval(table)
    assert (wide["upper"] - wide["fit"]).mean() == pytest.approx(1.6, rel=0.15)


def test_diagnose_shows_the_coverage_by_environment(fit, fits):
    new = uneven(3, 200, 2)
    expected = covered(fit, new).groupby(new["site"]).mean()
    assert fit.diagnose(new).errors["coverage"].tolist() == pytest.approx(expected.tolist())
    assert 0.9 < np.mean([one.diagnose().errors["coverage"] for one in fits]) < 0.95


def test_a_level_that_the_rows_cannot_support_is_unbounded(fit):
    with pytest.warns(mc.MinimaxCausalWarning, match="too few"):
        ends = fit.predict_interval(uneven(1, 1, 0), 0.9999)
    assert ends.iloc[0, 1:].tolist() == [-np.inf, np.inf]
    with pytest.raises(InputError, match="level"):
        fit.predict_interval(uneven(1, 1, 0), 1)


def moved(seed):
    return uneven(1, 2000, seed, 0).eval("y = y + 4 + 1.5 * a")


@pytest.mark.slow
def test_recalibration_learns_a_level_and_a_slope_and_narrows_the_intervals(fits):
    runs = []
    for seed, fit in enumerate(fits, 100):
        local = fit.recalibrate((new := moved(seed))[:100])
        error = np.mean((new["y"] - local.predict(new)) ** 2)
        runs.append((error, local.effects()["estimate"][0], covered(local, new).mean()))
    error, slope, coverage = np.mean(runs, axis=0)
    assert error < 1.15 * (0.3**2 + 1.5**2) / 2
    assert slope == pytest.approx(4.5, rel=0.1)
    assert 0.86 < coverage < 0.96


def test_a_recalibration_is_a_new_fit_that_can_be_saved_and_replaced(fit, tmp_path):
    new = moved(3)
    before = fit.predict(new)
    local = fit.recalibrate(new[:100])
    assert fit.predict(new).equals(before)
    assert local.predict(new, fit.subset).equals(fit.predict(new, fit.subset))
    assert local.recalibrate(new[:100]).predict(new).equals(local.predict(new))
    assert "recalibrated on 100 rows" in " ".join(str(local).split())
    local.save(tmp_path / "local.mmc")
    loaded = mc.load(tmp_path / "local.mmc")
    assert loaded.predict_interval(new).equals(local.predict_interval(new))
    assert loaded.effects().equals(local.effects())
    assert loaded.recalibrate(new[:9]).predict(new).equals(fit.recalibrate(new[:9]).predict(new))


def test_few_rows_move_a_fit_little_if_its_sites_were_alike():
    alike = mc.select_invariance("y ~ a + b", "site", sites([1] * 6), stress=np.inf)
    new = sites([1], 400, seed=1)
    moves = [
        (alike.recalibrate(new[i : i + 10]).predict(new) - alike.predict(new)).mean()
        for i in range(0, 400, 10)
    ]
    # Unshrunk, the mean of ten rows would have the deviation 0.32.
    assert np.std(moves) < 0.15


def test_a_probability_is_recalibrated_in_log_odds():
    def draw(n_sites, seed, level):
        table = sites([1] * n_sites, 300, seed)
        chance = 1 / (1 + np.exp(-level - 2 * table["a"]))
        return table.assign(y=np.random.default_rng(seed).random(len(table)) < chance, p=chance)

    binary, new = (
        mc.select_invariance("y ~ a", "site", draw(4, 0, -2), stress=np.inf),
        draw(1, 1, 1),
    )
    assert (binary.recalibrate(new).predict(new) - new["p"]).abs().mean() < 0.06


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="y"), "lacks the target"),
        (lambda rows: rows.assign(y=np.nan), "None of the rows"),
        (lambda rows: rows[:0], "None of the rows"),
    ],
)
def test_rows_that_cannot_recalibrate_are_explained(fit, change, message):
    with pytest.raises(InputError, match=message):
        fit.recalibrate(change(uneven(1, 20, 0)))


def test_rows_of_several_sites_or_without_a_target_are_named(fit):
    rows = uneven(2, 20, 0)
    with pytest.warns(mc.MinimaxCausalWarning, match="one environment"):
        fit.recalibrate(rows)
    rows = rows.assign(site=0)
    with pytest.warns(mc.MinimaxCausalWarning, match="5 of 40 rows"):
        local = fit.recalibrate(rows.assign(y=rows["y"][5:]))
    assert local.predict(rows).equals(fit.recalibrate(rows[5:]).predict(rows))


def test_one_patient_s_visits_count_as_one_row():
    table = visits()
    fit = mc.select_invariance("y ~ a + b", "site", table, cluster="patient", stress=np.inf)
    rows = table[:40].assign(site=9, y=fit.predict(table[:40]) + 1)
    one, many = (
        (fit.recalibrate(rows.assign(patient=ids)).predict(rows) - fit.predict(rows)).mean()
        for ids in (0, np.arange(40))
    )
    assert one < 0.3 < 0.8 < many


def test_the_command_line_gives_the_same(fit, tmp_path):
    new, paths = uneven(1, 30, 5), [str(tmp_path / name) for name in ("f.mmc", "in.csv", "out.csv")]
    fit.save(paths[0])
    new.to_csv(paths[1], index=False)
    flags = ["--interval", "0.8", "--recalibrate", paths[1], "-o", paths[2]]
    assert main(["predict", *paths[:2], *flags]) == 0
    found = pd.read_csv(paths[2])[[".fitted", ".lower", ".upper"]]
    assert np.allclose(found, fit.recalibrate(new).predict_interval(new, 0.8))
