"""What a user's estimator is given, and how a probability is judged."""

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import minimaxcausal as mc
from simulations.cohorts import cohort


def errors(*arguments, **options):
    return mc.compare(*arguments, **options).tidy().set_index("method")["max_mse"]


def test_logistic_regression_and_a_classifier_are_scored_by_their_probabilities():
    train, test = cohort(), cohort(1).drop(columns="site")
    model = sm.Logit(train["event"], sm.add_constant(train["x"])).fit(disp=0)
    brier = np.mean(np.square(test["event"] - model.predict(sm.add_constant(test["x"]))))
    methods = ["logistic", make_pipeline(StandardScaler(), LogisticRegression(C=1e6))]
    assert errors("event ~ x", "site", train, methods, test).tolist() == pytest.approx(
        [brier] * 2, rel=1e-4
    )
    with pytest.warns(mc.MinimaxCausalWarning, match="gives no probabilities"):
        errors("event ~ x", "site", train, [LinearSVC()], test)


@pytest.mark.slow
def test_logistic_regression_is_the_reference_model_for_a_probability():
    fit = mc.select_invariance("event ~ x", "site", cohort())
    both = mc.compare("event ~ x", "site", cohort(), ["minimax", "ols", "logistic"])
    assert "times that of logistic regression" in " ".join(str(both).split())
    worst = both.tidy().set_index("method").loc["logistic", "max_mse"]
    stated = " ".join(str(fit).split()).split("logistic regression on all")[1]
    assert float(stated.split()[3]) == pytest.approx(worst, abs=2e-4)


def test_pipelines_and_searches_get_the_weights():
    table = cohort().assign(w=lambda t: np.where(t["time"] > 3, 20.0, 1.0))
    pipeline = make_pipeline(StandardScaler(), Ridge(1e-9))
    methods = {
        "ols": "ols",
        "pipeline": pipeline,
        "search": GridSearchCV(pipeline, {"ridge__alpha": [1e-9]}, cv=2),
        "wrapped": TransformedTargetRegressor(pipeline),
    }
    found = errors("time ~ x", "site", table, methods, weights="w")
    assert found.tolist() == pytest.approx([found["ols"]] * 4)
    with pytest.warns(mc.MinimaxCausalWarning, match="takes no sample_weight"):
        errors("time ~ x", "site", table, [KNeighborsRegressor()], weights="w")
    with pytest.warns(mc.MinimaxCausalWarning, match="test has no column of weights"):
        errors("time ~ x", "site", table, "ols", cohort(1), weights="w")


@pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
@pytest.mark.parametrize("family", [None, "poisson"])
def test_an_estimator_gets_the_users_exact_values(family):
    table, seen = cohort(), []
    table = table.assign(x=table["x"].clip(lower=0) / 7, y=np.floor(table["time"]))

    class Spy(LinearRegression):
        def fit(self, x, y, sample_weight=None):
            seen.extend([x["x"], y])
            return super().fit(x, y)

        def predict(self, x):
            seen.append(x["x"])
            return super().predict(x)

    found = errors("y ~ x", "site", table, [Spy(), "ols"], table, family=family, n_jobs=1)
    assert all(map(np.array_equal, seen, (table["x"], table["y"], table["x"])))
    assert found["Spy"] == pytest.approx(found["ols"])
