"""Dates and factors of many levels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import TargetEncoder

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.training.folds import splits_of
from minimaxcausal.training.forward import forward_splits
from minimaxcausal.training.scores import with_scores
from simulations.sales import sales

FORMULA = "y ~ . - mean"
ROWS = sales(6000, 200, 6)
TRAIN, TEST = ROWS[ROWS["store"] != "s5"], ROWS[ROWS["store"] == "s5"]


def scored(rows, formula=FORMULA, env="store", **options):
    return with_scores(prepare(formula, env, rows, **options))


def score_of(prepared, name, rows):
    design = prepared.design
    return design.scores[name](design.unscored(rows, name))


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance(FORMULA, "store", TRAIN)


def test_a_new_store_is_predicted_nearly_as_well_as_by_the_truth(fit):
    error = np.mean((TEST["y"] - fit.predict(TEST)) ** 2)
    assert error < 1.12 * np.mean((TEST["y"] - TEST["mean"]) ** 2)
    assert fit.glance()["held_out_mse"].item() == pytest.approx(error, rel=0.1)


def test_alone_a_factor_s_score_is_scikit_learn_s_shrunken_mean():
    rows = TRAIN.assign(y=TRAIN["y"] - TRAIN.groupby("store")["y"].transform("mean"))
    ours = score_of(scored(rows, "y ~ product"), "product", rows)
    theirs = TargetEncoder(target_type="continuous").fit(rows[["product"]], rows["y"])
    assert np.std(ours - theirs.transform(rows[["product"]])[:, 0]) < 0.07 * ours.std()


def test_no_score_rests_on_its_own_environment_s_targets():
    prepared = scored(TRAIN)
    scorer, own = prepared.scorer, (TRAIN["store"] == "s0").to_numpy()
    before = scorer.within(np.ones(len(TRAIN), bool))
    scorer.data.values[own, -1] *= -1
    vars(scorer)["_fits"].clear()
    for j, after in scorer.within(np.ones(len(TRAIN), bool)).items():
        assert np.array_equal(after[own], before[j][own])
        assert not np.allclose(after[~own], before[j][~own])


@pytest.mark.parametrize("how", ["environments", "a column", "forward"])
def test_nothing_that_a_fold_leaves_out_reaches_its_scores(how):
    rows = TRAIN.assign(half=np.arange(len(TRAIN)) % 2)
    prepared = scored(rows, env=["store", "half"])
    data, scorer = prepared.dataset, prepared.scorer

    def first_split():
        if how == "forward":
            return forward_splits(data, data, "store", scorer)[0]
        return splits_of(data, 0, "store" * (how == "a column"), scorer)[1][0]

    before = first_split()
    scorer.data.values[~before.fitted_on, -1] *= -1
    vars(scorer)["_fits"].clear()
    assert len(before.scores) == 2
    assert np.array_equal(first_split().inside(data).values, before.inside(data).values)


@pytest.mark.slow
def test_a_factor_of_noise_moves_neither_error_nor_makes_an_edge():
    rows = sales(12_000, 20, 6, seed=1)
    rows["noise"] = np.random.default_rng(2).integers(2000, size=len(rows))
    held, errors = rows["store"] == "s5", []
    for formula in (f"{FORMULA} - noise", f"{FORMULA} + C(noise)"):
        fit = mc.select_invariance(formula, "store", rows[~held])
        real = np.mean((rows["y"][held] - fit.predict(rows[held])) ** 2)
        errors.append([fit.glance()["held_out_mse"].item(), real])
    assert errors[1] == pytest.approx(errors[0], rel=0.02)
    assert not fit.graph.to_undirected().has_edge("noise", "y")


@pytest.mark.parametrize("kind", ["binary", "count", "classes"])
def test_other_kinds_of_target_are_scored_on_their_own_scale(kind):
    rng = np.random.default_rng(0)
    effect, level = rng.normal(size=150), rng.integers(150, size=9000)
    y = {
        "binary": rng.random(9000) < 1 / (1 + np.exp(1 - effect[level])),
        "count": rng.poisson(np.exp(effect[level])),
        "classes": pd.cut(effect[level] + rng.normal(size=9000), [-9, -0.5, 0.5, 9]).astype(str),
    }[kind]
    rows = pd.DataFrame({"f": level.astype(str), "y": y, "site": np.arange(9000) % 4})
    prepared = scored(rows, "y ~ C(f)", "site", family="poisson" if kind == "count" else None)
    found = score_of(prepared, "f", rows)
    assert abs(np.corrcoef(found, effect[level])[0, 1]) > 0.9
    assert kind == "classes" or np.polyfit(found, effect[level], 1)[0] == pytest.approx(1, abs=0.15)


def test_an_unseen_level_is_an_average_one_and_is_flagged(fit, recwarn):
    rows = TEST.head(30).copy()
    rows.iloc[0, rows.columns.get_loc("product")] = "new"
    found = fit.augment(rows)
    assert found[".flag"].str.contains("unseen level").tolist() == [True] + [False] * 29
    assert not recwarn
    average = fit.predict(
        pd.concat([rows[:1]] * 150).assign(product=TRAIN["product"].unique()[:150])
    )
    assert found[".fitted"].iloc[0] == pytest.approx(average.mean(), abs=0.2)
    with pytest.warns(mc.MinimaxCausalWarning, match="30 of 30 rows.*training lacked"):
        fit.predict(rows.assign(product="x"))


def test_the_trend_is_held_and_the_calendar_goes_on(fit):
    days = ["2024-04-03", "2024-04-06", "2024-10-02", "2124-04-05"]
    rows = pd.concat([TEST[:1]] * 4).assign(day=days)
    spring, saturday, autumn, far = fit.predict(rows)
    assert (saturday - spring, spring - autumn) == pytest.approx((0.8, 2), abs=0.3)
    assert far == pytest.approx(spring, abs=0.15)
    assert fit.augment(rows)[".flag"].str.contains("beyond the training dates").all()


def test_the_hour_counts_on_the_clock_of_training():
    rng = np.random.default_rng(0)
    when = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(24 * 60, size=3000), "h")
    y = 2 * (when.hour == 8) + rng.normal(size=3000) / 4
    rows = pd.DataFrame(
        {"when": when.tz_localize("Asia/Tokyo"), "y": y, "site": np.arange(3000) % 3}
    )
    prepared = scored(rows, "y ~ when", "site")
    for new in (
        ["2022-05-02 08:30", "2022-05-02 09:00"],
        ["2022-05-01T23:00Z", "2022-05-02T08:00Z"],
    ):
        eight, other = score_of(prepared, "when", pd.DataFrame({"when": new}))
        assert eight - other == pytest.approx(2, abs=0.2)


def test_an_id_is_no_covariate():
    with pytest.raises(mc.MinimaxCausalError, match="looks like an ID"):
        prepare(FORMULA, "store", TRAIN.assign(id=[f"r{k}" for k in range(len(TRAIN))]))
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(300), 4)
    x, own = rng.normal(size=(2, 300))[:, patient] + rng.normal(size=(2, 1200)) / 3
    rows = pd.DataFrame({"id": [f"p{k}" for k in patient], "x": x, "y": x + own})
    with pytest.warns(mc.MinimaxCausalWarning, match='cluster="id"'):
        prepared = prepare("y ~ .", rng.integers(4, size=1200), rows)
    assert prepared.dataset.covariates == ("x",)


def test_dates_that_are_the_environments_are_named():
    rows = TRAIN.assign(quarter=TRAIN["day"].dt.to_period("Q").astype(str))
    with pytest.warns(mc.MinimaxCausalWarning, match='"day" are the environments over again'):
        assert "day" in prepare("y ~ price + day", "quarter", rows).dataset.names
    rows["start"] = rows.groupby("quarter")["day"].transform("min")
    with pytest.warns(mc.MinimaxCausalWarning, match='"start" .the environment over again'):
        assert prepare("y ~ price + start", "quarter", rows).dataset.covariates == ("price",)


def test_a_difference_of_dates_stays_beside_those_dates():
    rows = TRAIN.assign(due=TRAIN["day"] + pd.to_timedelta(np.arange(len(TRAIN)) % 9, "D"))
    assert len(prepare("y ~ day + due + I(due - day)", "store", rows).dataset.covariates) == 3


@pytest.mark.slow
def test_each_is_one_variable_in_every_result_and_is_saved(fit, tmp_path):
    parts = fit.explain(TEST[:20])
    assert {"product", "day"} <= set(parts) and parts.shape[1] == 5
    assert np.allclose(parts.sum(axis=1), fit.predict(TEST[:20]))
    slopes = fit.effects().set_index("term")["estimate"]
    assert slopes[["score(product)", "score(day)"]].tolist() == pytest.approx([1, 1], abs=0.15)
    fit.save(tmp_path / "fit.mmc")
    as_text = TEST.assign(day=TEST["day"].dt.strftime("%d/%m/%Y"))
    for other in (mc.load(tmp_path / "fit.mmc"), pickle.loads(pickle.dumps(fit))):
        assert other.predict(as_text).equals(fit.predict(TEST))
        assert not other.diagnose(TEST).alarms()


@pytest.mark.slow
def test_the_equation_says_why_it_lacks_them(fit):
    assert set(fit.equation().tidy()["term"]) == {"(Intercept)", "price", "promoted[True]"}
    assert 'no term for "product", "day"' in " ".join(str(fit.equation()).split())
    with pytest.raises(mc.MinimaxCausalError, match='no term for "day"'):
        fit.equation(terms=["price", "day"])


@pytest.mark.slow
def test_censoring_follows_the_date_of_entry_at_every_horizon():
    rng = np.random.default_rng(0)
    entry, x = rng.integers(1000, size=4000), rng.normal(size=4000)
    time = rng.exponential(500 * np.exp(entry / 1000 - 0.5 - x / 2))
    followed = 1200 - entry + rng.exponential(300, 4000)
    rows = pd.DataFrame({"time": np.minimum(time, followed), "event": time < followed, "x": x})
    rows["entry"] = pd.Timestamp("2015-01-01") + pd.to_timedelta(entry, "D")
    rows["site"] = np.arange(4000) % 4
    fit = mc.select_invariance("Surv(time, event) ~ .", "site", rows, horizon=[150, 300, 400])
    truth = [(time <= horizon).mean() for horizon in (150, 300, 400)]
    assert fit.predict(rows).mean().tolist() == pytest.approx(truth, abs=0.02)
    assert fit.at(300).diagnose(rows).errors["mse"].mean() < 0.25
