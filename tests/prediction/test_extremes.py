"""Extreme values that could be real, and the flags on those that are not taken as they are."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from simulations.sites import MILD, sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def curve(fit, rows, names, subset=None):
    """The mean prediction as these columns go from their medians to 1.5 times their maxima."""
    low, high = rows[names].median(), 1.5 * rows[names].max()
    moved = (rows.head(200).assign(**low + step * (high - low)) for step in np.linspace(0, 1, 16))
    return np.array([fit.predict(one, subset).mean() for one in moved])


def assert_never_turns_back(means):
    assert means[-1] > means[0]
    assert (np.maximum.accumulate(means) - means).max() <= 0.03 * np.ptp(means)


def assays(seed):
    """Two log-normal assays whose logarithms correlate at 0.96."""
    rng = np.random.default_rng(seed)
    damage, *noise = rng.normal(size=(4, 600))
    alt, ast = np.exp(3 + damage + 0.2 * np.array(noise[:2]))
    y = (alt + ast) / 60 + noise[2]
    return pd.DataFrame({"y": y, "alt": alt, "ast": ast, "site": np.arange(600) % 4})


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"before": True}, {"after": True}])
def test_predictions_for_diabetes_do_not_turn_back(options):
    rows = mc.datasets.load_diabetes_by_age()
    fit = mc.select_invariance("target ~ .", "age_group", rows, **options)
    for name in ("bmi", "bp", "s5"):
        assert_never_turns_back(curve(fit, rows, [name]))
    assert_never_turns_back(curve(fit, rows, ["bmi"], fit.subset))
    assert (fit.augment(rows.assign(bmi=53.0))[".flag"] == "").all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("side", ["before", "after"])
def test_predictions_for_correlated_assays_do_not_turn_back(side, seed):
    rows = assays(seed)
    fit = mc.select_invariance("y ~ .", "site", rows, **{side: True})
    for names in (["alt"], ["ast"], ["alt", "ast"]):
        assert_never_turns_back(curve(fit, rows, names))


@pytest.fixture(scope="module")
def mild():
    rows = sites(MILD, 100)
    return rows, mc.select_invariance("y ~ .", "site", rows)


@pytest.mark.filterwarnings("error")
def test_ordinary_rows_have_no_flag_and_no_warning(mild):
    assert (mild[1].augment(sites(MILD, 500, seed=1))[".flag"] == "").all()


def test_each_row_that_is_not_taken_as_it_is_has_its_reason(mild, tmp_path):
    rows, fit = mild[0].head(5).copy(), mild[1]
    rows.loc[1, "a"] = 950
    rows.loc[2, "b"] = 27
    rows.loc[3, ["a", "b", "z"]] = 22
    rows.loc[4, "m"] = np.nan
    with pytest.warns(mc.MinimaxCausalWarning) as caught:
        flags = fit.augment(rows)[".flag"].tolist()
    assert flags[0] == "" and flags[4] == "m is filled in"
    assert flags[1].startswith("a looks like an error") and "a is replaced" in flags[1]
    assert "b is replaced" in flags[2] and "far from all training rows" in flags[3]
    said = " ".join(str(one.message) for one in caught)
    assert "is replaced by a value nearer" in said and "drawn towards the mean" in said

    paths = [str(tmp_path / name) for name in ("fit.mmc", "in.csv", "out.csv")]
    fit.save(paths[0])
    rows.to_csv(paths[1], index=False)
    assert main(["predict", *paths[:2], "--interval", "-o", paths[2]]) == 0
    assert pd.read_csv(paths[2])[".flag"].fillna("").tolist() == flags


def test_a_filled_gap_is_flagged():
    rows = sites([1] * 3, 100)
    fit = mc.select_invariance("y ~ a + b", "site", rows, missing="keep")
    assert fit.augment(rows.head(2).assign(a=[0, None]))[".flag"].tolist() == ["", "a is filled in"]
