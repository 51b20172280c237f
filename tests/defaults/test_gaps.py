"""Rows with gaps are kept, and new rows that have far more of them raise an alarm."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

import minimaxcausal as mc
from minimaxcausal.cli import main
from simulations import untidy
from simulations.cohorts import cohort
from simulations.sites import sites, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
TABLE, NEW = (sites([1] * k, 200, seed).drop(columns="m") for k, seed in ((3, 0), (1, 1)))


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)))


def lacking(name, share):
    return NEW.assign(**{name: NEW[name].mask(NEW.index < share * len(NEW))})


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", TABLE)


@pytest.mark.slow
def test_sites_that_never_measured_a_column_still_show_their_shift():
    draws = map(untidy.unmeasured_where_reversed, range(6))
    errors = [error(mc.select_invariance("y ~ .", "site", train), new) for train, new in draws]
    assert np.median(errors) < 1.1 and max(errors) < 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slopes", "new_slope", "is_kept"),
    [([0.9, 1.2, 1, 1.1, 0.95], 1.05, True), ([0.6, 2, 1, 1.6, 0.8], -1, False)],
)
def test_a_child_is_judged_by_the_sites_that_measured_it(slopes, new_slope, is_kept):
    def ratio(seed):
        table, new = sites([*slopes, np.nan, np.nan], 200, seed), sites([new_slope], 1000, 99)
        line = smf.ols("y ~ a + b", table).fit()
        return error(mc.select_invariance("y ~ .", "site", table), new) / error(line, new)

    assert max(map(ratio, range(3))) < (0.5 if is_kept else 1.1)


def test_one_site_cannot_show_that_a_mutable_child_is_steady():
    table = sites([1, np.nan, np.nan], 200, 0)
    known = {"graph": [("a", "y"), ("b", "y"), ("y", "m")], "mutable": "m", "stress": 2.5}
    fit = mc.select_invariance("y ~ a + b + m", "site", table, **known)
    assert not fit.variables().set_index("variable").loc["m", "read"]


@pytest.mark.parametrize("ci_test", ["nystrom", "fisherz"])
def test_a_column_cannot_explain_a_shift_by_losing_the_sites_that_show_it(ci_test):
    for seed in range(5):
        table = sites([1] * 5, 150, seed)
        table = table.assign(m=table["m"] + 2 * (table["site"] > 2) + table["z"])
        gappy = table.assign(z=table["z"].where(table["site"] < 3))
        assert "m" in mc.discover("y ~ .", "site", gappy, ci_test=ci_test).mutable


def test_a_cause_that_one_site_lacks_still_explains_the_others_differences():
    table = sites([1] * 5, 200).drop(columns="m").eval("a = a + site\ny = y + site")
    gappy = table.assign(a=table["a"].where(table["site"] > 0))
    assert not mc.discover("y ~ .", "site", gappy).target_shifts


@pytest.mark.slow
@pytest.mark.parametrize("binary", [False, True])
def test_keeping_helps_where_gaps_depend_on_the_outcome(binary):
    def ratios(seed):
        train, new = (untidy.gaps_by_outcome(one, binary, 3.0) for one in (seed, seed + 1000))
        train["b"] = train["b"].mask(train.pop("gaps"))
        options = {}, {"missing": "drop"}
        kept, dropped = (mc.select_invariance("y ~ .", "site", train, **one) for one in options)
        return error(kept, new) / error(dropped, new)

    assert np.mean([ratios(seed) for seed in range(4)]) < 0.99


@pytest.mark.slow
def test_every_interface_keeps_the_rows(tmp_path, capsys):
    gappy = with_gaps(TABLE, 0.2)
    model = mc.MinimaxRegressor().fit(gappy[["a", "b"]], gappy["y"], gappy["site"])
    assert model.result_.glance()["n_obs"].item() == 600
    assert mc.compare("y ~ .", "site", gappy, "ols").by_env()["n"].sum() == 600
    gappy.to_csv(path := tmp_path / "table.csv", index=False)
    assert main(["select", str(path), "y ~ .", "--env", "site"]) == 0
    assert "600 rows in 3 environments" in capsys.readouterr().out


def test_rows_that_must_go_and_nearly_all_have_one_outcome_are_refused():
    table = cohort()
    table["time"] = table["time"].mask((table["event"] == 0) & (table.index % 2 == 0))
    with pytest.raises(ValueError, match=r"biases the fit\. Fill in their values"):
        mc.discover("Surv(time, event) ~ x", "site", table, horizon=3)


@pytest.mark.slow
def test_a_needed_column_that_is_often_missing_raises_an_alarm(fit, tmp_path):
    fit.save(tmp_path / "fit.mmc")
    rows = lacking("a", 0.6)
    for one, given in ((fit, rows.drop(columns="y")), (mc.load(tmp_path / "fit.mmc"), rows)):
        assert '120 of 200 rows lack "a" (0% in training)' in one.diagnose(given).alarms()[0]
    assert 'lack "a"' in fit.equation().diagnose(rows).alarms()[0]
    rows.drop(columns="y").to_csv(tmp_path / "new.csv", index=False)
    files = [str(tmp_path / name) for name in ("fit.mmc", "new.csv")]
    assert main(["diagnose", *files, "--fail-on-alarm"]) == 3


def test_a_few_gaps_an_idle_column_and_training_s_own_share_raise_none(fit):
    assert not fit.diagnose(lacking("a", 0.05)).gaps["alarm"].any()
    assert not fit.diagnose(lacking("a", 0.005).head(3)).gaps["alarm"].any()
    assert not fit.diagnose(lacking("z", 0.6)).gaps["alarm"].any()
    gappy = mc.select_invariance("y ~ .", "site", with_gaps(TABLE, 0.5))
    table = gappy.diagnose(lacking("a", 0.6)).gaps
    assert table[["variable", "n_missing", "alarm"]].values.tolist() == [["a", 120, False]]
