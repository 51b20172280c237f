import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import minimaxcausal as mc
from minimaxcausal.api.methods import DEFAULT_NAMES

SMALL = "y ~ dose + marker"


class Broken(LinearRegression):
    def fit(self, X, y):
        raise RuntimeError("out of cheese")


def test_least_squares_matches_scikit_learn_s_cross_validation(clinic):
    x, groups = pd.get_dummies(clinic[["dose", "ward", "marker"]]), clinic["site"]
    fitted = cross_val_predict(
        LinearRegression(), x, clinic["y"], groups=groups, cv=LeaveOneGroupOut()
    )
    mse = ((clinic["y"] - fitted) ** 2).groupby(groups).mean()
    comparison = mc.compare("y ~ dose + ward + marker", "site", clinic, ["ols", LinearRegression()])
    table = comparison.tidy()
    assert list(table)[:6] == ["method", "max_mse", "mean_mse", "std_mse", "worst_env", "seconds"]
    for row in table.itertuples():
        assert (row.max_mse, row.mean_mse, row.std_mse) == pytest.approx(
            (mse.max(), mse.mean(), mse.std())
        )
        assert row.worst_env == mse.idxmax()
    assert comparison.by_env().query("method == 'ols'")["mse"].tolist() == pytest.approx(
        mse.tolist()
    )


@pytest.mark.slow
def test_a_held_out_environment_s_targets_change_none_of_its_predictions(make_clinic):
    data = make_clinic(240)
    held = data["site"] == "site 1"
    changed = data.assign(y=data["y"].where(~held, 1e4 - 50 * data["y"].to_numpy()[::-1]))
    first, second = (mc.compare(SMALL, "site", table).predictions() for table in (data, changed))
    inside = (first["env"] == "site 1").to_numpy()
    assert set(first["method"]) == set(DEFAULT_NAMES)
    assert first["fitted"].notna().all()
    assert first["fitted"][inside].equals(second["fitted"][inside])
    assert (first["fitted"][~inside] != second["fitted"][~inside]).all()


def test_minimax_on_a_test_table_is_select_invariance(clinic, clinic_fit, make_clinic):
    test = make_clinic(300, seed=1, slopes=(-3.0, 4.0))
    comparison = mc.compare("y ~ .", "site", clinic, ["ols", "minimax"], test)
    fitted = comparison.predictions().query("method == 'minimax'")["fitted"]
    assert np.allclose(fitted, clinic_fit.predict(test))
    assert "times that of least squares" in " ".join(str(comparison).split())


def test_a_failing_method_is_reported_and_the_rest_go_on(clinic):
    with pytest.warns(mc.MinimaxCausalWarning, match="mine failed"):
        table = mc.compare(SMALL, "site", clinic, {"mine": Broken(), "ridge": Ridge()}).tidy()
    assert table["method"].tolist() == ["ridge", "mine"]
    assert table["max_mse"].isna().tolist() == [False, True]
    assert "out of cheese" in table["error"][1]


def test_rows_with_a_level_unseen_in_training_are_counted(clinic):
    clinic.loc[[0, 3], "ward"] = "south"
    with pytest.warns(mc.MinimaxCausalWarning, match="2 of 900"):
        by_env = mc.compare("y ~ ward", clinic["site"], clinic, "mean", missing="drop").by_env()
    assert by_env["n"].tolist() == [298, 300, 300]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["osl"]}, 'Did you mean "ols"'),
        ({"methods": [Ridge(), Ridge()]}, "twice"),
        ({"methods": [Ridge]}, "regressors"),
        (
            {"methods": "ols", "test": pd.DataFrame({"dose": [1], "marker": [1]})},
            "lacks the target",
        ),
        ({"methods": "ols", "shfit": 1}, 'Did you mean "shift"'),
        ({"methods": "ols", "shift": 2}, "shift"),
    ],
)
def test_bad_arguments_are_named(clinic, options, message):
    with pytest.raises(mc.MinimaxCausalError, match=message):
        mc.compare(SMALL, "site", clinic, **options)


def test_two_environments_need_a_test_table(make_clinic):
    with pytest.raises(mc.MinimaxCausalError, match="test="):
        mc.compare(SMALL, "site", make_clinic(slopes=(1, 2)), "ols")


def test_the_estimator_works_in_a_pipeline_under_leave_one_group_out(clinic):
    x, y, site = clinic[["dose", "marker"]], clinic["y"], clinic["site"]
    pipeline = make_pipeline(StandardScaler(), clone(mc.MinimaxRegressor(mutable=["x1"])))
    options = {"groups": site, "cv": LeaveOneGroupOut(), "params": {"minimaxregressor__env": site}}
    fitted = cross_val_predict(pipeline, x, y, **options)
    assert np.polyfit(x["dose"], fitted, 1)[0] == pytest.approx(1, abs=0.15)
    assert np.corrcoef(x["dose"], fitted)[0, 1] > 0.98


def test_the_estimator_takes_frames_and_survives_pickling(clinic, clinic_fit):
    x = clinic.drop(columns=["y", "site"])
    with pytest.raises(ValueError, match="needs env"):
        mc.MinimaxRegressor().fit(x, clinic["y"])
    model = pickle.loads(
        pickle.dumps(mc.MinimaxRegressor().fit(x, clinic["y"], env=clinic["site"]))
    )
    assert list(model.feature_names_in_) == list(x)
    assert np.array_equal(model.predict(x), clinic_fit.predict(clinic))
