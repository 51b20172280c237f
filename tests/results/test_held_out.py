"""Left-out predictions, the sample's description, and performance by subgroup."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.stats.meta_analysis import combine_effects

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.errors import InputError
from minimaxcausal.results.fit import state_of
from minimaxcausal.training import folds
from simulations.cohorts import cohort
from simulations.deployment import hospitals, periods

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


@pytest.fixture(scope="module")
def study():
    rows = hospitals(6, 300, 0, True, 0.3).assign(sex=lambda t: np.where(t["z"] > 0, "m", "f"))
    rows = rows.assign(a=rows["a"].mask(rows.index % 50 == 0)).set_axis(rows.index * 2 + 7)
    return rows, mc.select_invariance("y ~ a + b", "site", rows)


def test_they_are_on_the_kept_rows_and_give_the_stated_performance(study):
    rows, fit = study
    for model in (fit, fit.equation()):
        table, kept = model.held_out(), rows
        assert table.index.equals(kept.index) and table["observed"].equals(kept["y"])
        assert table["env"].tolist() == kept["site"].astype(str).tolist()
        stated = model.diagnose().performance.query("metric == 'auc'").set_index("env")["estimate"]
        for env, part in table.groupby("env"):
            assert roc_auc_score(part["observed"], part["fitted"]) == pytest.approx(stated[env])


@pytest.mark.parametrize("most_rows", [12_000, 400])
def test_no_row_s_own_environment_reaches_its_prediction(most_rows, monkeypatch):
    monkeypatch.setattr(folds, "MAX_FOLD_ROWS", most_rows)
    rows = hospitals(4, 300, 0, False, 0).eval("y = y + 30 * (site == 2)")
    fit = mc.select_invariance("y ~ .", "site", rows, before=True, n_jobs=1)
    for model in (fit, fit.equation(["a", "b"])):
        table = model.held_out()
        assert table["fitted"].notna().all() and len(table) == 1200
        assert abs(table.query("env == '2'")["fitted"].mean()) < 0.5
    assert fit.diagnose().performance["n"].max() == 1200


def test_an_unsampled_row_goes_to_the_split_that_lacks_its_patient(monkeypatch):
    monkeypatch.setattr(folds, "MAX_FOLD_ROWS", 900)
    rows = hospitals(4, 300, 0, False, 0).assign(patient=lambda t: t.index % 100)
    data = state_of(mc.select_invariance("y ~ a", "site", rows, cluster="patient")).data
    some, splits = folds.splits_of(data, 0, "")
    for number, split in enumerate(splits):
        own = rows[folds.split_of(data, some, splits) == number]
        assert len(own) and set(own["patient"]).isdisjoint(
            rows["patient"][some.origins[split.fitted_on]]
        )


@pytest.mark.slow
def test_weights_allow_for_censoring_and_trials_and_a_count_has_its_exposure():
    rows = cohort().assign(k=lambda t: 2 * t["event"], n=lambda t: 2 + t.index % 3)
    timed = mc.select_invariance("Surv(time, event) ~ x", "site", rows, horizon=3).held_out()
    assert timed["observed"].isna().equals((rows["event"] == 0) & (rows["time"] < 3))
    risk = np.mean(1 - np.exp(-np.exp(rows["x"])))
    assert (timed["observed"] * timed["weight"]).sum() / 1200 == pytest.approx(risk, abs=0.04)
    shares = mc.select_invariance("cbind(k, n - k) ~ x", "site", rows).held_out()
    assert np.allclose(shares[["observed", "weight"]], np.c_[rows["k"] / rows["n"], rows["n"]])
    counts = mc.select_invariance("event ~ x + offset(log(time))", "site", rows).held_out()
    assert counts["fitted"].sum() == pytest.approx(rows["event"].sum(), rel=0.05)


def test_early_periods_have_no_forward_prediction():
    table = mc.select_invariance(
        "y ~ .", "year", periods("trend", 5, 80, 0), ordered=True
    ).held_out()
    assert table["fitted"].isna().equals(table["env"] < "2003")


def test_they_are_saved_only_beside_the_rows(study, tmp_path):
    _, fit = study
    fit.save(tmp_path / "with.mmc", rows=True)
    loaded = mc.load(tmp_path / "with.mmc")
    assert loaded.held_out().equals(fit.held_out())
    assert loaded.equation(["a"]).held_out().equals(fit.equation(["a"]).held_out())
    loaded.save(tmp_path / "without.mmc")
    slim = mc.load(tmp_path / "without.mmc")
    assert "held_out" not in state_of(slim).source.results
    assert slim.describe().equals(fit.describe())
    for call in (slim.held_out, slim.equation().held_out, lambda: slim.diagnose(by="sex")):
        with pytest.raises(InputError, match="without its training rows"):
            call()


def test_subgroups_are_scored_as_if_alone(study):
    rows, fit = study
    new = hospitals(1, 600, 1, True, 0).assign(sex=["f", "m", None] * 200)
    table = fit.diagnose(new, by="sex").performance
    assert table["group"].unique().tolist() == ["f", "m", "(missing)"]
    alone = fit.diagnose(new[new["sex"] == "m"]).performance
    assert np.allclose(table.query("group == 'm'")["conf_low"], alone["conf_low"])
    own, held = (
        fit.diagnose(by="sex"),
        fit.held_out().join(rows["sex"]).query("sex == 'f' and env == '0'"),
    )
    auc = own.performance.query("group == 'f' and env == '0' and metric == 'auc'")["estimate"]
    assert auc.item() == pytest.approx(roc_auc_score(held["observed"], held["fitted"]))
    assert own.performance.equals(fit.diagnose(by=rows["sex"]).performance)
    assert [tick.get_text()[0] for tick in own.plot().get_yticklabels()] == ["f", "m"]
    for by, words in {"gender": "not a column", "b": "distinct values"}.items():
        with pytest.raises(InputError, match=words):
            fit.diagnose(by=by)


def test_heterogeneity_is_statsmodels_own():
    table = (
        mc.select_invariance("y ~ .", "site", hospitals(8, 200, 0, False, 0.5))
        .diagnose()
        .performance
    )
    *each, pooled, _ = table.query("metric == 'calibration_slope'").itertuples()
    variances = np.array([row.std_error**2 for row in each])
    found = combine_effects(np.array([row.estimate for row in each]), variances, "iterated")
    assert pooled.tau2 == pytest.approx(found.tau2, rel=1e-2) and 0.5 < pooled.i2 < 1


def test_the_sample_is_counted_by_environment(study):
    rows, fit = study
    assert fit.describe()["n"].tolist() == [300] * 6
    assert fit.describe()["n_incomplete"].tolist() == [6] * 6
    fit = mc.select_invariance("y ~ a + b", "site", rows, missing="drop")
    kept, table = rows.dropna(), fit.describe()
    assert table["n"].tolist() == [294] * 6 and table["n_dropped"].tolist() == [6] * 6
    assert table["n_incomplete"].tolist() == [6] * 6
    assert table["events"].tolist() == kept.groupby("site")["y"].sum().tolist()
    a = fit.describe("variables").query("variable == 'a'").set_index("env")
    assert a.loc["(pooled)", ["mean", "sd", "n_missing"]].tolist() == pytest.approx(
        [kept["a"].mean(), kept["a"].std(), 36]
    )
    timed = cohort().assign(site=lambda t: t["site"].mask(t.index < 5))
    table = mc.select_invariance("Surv(time, event) ~ x", "site", timed, horizon=2).describe()
    assert table.iloc[-1][["env", "n", "n_dropped"]].tolist() == ["(missing)", 0, 5]
    assert table["events"].sum() == len(timed[5:].query("event == 1 and time <= 2"))
    assert table["censored"].sum() == len(timed[5:].query("event == 0 and time < 2"))


@pytest.mark.slow
def test_the_report_says_which_model_is_which_and_what_was_given(tmp_path):
    rows = hospitals(130, 12, 0, True, 0).astype({"site": str})
    fit = mc.select_invariance("y ~ .", "site", rows, before=["a", "b"], forbidden=[("z", "a")])
    fit.report(tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text()
    for words in (
        f"There were {rows['y'].sum():.0f} events",
        "The candidates were a, b, z",
        "a, b as fixed before y; z -&gt; a as forbidden",
        "| blend | (pooled) | auc",
        "| equation | (pooled) | auc",
        "Its odds ratios",
        "Decision curves",
        "of 130. describe() has them all",
    ):
        assert words in text


@pytest.mark.slow
def test_the_command_line_writes_them_and_checks_the_equation(study, tmp_path, capsys):
    rows, fit = study
    data, held, code, saved = (
        str(tmp_path / name) for name in ("d.csv", "h.csv", "e.sql", "f.mmc")
    )
    rows.to_csv(data, index=False)
    flags = "--held-out", held, "--code", code, "--save", saved
    assert main(["select", data, "y ~ a + b", "--env", "site", *flags]) == 0
    assert np.allclose(pd.read_csv(held)["fitted"], fit.held_out()["fitted"], atol=1e-6)
    assert (tmp_path / "e.sql").read_text() == fit.equation().to_code("sql")
    assert main(["diagnose", saved, data, "--equation", "--by", "sex"]) == 0
    assert "Diagnosis of the equation" in capsys.readouterr().out
