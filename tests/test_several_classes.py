"""A target of three classes, through the whole method."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsRestClassifier

import minimaxcausal as mc
from minimaxcausal.outcome import Categorical
from minimaxcausal.regression.linear import fit_linear
from simulations import exact_models

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
CLASSES = ["well", "mild", "severe"]


def draw(slopes, n_per_site=300, seed=0):
    """a and b cause the class, and m follows it by each site's slope. Also the true chances."""
    rng = np.random.default_rng(seed)
    site = np.arange(n_per_site * len(slopes)) % len(slopes)
    a, b, noise = rng.normal(size=(3, len(site)))
    chances = special.softmax(np.column_stack([0 * a, 1.5 * a, a + 2 * b]), axis=1)
    y = (chances.cumsum(1) < rng.random((len(site), 1))).sum(1)
    columns = {"a": a, "b": b, "m": np.array(slopes)[site] * y + 0.5 * noise, "site": site}
    return pd.DataFrame({"y": pd.Categorical.from_codes(y, CLASSES), **columns}), chances


def brier(chances, rows):
    return np.square(np.asarray(chances) - pd.get_dummies(rows["y"]).to_numpy()).sum(1).mean()


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", draw([-0.5, 0.5, 1, 2])[0])


@pytest.mark.slow
def test_the_probabilities_are_near_the_true_ones_where_a_child_is_reversed(fit):
    new, chances = draw([-2], 3000, seed=1)
    assert (fit.mutable, fit.subset) == (("m",), ("a", "b"))
    found = fit.predict(new.set_index(new.index + 5))
    assert (found.columns.tolist(), found.index[0]) == (CLASSES, 5)
    assert np.allclose(found.sum(axis=1), 1)
    assert brier(found, new) < 1.05 * brier(chances, new)
    train, chances = draw([-0.5, 0.5, 1, 2])
    assert fit.risk() == pytest.approx(brier(chances, train), rel=0.05)
    assert 1 < fit.glance()["held_out_mse"].item() / brier(chances, train) < 1.25


def test_the_diagnosis_has_each_class_s_auc_and_the_brier_score(fit):
    new = draw([1], 2000, seed=2)[0]
    diagnosis, found = fit.diagnose(new), fit.predict(new)
    assert diagnosis.errors["mse"].item() == pytest.approx(brier(found, new))
    expected = [roc_auc_score(new["y"] == name, found[name]) for name in CLASSES]
    assert diagnosis.calibration["auc"].tolist() == pytest.approx(expected)
    assert diagnosis.calibration["calibration_error"].max() < 0.07


@pytest.mark.slow
def test_it_is_saved_reported_and_recalibrated(fit, tmp_path):
    new = draw([1], 500, seed=3)[0].query("y != 'well' or index < 100")
    fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    assert loaded.augment(new).equals(fit.augment(new))
    assert (fit.augment(new)[".fitted"] == fit.predict(new).idxmax(axis=1)).all()
    assert loaded.effects().groupby("term")["in_predictor"].sum().abs().max() < 1e-6
    assert brier(loaded.recalibrate(new).predict(new), new) < 0.9 * brier(fit.predict(new), new)
    loaded.report(tmp_path / "report.md")
    assert "Discrimination and calibration" in (tmp_path / "report.md").read_text()


def test_compare_scores_a_class_that_the_training_rows_lack():
    table = draw([1] * 3, 100)[0].query("y != 'severe' or site == 0")
    scores = mc.compare("y ~ a + b", "site", table, ["mean", "subset"]).by_env()
    shares = table.query("site > 0")["y"].value_counts(normalize=True, sort=False)
    assert scores["mse"][0] == pytest.approx(brier(shares, table.query("site == 0")))
    assert (scores["mse"][4:].to_numpy() < scores["mse"][1:3].to_numpy()).all()


@pytest.mark.slow
def test_screening_takes_several_classes():
    case = exact_models.three_classes(6000)
    noise = np.random.default_rng(0).normal(size=(5, 6000))
    children = {f"C{i}": (case.data["Y"] == "abc"[i % 3]) + 2 * noise[i] for i in range(5)}
    edges = case.edges + [("Y", name) for name in children]
    fit = mc.select_invariance(
        "Y ~ .", "E", case.data.assign(**children), graph=edges, mutable=["M"]
    )
    for row in fit.tidy().query("stage == 'screened'")[::12].itertuples():
        assert row.risk == pytest.approx(fit.risk(row.subset), rel=0.07)
    assert (fit.tidy()["stage"] == "screened").sum() > 12


@pytest.mark.parametrize("labels", [[7, 3, 5], [True, False, False], ["x", "y", "z"]])
def test_the_classifier_keeps_scikit_learn_s_order_of_classes(labels):
    table, chances = draw([1] * 2)
    x, y = table[["a", "b"]], np.array(labels)[table["y"].cat.codes]
    model = mc.MinimaxClassifier(stress=np.inf).fit(x, y, env=table["site"])
    assert model.classes_.tolist() == sorted(set(labels))
    truth = chances @ (np.array(labels)[:, None] == model.classes_)
    assert np.abs(model.predict_proba(x) - truth).mean() < 0.06
    assert model.score(x, y) > 0.63


def test_the_classifier_cross_validates_and_the_regressor_points_to_it():
    table = draw([1] * 2, 150)[0]
    x, y, env = table[["a", "b"]], table["y"].astype(str), {"env": table["site"]}
    model = mc.MinimaxClassifier(stress=np.inf)
    assert cross_val_score(model, x, y, cv=2, scoring="roc_auc_ovr", params=env).min() > 0.75
    with pytest.raises(ValueError, match="MinimaxClassifier"):
        mc.MinimaxRegressor().fit(x, y, **env)


def test_the_linear_learner_is_scikit_learn_s_one_against_the_rest():
    table = draw([1], 3000)[0]
    x, y = table[["a", "b"]].to_numpy(), table["y"].cat.codes.to_numpy()
    outcome = Categorical(("a", "b", "c"))
    linear = fit_linear(x, np.eye(3)[y], np.ones(len(x)), outcome.link, 0.0)
    theirs = OneVsRestClassifier(LogisticRegression()).fit(x, y).predict_proba(x)
    assert np.abs(outcome.mean(linear(x)) - theirs).max() < 0.02
