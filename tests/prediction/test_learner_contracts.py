"""What scikit-learn's own estimators expect of whoever fits them."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn import ensemble, linear_model
from sklearn.feature_selection import RFECV
from sklearn.multiclass import OneVsRestClassifier

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.model.rows import predict
from minimaxcausal.training.external import check_learners
from minimaxcausal.utils.runner import Runner

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(RNG.normal(size=(400, 2)), columns=["a", "b"]).assign(site=np.arange(400) % 4)
# The rows of the two weights have opposite slopes.
HEAVY = RNG.random(400) < 0.5
ROWS = ROWS.assign(w=np.where(HEAVY, 99, 1), y=np.where(HEAVY, 1, -1) * ROWS["a"] + ROWS["b"] / 9)
LINES = [("one", linear_model.Ridge()), ("other", linear_model.LinearRegression())]


def fitted(estimator, formula="y ~ a + b", rows=ROWS, **options):
    data = prepare(formula, "site", rows, **options).dataset
    (learner,) = check_learners({"mine": estimator}, data)
    return learner.fit(data, [0, 1], 0), data


@pytest.mark.parametrize("kind", [ensemble.VotingRegressor, ensemble.StackingRegressor])
def test_an_ensemble_gets_the_weights(kind, recwarn):
    found, _ = fitted(kind(LINES), weights="w")
    assert found.estimator.estimators_[1].coef_[0] == pytest.approx(1, abs=0.05) and not recwarn


def test_a_default_stack_of_classifiers_gives_probabilities():
    stack = ensemble.StackingClassifier([("one", linear_model.LogisticRegression())])
    found, data = fitted(stack, "I(a > 0) ~ y + b + w")
    assert len(np.unique(predict(found, data.values))) > 100


@pytest.mark.parametrize(
    ("estimator", "formula"),
    [
        (OneVsRestClassifier(linear_model.LogisticRegression()), "I(y > 0) ~ a + b"),
        (RFECV(linear_model.Ridge()), "y ~ a + b"),
    ],
)
def test_one_that_takes_weights_only_by_routing_is_fitted_without(estimator, formula):
    with pytest.warns(mc.MinimaxCausalWarning, match="without the weights"):
        found, data = fitted(estimator, formula, weights="w")
    assert np.isfinite(predict(found, data.values)).all()


@pytest.mark.parametrize("seed", range(5))
def test_values_arrive_as_the_user_wrote_them(seed):
    rng = np.random.default_rng(seed)
    rows = ROWS.assign(a=rng.integers(50, size=400) / 10, y=rng.poisson(1.5, 400) * 1000.1)
    found, data = fitted(linear_model.PoissonRegressor(), rows=rows)
    assert found.table(data.values)["a"].equals(rows["a"])
    assert data.target.decode(data.values[:, -1]).min() == 0


def test_workers_have_the_caller_s_settings():
    with sklearn.config_context(transform_output="pandas"):
        found = Runner(2).each([sklearn.get_config] * 4, "")
    assert {one["transform_output"] for one in found} == {"pandas"}


@pytest.mark.slow
def test_a_learner_of_another_scikit_learn_is_reported_as_that(tmp_path, monkeypatch):
    learners = {"mine": ensemble.VotingRegressor(LINES)}
    rows = ROWS.assign(y=ROWS["a"] + RNG.normal(size=400))
    monkeypatch.setattr(
        "minimaxcausal.training.weights.pruned", lambda w: (w + 0.1) / (w + 0.1).sum()
    )
    mc.select_invariance("y ~ a + b", "site", rows, learners=learners).save(tmp_path / "fit.mmc")
    saved = sklearn.__version__
    monkeypatch.setattr(ensemble.VotingRegressor, "predict", lambda self, x: self.new_attribute_)
    with pytest.raises(mc.MinimaxCausalError, match="damaged"):
        mc.load(tmp_path / "fit.mmc")
    monkeypatch.setattr(sklearn, "__version__", "9.0.0")
    with pytest.raises(mc.MinimaxCausalError, match=f'"mine".*scikit-learn {saved}.*9.0.0'):
        mc.load(tmp_path / "fit.mmc")
