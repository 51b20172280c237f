import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from simulations.sites import MILD, STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore:The (level|mechanism) of the target")


def error(fitted, new):
    return float(np.mean((new["y"] - fitted) ** 2))


def least_squares(train, new, names):
    x, z = (table[names].assign(one=1) for table in (train, new))
    return z @ np.linalg.lstsq(x, train["y"], rcond=None)[0]


def words(fit):
    return " ".join(str(fit).split())


@pytest.fixture(scope="module")
def mild():
    train = sites(MILD, 250)
    return train, mc.select_invariance("y ~ .", "site", train)


@pytest.mark.parametrize("level_sd", [0, 0.5, 1])
@pytest.mark.slow
def test_a_child_that_shifts_strongly_is_left_out(level_sd):
    train, new = sites(STRONG, level_sd=level_sd), sites([-1], 2000, seed=1)
    fit = mc.select_invariance("y ~ .", "site", train)
    assert error(fit.predict(new), new) < 1.1 * error(least_squares(train, new, ["a", "b"]), new)
    weights = fit.blend().set_index(["safe", "candidate"])["weight"]
    assert weights[False].sum() == 0
    assert "because it holds back on m" in words(fit)
    assert ("differ in the level of y" in words(fit)) == bool(level_sd)


@pytest.mark.slow
def test_plain_stacking_is_fooled_by_it():
    fit, default = (
        mc.select_invariance("y ~ .", "site", sites(STRONG), stress=s) for s in (0, None)
    )
    new = sites([-1], 2000, seed=1)
    assert error(fit.predict(new), new) > 2.5
    offer = f"(..., stress=0), which expects {fit.glance()['held_out_mse'].item():.4g}."
    assert offer in words(default)
    assert "more error than least squares" not in words(fit)


@pytest.mark.slow
def test_a_child_that_shifts_mildly_is_used_and_named(mild):
    (train, fit), new = mild, sites([1.05], 4000, seed=1)
    theirs = error(least_squares(train, new, ["a", "b", "z", "m"]), new)
    assert error(fit.predict(new), new) < 1.1 * theirs
    assert "leans on m" in words(fit)
    assert fit.subset == ("a", "b", "z")
    assert fit.risk() == pytest.approx(1, rel=0.15)
    assert fit.glance()["held_out_mse"].item() == pytest.approx(theirs, rel=0.15)


def test_the_stated_worst_case_is_the_predictor_s_own(mild):
    train, fit = mild
    low, high = train["m"].quantile([0.005, 0.995])
    worst = max(
        error(fit.predict(train.assign(m=np.where(train["y"] > cut, low, high))), train)
        for cut in (-1, 0, 1)
    )
    assert worst > 3 * fit.risk()
    assert worst < 1.2 * fit.glance()["predictor_risk"].item() < 3 * worst


@pytest.mark.slow
def test_the_worst_case_allows_for_an_edge_that_the_graph_lacks(mild):
    train, graph = mild[0], [("a", "y"), ("b", "y")]
    fit = mc.select_invariance("y ~ .", "site", train, graph=graph, mutable="m", stress=2)
    low, high = train["m"].quantile([0.005, 0.995])
    attacked = train.assign(m=np.where(train["y"] > 0, low, high))
    assert error(fit.predict(attacked), train) < 1.2 * fit.glance()["predictor_risk"].item()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"stress": np.inf}, {"mutable": "m"}, {"shift": 0.5}, {"bounds": {"m": (0, 1)}}]
)
def test_a_stated_threat_gives_the_paper_s_predictor(mild, options):
    train, default = mild
    fit = mc.select_invariance("y ~ .", "site", train, **options)
    assert fit.blend()["safe"].all()
    assert "To trade that protection" in words(fit)
    assert fit.predict(train).equals(default.predict(train, subset=default.subset))


@pytest.mark.parametrize(
    ("slopes", "new_slope", "names", "most"),
    [
        ([0.6, 1.0, 1.5], -1, ["a", "b"], 1.1),
        ([0.6, 2.0], -1, ["a", "b"], 1.1),
        ([0.9, 1.05, 1.2], 1.05, ["a", "b", "m"], 1.15),
    ],
)
@pytest.mark.slow
def test_few_environments_follow_the_same_rule(slopes, new_slope, names, most):
    train, new = sites(slopes, 400), sites([new_slope], 2000, seed=1)
    fit = mc.select_invariance("y ~ .", "site", train)
    assert fit.mutable == ("m",)
    assert error(fit.predict(new), new) < most * error(least_squares(train, new, names), new)
    assert "few to judge by" in words(fit)


