"""Estimators of the user's own in the blend."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures
from sklearn.svm import LinearSVC

import minimaxcausal as mc
from minimaxcausal.api import select
from minimaxcausal.errors import InputError
from minimaxcausal.results.fit import state_of
from simulations.new_sites import children
from simulations.sites import STRONG

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def table(seed, n=900):
    """y has a product of three, which our own learners find slowly."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(-1.5, 1.5, (3, n))
    ward = rng.choice(["east", "north", "west"], n)
    signal = 2 * a * b * c + (ward == "west")
    rows = pd.DataFrame({"a": a, "b": b, "c": c, "ward": ward, "site": np.arange(n) % 4})
    return rows.assign(y=100 + 10 * (signal + 0.3 * rng.normal(size=n)), signal=signal)


def cubic(last):
    numbers = PolynomialFeatures(3, interaction_only=True), ["a", "b", "c"]
    return make_pipeline(make_column_transformer(numbers, (OneHotEncoder(), ["ward"])), last)


def fitted(learners, rows=None, formula="y ~ a + b + c + ward", **options):
    rows = table(0) if rows is None else rows
    return mc.select_invariance(formula, "site", rows, learners=learners, before=True, **options)


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)))


def weight(fit, name):
    return fit.blend().query(f"candidate == '{name}'")["weight"].sum()


@pytest.fixture(scope="module")
def plain():
    return fitted(None)


@pytest.fixture(scope="module")
def helped():
    return fitted({"cubic": cubic(Ridge())}, n_jobs=1)


@pytest.mark.slow
def test_a_good_learner_gains_and_shows_in_the_stated_error_and_the_intervals(plain, helped):
    new = table(1, 3000)
    assert weight(helped, "cubic") > 0.7 and error(helped, new) < 10 < error(plain, new)
    assert helped.glance()["held_out_mse"].item() == pytest.approx(error(helped, new), rel=0.25)
    ends = helped.predict_interval(new)
    assert 0.85 < new["y"].between(ends["lower"], ends["upper"]).mean() < 0.96
    assert helped.tidy().equals(plain.tidy())
    assert weight(fitted({"cubic": cubic(Ridge())}, stress=np.inf), "cubic") > 0.7


class Spy(RegressorMixin, BaseEstimator):
    seen = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        self.seen.append((X, y, sample_weight))
        return self

    def predict(self, X):
        return np.random.default_rng(len(X)).normal(100, 20, len(X))


@pytest.mark.slow
def test_it_gets_the_user_s_units_and_weights_and_a_useless_one_costs_nothing(plain):
    rows = table(0).assign(w=lambda t: 1 + t.index % 3)
    fitted({"spy": Spy()}, rows, weights="w", n_jobs=1)
    x, y, weights = Spy.seen[-1]
    own = rows.iloc[np.abs(x["a"].to_numpy()[:, None] - rows["a"].to_numpy()).argmin(1)]
    assert x["ward"].tolist() == own["ward"].tolist() and np.allclose(y, own["y"])
    assert np.allclose(weights, own["w"] / own["w"].mean()) and own["site"].nunique() == 3
    assert error(fitted({"spy": Spy()}), table(1)) < 1.02 * error(plain, table(1))


@pytest.mark.parametrize(
    "learner",
    [
        LinearRegression(),
        KNeighborsRegressor(),
        make_pipeline(make_column_transformer(("passthrough", ["a", "b", "m"])), Ridge()),
    ],
)
def test_no_learner_gets_past_the_protection_from_a_reversed_child(learner):
    train, new = children(STRONG, 150, 0, "one child"), children([-1], 2000, 1, "one child")
    fit = mc.select_invariance("y ~ .", "site", train, learners={"own": learner})
    safe = LinearRegression().fit(train[["a", "b"]], train["y"]).predict(new[["a", "b"]])
    assert error(fit, new) < 1.3 * np.mean(np.square(new["y"] - safe))
    assert set(fit.blend().query("candidate == 'own'")["safe"]) == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["event", "classes", "count", "censored", "unweighted"])
