"""The selection taken to another model, and the estimators' censored targets."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import minimaxcausal as mc
from simulations.cohorts import cohort
from simulations.new_sites import children
from simulations.sites import STRONG

TRAIN, NEW = children(STRONG, 200, 0, "descendant"), children([-1], 1000, 1, "descendant")
NAMES = ["a", "b", "z", "m", "d"]
X, Y, ENV = TRAIN[NAMES], TRAIN["y"], TRAIN["site"]


def test_before_a_regression_it_has_the_safe_error_under_a_reversed_child():
    pipeline = make_pipeline(mc.InvariantSelector(), LinearRegression()).set_output(
        transform="pandas"
    )
    pipeline.fit(X, Y, invariantselector__env=ENV)
    safe = list(mc.select_invariance("y ~ .", "site", TRAIN).safe)
    assert pipeline[0].transform(NEW[NAMES]).equals(NEW[safe]) and safe == ["a", "b", "z"]
    assert np.allclose(
        pipeline.predict(NEW[NAMES]), LinearRegression().fit(X[safe], Y).predict(NEW[safe])
    )
    unnamed = mc.InvariantSelector().fit(X.to_numpy(), Y.to_numpy(), ENV.to_numpy())
    assert unnamed.get_support(indices=True).tolist() == [0, 1, 2]


def test_env_is_routed_through_a_search():
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            make_pipeline(mc.InvariantSelector(), Ridge()), {"ridge__alpha": [1, 1e5]}, cv=2
        )
        assert search.fit(X, Y, env=ENV).best_params_ == {"ridge__alpha": 1}
    assert search.score(NEW[NAMES], NEW["y"]) > 0.5


def test_select_from_model_keeps_what_is_safe_and_useful():
    selector = SelectFromModel(mc.MinimaxRegressor(), threshold=0.05).fit(X, Y, env=ENV)
    assert selector.get_feature_names_out().tolist() == ["a", "b"]


@pytest.mark.slow
def test_a_censored_target_is_two_named_columns_in_either_order():
    rows = cohort()
    fit = mc.select_invariance("Surv(time, event) ~ x", "site", rows, horizon=2)
    records = rows[["event", "time"]].astype({"event": bool}).to_records(index=False)
    for y in (rows[["time", "event"]], records):
        kinds = mc.MinimaxRegressor, mc.MinimaxClassifier, mc.InvariantSelector
        regressor, classifier, selector = (
            kind(horizon=2).fit(rows[["x"]], y, rows["site"]) for kind in kinds
        )
        assert np.allclose(regressor.predict(rows[["x"]]), fit.predict(rows))
        assert np.allclose(classifier.predict_proba(rows[["x"]])[:, 1], fit.predict(rows))
        assert selector.get_support().all() and 0.6 < classifier.score(rows[["x"]], y) < 0.85
        brier = fit.diagnose(rows.drop(columns="site")).errors["mse"].item()
        assert regressor.score(rows[["x"]], y) == pytest.approx(1 - brier / 0.25, abs=0.01)
