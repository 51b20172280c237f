"""Environments that are made of several columns, such as region and year."""

import numpy as np
import pytest

import minimaxcausal as mc
from simulations.differing import regions_and_years

ENV = ["year", "region"]
BY_REGION, BY_YEAR = regions_and_years(16, 0, 1.0, 0.0), regions_and_years(6, 0, 0.0, 1.0)


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def forward():
    return mc.select_invariance("y ~ a", ENV, BY_YEAR, ordered="year")


@pytest.mark.slow
def test_the_larger_error_is_stated_and_is_that_of_a_new_region():
    fit = mc.select_invariance("y ~ .", ENV, BY_REGION, before=True)
    row, new = fit.glance().iloc[0], regions_and_years(200, 1, 1.0, 0.0)
    assert row["held_out_mse"] == pytest.approx(row["held_out_mse_region"])
    assert row["held_out_mse"] > 1.3 * row["held_out_mse_year"]
    real = np.mean((new["y"] - fit.predict(new)) ** 2)
    assert row["held_out_mse"] == pytest.approx(real, rel=0.35)
    assert "In a new region, expect" in words(fit) and "In a new year alone" in words(fit)


def test_no_prediction_of_the_blend_or_the_equation_has_seen_its_region():
    marked = BY_REGION.assign(own=(BY_REGION["region"] == "r3") * 1.0 + BY_REGION["a"] / 1e3)
    fit = mc.select_invariance(
        "y ~ a + own", ENV, marked.eval("y = a + 9 * (region == 'r3') + y / 10"), before=True
    )
    for predictor in (fit, fit.equation(["a", "own"])):
        own = predictor.held_out()[marked["region"] == "r3"]
        assert (own["observed"] - own["fitted"]).abs().mean() > 4


def test_the_column_that_is_time_is_followed_and_validated_forward(forward):
    held_out = forward.held_out()["fitted"].notna().groupby(BY_YEAR["year"]).all()
    row, rows = forward.glance().iloc[0], BY_YEAR.head(1).assign(a=0.0)
    assert row["held_out_mse"] == pytest.approx(row["held_out_mse_year"])
    assert held_out.tolist() == [False, False, True, True, True]
    found = [forward.predict(rows.assign(year=t, region="new")).item() for t in (2019, 2023, 2024)]
    assert found == pytest.approx([0, 4, 4.8], abs=0.3)
    assert forward.predict(rows.drop(columns="region")).item() == pytest.approx(0, abs=0.2)


def test_a_new_region_s_error_allows_for_the_levels_that_are_followed(forward):
    assert forward.glance()["held_out_mse_region"].item() == pytest.approx(0.25, abs=0.05)
    fit = mc.select_invariance("y ~ a", ENV, regions_and_years(12, 0, 2.0, 1.0), ordered="year")
    new = regions_and_years(200, 1, 2.0, 1.0)
    assert "In a new region, expect" in words(fit) and fit.held_out()["fitted"].notna().all()
    misses = fit.held_out().eval("observed - fitted").groupby(np.arange(1800) // 30 % 5).mean()
    assert (
        np.ptp(misses) < 0.3
        and np.ptp((new["y"] - fit.predict(new)).groupby(new["year"]).mean()) < 0.3
    )


def test_such_a_fit_saves_explains_and_reports(forward, tmp_path):
    forward.save(tmp_path / "fit.mmc", rows=True)
    loaded, rows = mc.load(tmp_path / "fit.mmc"), BY_YEAR[::200]
    assert loaded.explain(rows).sum(axis=1).to_numpy() == pytest.approx(forward.predict(rows))
    assert loaded.equation(["a"]).glance().equals(forward.equation(["a"]).glance())
    assert forward.diagnose().errors["mse"].mean() == pytest.approx(0.25, abs=0.05)
    assert forward.plot("drift").get_xlabel() == "year"


def test_compare_leaves_out_whole_levels():
    found = mc.compare("y ~ a", ENV, BY_YEAR, ["minimax", "ols"], ordered="year").predictions()
    assert set(BY_YEAR.loc[found.dropna().index, "year"]) == {2021, 2022, 2023}
    ends = mc.compare("y ~ a", ENV, BY_YEAR, ["ols"]).tidy()["max_mse"].item()
    assert ends == pytest.approx(2.5**2 + 0.25, rel=0.15)


def test_ordered_must_name_a_column_of_env():
    with pytest.raises(mc.MinimaxCausalError, match=r'ordered="a".*"year", "region"'):
        mc.select_invariance("y ~ a", ENV, BY_YEAR, ordered="a")
    one = [mc.select_invariance("y ~ a", "year", BY_YEAR, ordered=how) for how in ("year", True)]
    assert one[0].predict(BY_YEAR).equals(one[1].predict(BY_YEAR))


@pytest.mark.parametrize("env", [ENV, ENV[::-1]])
def test_years_of_several_places_are_not_taken_for_one_run_of_periods(env):
    rows = BY_YEAR.assign(
        region=BY_YEAR["region"].str[1].map(dict(zip("012345", "uvwxyz", strict=True)))
    )
    with pytest.raises(mc.MinimaxCausalError, match='ordered="year"'):
        mc.select_invariance("y ~ a", env, rows, ordered=True)