def test_every_kind_of_target_takes_one(kind):
    rows, rng = table(0, 1500), np.random.default_rng(5)
    score, learner, options = (
        2 * rows["signal"] + rng.logistic(size=1500),
        LogisticRegression(C=99),
        {},
    )
    rows["y"] = np.where(score > 0, "yes", "no")
    if kind == "classes":
        rows["y"] = np.array(["low", "mid", "high"])[np.digitize(score, [-1, 2])]
    elif kind == "count":
        rows["t"], learner = rng.uniform(1, 5, 1500), PoissonRegressor(alpha=0)
        rows["y"] = rng.poisson(rows["t"] * np.exp(rows["signal"] / 2))
        options = {"formula": "y ~ a + b + c + ward + offset(log(t))"}
    elif kind != "event":
        time, end = np.exp(-score), rng.exponential(4, 1500)
        rows = rows.assign(t=np.minimum(time, end), y=time < end)
        options = {"formula": "Surv(t, y) ~ a + b + c + ward", "horizon": 1}
    if kind == "unweighted":
        fit = fitted({"own": KNeighborsClassifier(15)}, rows, **options)
        errors = fit.blend().set_index("candidate")["held_out_mse"]
        assert errors["own"] < 0.8 * errors["mean"]
    else:
        assert weight(fitted({"own": cubic(learner)}, rows, **options), "own") > 0.5


@pytest.mark.slow
def test_it_is_refitted_for_periods_and_for_further_horizons():
    periods = fitted({"own": cubic(Ridge())}, ordered=True)
    assert periods.glance()["held_out_mse"].item() < 12
    rows, rng = table(0, 1500), np.random.default_rng(5)
    rows = rows.assign(t=np.exp(-2 * rows["signal"] - rng.logistic(size=1500)), y=rows.index > 9)
    learners, formula = {"own": cubic(LogisticRegression(C=99))}, "Surv(t, y) ~ a + b + c + ward"
    risks = fitted(learners, rows, formula, horizon=[0.2, 2]).predict(rows).to_numpy()
    truth = 1 / (1 + np.exp(-2 * rows[["signal"]].to_numpy()) / [0.2, 2])
    assert (np.abs(risks - truth).mean(0) < 0.05).all()


@pytest.mark.parametrize(
    ("learners", "formula", "words"),
    [
        ([Ridge()], "y ~ a", "must map names"),
        ({"own": Ridge}, "y ~ a", '"own" must be a scikit-learn estimator'),
        ({"ridge": Ridge()}, "y ~ a", "another name"),
        ({"own": LogisticRegression()}, "y ~ a", '"own" cannot predict "y": it is a classifier'),
        ({"own": LinearSVC()}, "I(y > 100) ~ a", "gives no probabilities"),
        ({"own": Ridge()}, "ward ~ a", "it is a regressor"),
        ({"own": Ridge(alpha=-1)}, "y ~ a + ward", '"own" failed.*alpha'),
    ],
)
def test_one_that_cannot_work_is_named_before_discovery(learners, formula, words, monkeypatch):
    monkeypatch.delattr(select, "choose")
    with pytest.raises(InputError, match=words):
        fitted(learners, formula=formula)


@pytest.mark.slow
def test_one_that_takes_only_numbers_gets_indicators():
    fit = fitted({"own": make_pipeline(PolynomialFeatures(3), Ridge())})
    own = next(
        m.predictor for m in state_of(fit).blend.members if hasattr(m.predictor, "estimator")
    )
    assert own.estimator.feature_names_in_.tolist() == ["a", "b", "c", "ward_north", "ward_west"]


@pytest.mark.slow
def test_workers_and_dask_give_the_same_answer(helped):
    distributed, new = pytest.importorskip("distributed"), table(1, 50)
    assert fitted({"cubic": cubic(Ridge())}, n_jobs=2).predict(new).equals(helped.predict(new))
    client = distributed.Client(n_workers=1, processes=False, dashboard_address=None)
    with client, joblib.parallel_config(backend="dask"):
        spread = fitted({"cubic": cubic(Ridge())}, n_jobs=-1)
    assert np.allclose(spread.predict(new), helped.predict(new))


@pytest.mark.slow
def test_it_is_saved_by_skops_or_refused_by_name_and_always_pickles(helped, tmp_path):
    helped.save(path := tmp_path / "fit.mmc")
    new, content = table(1, 50), path.read_bytes()
    assert mc.load(path).predict_interval(new).equals(helped.predict_interval(new))
    forest = fitted({"forest": cubic(RandomForestRegressor(20))})
    with pytest.raises(InputError, match=r'"forest" cannot be saved.*pickle'):
        forest.save(path)
    assert path.read_bytes() == content
    assert pickle.loads(pickle.dumps(forest)).predict(new).equals(forest.predict(new))


@pytest.mark.slow
def test_a_file_with_an_untrusted_type_is_not_loaded(tmp_path, monkeypatch):
    forest = fitted({"forest": cubic(RandomForestRegressor(20))})
    with monkeypatch.context() as patch:
        patch.setattr("skops.io.get_untrusted_types", lambda data: [])
        forest.save(tmp_path / "fit.mmc")
    with pytest.raises(mc.MinimaxCausalError, match="Untrusted"):
        mc.load(tmp_path / "fit.mmc")
