"""What is stored holds no column that it does not use, and an equation no row."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.utils import all_estimators

import minimaxcausal as mc
from simulations.sites import sites, visits

pytestmark = pytest.mark.filterwarnings("ignore")
TABLE = visits().assign(
    patient=lambda t: "SECRET " + t["patient"].astype(str),
    note=lambda t: "SECRET " + (t.index % 2).astype(str),
    number=np.arange(800) + 7_654_321.0,
)
CURVED = sites([1] * 3, 100).drop(columns=["m", "z"]).eval("y = 3 * sin(2 * a) * b + 0.1 * y")


def holds(content, values):
    return any(np.float64(value).tobytes() in content for value in values)


@pytest.fixture(scope="module")
def fit():
    """`patient` is its recognised cluster, and `number` is dropped."""
    fit = mc.select_invariance("y ~ a + b + number", "site", TABLE)
    fit.augment(), fit.held_out(), str(fit), fit.equation().held_out()
    return fit


@pytest.mark.slow
def test_a_pickled_fit_has_only_the_columns_that_it_uses(fit):
    content = pickle.dumps(fit)
    assert b"SECRET" not in content and not holds(content, [*TABLE["z"][:9], *TABLE["number"][:9]])
    again = pickle.loads(content)
    assert again.augment().equals(
        fit.augment().drop(columns=["z", "m", "patient", "note", "number"])
    )
    assert again.held_out().equals(fit.held_out()) and again.describe().equals(fit.describe())
    assert fit.diagnose(by="note").performance["group"].nunique() == 2


def test_a_file_with_rows_has_only_those_too(fit, tmp_path):
    fit.save(tmp_path / "fit.mmc", rows=True)
    assert b"SECRET" not in zipfile.ZipFile(tmp_path / "fit.mmc").read("fit.json")
    assert mc.load(tmp_path / "fit.mmc").augment().columns[:4].tolist() == ["y", "a", "b", "site"]


@pytest.mark.parametrize("terms", [None, ["a"]])
def test_a_pickled_equation_has_no_row_and_still_works(fit, terms):
    equation, site = fit.equation(terms), TABLE.query("site == 0")
    content, middle = pickle.dumps(equation), TABLE.sort_values("a")[100:120]
    assert b"SECRET" not in content and not holds(content, [*middle["a"], *middle["y"]])
    # The trees that size its intervals have leaves of 25 rows or more.
    trees = pickle.dumps(pickle.loads(content)._state.own_intervals.spread.trees)  # noqa: SLF001
    assert len(content) - len(trees) < TABLE[["a", "b", "y"]].to_numpy().nbytes * 2
    again = pickle.loads(content)
    assert again.recalibrate(site).predict(TABLE).equals(equation.recalibrate(site).predict(TABLE))
    assert again.diagnose().performance.equals(equation.diagnose().performance)
    with pytest.raises(ValueError, match="without the training rows"):
        again.held_out()


@pytest.mark.parametrize(
    "learner",
    [
        SVR(C=10),
        make_pipeline(StandardScaler(), Nystroem(), Ridge(0.01)),
        GridSearchCV(KernelRidge(kernel="rbf"), {"alpha": [0.01]}, cv=2),
    ],
)
@pytest.mark.slow
def test_a_learner_that_holds_rows_is_saved_only_with_them(learner, tmp_path):
    fit, path = (
        mc.select_invariance("y ~ .", "site", CURVED, learners={"k": learner}),
        tmp_path / "f",
    )
    with pytest.raises(ValueError, match=r'"k" holds training rows.* rows=True'):
        fit.save(path)
    assert not path.exists()
    fit.save(path, rows=True)
    assert mc.load(path).predict(CURVED).equals(fit.predict(CURVED))


@pytest.mark.slow
def test_advice_to_pickle_says_what_that_holds(tmp_path):
    learners = {"forest": RandomForestRegressor(30)}
    fit = mc.select_invariance("y ~ .", "site", CURVED, learners=learners)
    with pytest.raises(ValueError, match=r"pickle.* holds every training row"):
        fit.save(tmp_path / "fit.mmc")


@pytest.mark.slow
def test_no_estimator_of_scikit_learn_hides_its_rows_from_the_check():
    """By brute force: an array that holds a training row, or has a row for each of them."""
    from minimaxcausal.persistence.estimators import holds_rows

    x, y = np.abs(CURVED[["a", "b", "y"]].to_numpy()[:47]), CURVED["y"].to_numpy()[:47]
    found = {}
    for name, kind in all_estimators(["regressor", "classifier", "transformer"]):
        try:
            model = kind().fit(x, y > 0 if hasattr(kind, "predict_proba") else np.abs(y))
        except Exception:  # It needs arguments, or another kind of input.
            continue
        arrays = [a for a in vars(model).values() if isinstance(a, np.ndarray) and a.ndim == 2]
        copies = (a.shape[1] == 3 and pd.DataFrame(a).merge(pd.DataFrame(x)).size for a in arrays)
        if any(copies) or any(len(a) == 47 and a.shape[1] > 1 for a in arrays):
            found[name] = holds_rows(model)
    assert len(found) > 10
    # Quantiles are each column's values in order, which make no row.
    assert [name for name, caught in found.items() if not caught] == ["QuantileTransformer"]
    assert not holds_rows(make_pipeline(StandardScaler(), Ridge()).fit(x, y))
