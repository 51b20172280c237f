import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.ensemble import BaggingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted

import minimaxcausal as mc
from simulations.sites import sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


class WithEnvironments:
    """Deals the rows into two environments, and repeats a table that is too small for those."""

    def fit(self, X, y, sample_weight=None):
        count = X.shape[0] if hasattr(X, "shape") else len(np.asarray(X))
        if 1 < count < 40 and y is not None and not sparse.issparse(X):
            rows, count = np.arange(count).repeat(6), 6 * count
            X, y = X.iloc[rows] if hasattr(X, "iloc") else np.asarray(X)[rows], np.asarray(y)[rows]
            if sample_weight is not None:
                sample_weight = np.asarray(sample_weight).repeat(6, axis=0)
        return super().fit(X, y, np.arange(count) % 2, sample_weight)


class Regressor(WithEnvironments, mc.MinimaxRegressor):
    pass


class Classifier(WithEnvironments, mc.MinimaxClassifier):
    pass


class Selector(WithEnvironments, mc.InvariantSelector):
    pass


OWN_WORDS = "The error is a ValueError in our own words, which name the column or the count."
LEAK = "Its table has a copy of the target, which is refused."
SAMPLING = "Weights are sampling weights, and do not stand for repeated rows."
EXPECTED_FAILURES = {
    "check_all_zero_sample_weights_error": OWN_WORDS,
    "check_classifiers_one_label": OWN_WORDS,
    "check_classifiers_one_label_sample_weights": OWN_WORDS,
    "check_classifiers_regression_target": OWN_WORDS,
    "check_complex_data": OWN_WORDS,
    "check_estimators_empty_data_messages": OWN_WORDS,
    "check_fit2d_1feature": "Its classes are bands of its only covariate, which restates them.",
    "check_fit2d_1sample": OWN_WORDS,
    "check_regressors_no_decision_function": LEAK,
    "check_sample_weights_not_overwritten": LEAK,
    "check_sample_weights_shape": LEAK,
    "check_sample_weight_equivalence_on_dense_data": SAMPLING,
    "check_sample_weight_equivalence_on_sparse_data": SAMPLING,
}


@pytest.mark.slow
@parametrize_with_checks(
    [Selector(n_jobs=1), *(kind(stress=np.inf, n_jobs=1) for kind in (Regressor, Classifier))],
    expected_failed_checks=lambda estimator: EXPECTED_FAILURES,
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


TABLE = sites([1, 1], 100)
X, Y = TABLE[["a", "b"]], TABLE["y"]


def test_a_meta_estimator_passes_gaps_on():
    gaps = X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    model = BaggingRegressor(Regressor(missing="keep", stress=np.inf), 1, random_state=0)
    assert model.fit(gaps, Y).score(gaps, Y) > 0.4


def test_numbered_columns_are_no_feature_names():
    numbered = X.set_axis([0, 1], axis=1)
    model = Regressor(stress=np.inf).fit(numbered, Y)
    assert not hasattr(model, "feature_names_in_")
    assert np.array_equal(model.predict(X), model.predict(numbered[[1, 0]]))


def test_a_failed_fit_is_no_fit_and_a_missing_target_is_not_scored():
    labels = pd.Series(np.where(Y > 0, "high", "low"))
    model = Classifier(stress=np.inf).fit(X, labels)
    assert model.score(X, labels.mask(labels.index < 50)) == model.score(X[50:], labels[50:])
    with pytest.raises(ValueError, match="rows"):
        model.fit(X[:3], labels[:3])
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