def test_a_row_that_lacks_what_only_the_blend_needs_falls_back(mild):
    train = mild[0]
    fit = mc.select_invariance("y ~ .", "site", train, missing="drop")
    new = train.head(200)
    with pytest.warns(mc.MinimaxCausalWarning, match='200 of 200 rows lack "m"'):
        without = fit.predict(new.drop(columns="m"))
    assert np.std(without - least_squares(train, new, ["a", "b"])) < 0.15
    gappy = new.assign(m=new["m"].where(new.index > 0), a=new["a"].where(new.index != 1))
    with pytest.warns(mc.MinimaxCausalWarning) as caught:
        fitted = fit.predict(gappy)
    assert len(caught) == 2
    assert fitted[0] == pytest.approx(without[0])
    assert np.isnan(fitted[1])
    assert np.allclose(fitted[2:], fit.predict(new)[2:])


@pytest.mark.filterwarnings("ignore:.*looks like")
def test_a_count_is_never_predicted_below_zero():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 400)
    train = pd.DataFrame({"y": rng.poisson(4 * x), "x": x, "site": np.arange(400) % 4})
    far = pd.DataFrame({"x": [-5.5, 6.0]})
    count = mc.select_invariance("y ~ x", "site", train)
    assert count.predict(far)[0] == count.predict(far, count.subset)[0] == 0
    assert count.predict(far)[1] > 18
    assert mc.select_invariance("I(y - x) ~ x", "site", train).predict(far)[0] < -10


def test_steps_and_interactions_are_learned_for_a_two_valued_target():
    def draw(seed):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.normal(size=(1600, 3)), columns=["a", "b", "c"])
        chance = np.where((table["a"] > 0) ^ (table["b"] > 0), 0.97, 0.03)
        return table.assign(y=rng.random(1600) < chance, site=np.arange(1600) % 4), chance

    new, chance = draw(1)
    fitted = mc.select_invariance("y ~ .", "site", draw(0)[0]).predict(new)
    assert fitted.between(0, 1).all()
    assert np.mean((fitted - chance) ** 2) < 0.02


def stated_over_real(seed):
    rng = np.random.default_rng(seed)
    site = np.arange(1200) % 12
    levels, x = rng.normal(size=12), rng.normal(size=1200)
    # `mark` all but names the site, so it seems to predict well on rows left out at random.
    mark = rng.permutation(12)[site] + 0.1 * rng.normal(size=1200)
    train = pd.DataFrame({"y": x + 2 * levels[site] + 0.3 * rng.normal(size=1200), "x": x})
    fit = mc.select_invariance("y ~ .", site, train.assign(mark=mark))
    # Each of these rows is from a site of its own, with levels like those of training.
    new = pd.DataFrame({"x": x, "mark": rng.uniform(0, 11, 1200)})
    y = x + 2 * rng.normal(levels.mean(), levels.std(ddof=1), 1200) + 0.3 * rng.normal(size=1200)
    glance = fit.glance().iloc[0]
    assert glance["held_out_max_mse"] > 2 * glance["held_out_mse"]
    return glance["held_out_mse"] / np.mean((y - fit.predict(new)) ** 2)


@pytest.mark.slow
def test_the_stated_error_is_mostly_that_of_a_new_site_and_not_of_new_rows():
    ratios = np.array([stated_over_real(seed) for seed in range(10)])
    assert np.mean(np.abs(ratios - 1) < 0.35) >= 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slopes", "new_slope", "names"), [(STRONG, -1, ["a", "b"]), (MILD, 1.05, ["a", "b", "m"])]
)
def test_a_child_is_trusted_rightly_in_nine_tables_of_ten(slopes, new_slope, names):
    ratios = []
    for seed in range(10):
        train, new = sites(slopes, 250, seed), sites([new_slope], 2000, 50 + seed)
        fit = mc.select_invariance("y ~ .", "site", train)
        ratios.append(error(fit.predict(new), new) / error(least_squares(train, new, names), new))
    assert np.mean(np.array(ratios) < 1.1) >= 0.9


def test_a_saved_blend_is_whole(mild, tmp_path):
    train, fit = mild
    fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    assert loaded.predict(train).equals(fit.predict(train))
    assert loaded.blend().equals(fit.blend())
    assert loaded.glance().equals(fit.glance())
    assert str(loaded) == str(fit)


@pytest.mark.parametrize("stress", [-1, "high", np.nan])
def test_a_bad_stress_is_named(stress):
    with pytest.raises(ValueError, match="stress must be a number"):
        mc.select_invariance("y ~ .", "site", sites(MILD), stress=stress)


@pytest.mark.slow
def test_compare_has_the_subset_the_forest_and_anchor_boosting():
    train, new = sites(MILD, 250), sites([1.05], 1000, seed=1)
    methods = ["minimax", "subset", "forest", "anchor_boosting"]
    scores = mc.compare("y ~ .", "site", train, methods, new).tidy().set_index("method")["max_mse"]
    assert scores["subset"] == pytest.approx(1, rel=0.15)
    assert scores.drop("subset").max() < 0.5
    strict = mc.compare("y ~ .", "site", train, "minimax", new, stress=np.inf).tidy()
    assert strict["max_mse"].item() == scores["subset"]
