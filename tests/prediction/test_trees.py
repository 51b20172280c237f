from dataclasses import replace

import numpy as np
import pytest
from sklearn import ensemble

from minimaxcausal.trees import Bins, grow_boosting, grow_forest


def table(seed, n_rows=1500):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n_rows, 5))
    x[:, 3] = np.where(rng.random(n_rows) < 0.8, 0, rng.exponential(size=n_rows))
    x[:, 4] = rng.random(n_rows) < 0.3
    mean = np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2] + 2 * (x[:, 3] > 0) - x[:, 4]
    return x, mean + rng.normal(size=n_rows), mean


def predicted(trees, x):
    return trees(x)


def walked(trees, row):
    total = 0
    for node in trees.roots.tolist():
        while (children := trees.children[node].tolist())[0] != node:
            node = children[int(row[trees.feature[node]] > trees.threshold[node].item())]
        total += trees.value[node]
    return total


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_boosting_grows_the_trees_of_scikit_learn(seed, weighted):
    x, y, _ = table(seed)
    x = x.round(1)
    weights = np.random.default_rng(seed).uniform(0.2, 2, len(y)) if weighted else np.ones(len(y))
    y -= np.average(y, weights=weights)
    theirs = ensemble.HistGradientBoostingRegressor(
        max_iter=15, max_leaf_nodes=12, max_depth=7, l2_regularization=5, early_stopping=False
    ).fit(x, y, weights)
    ours = grow_boosting(Bins.of(x), y[:, None], weights, 15, 12, 1.0, 0)
    assert np.allclose(predicted(ours, x)[:, 0], theirs.predict(x), atol=1e-5)


def test_with_drawn_features_and_coarse_bins_boosting_is_as_accurate_as_scikit_learn():
    (x, y, _), (new, _, truth) = table(0, 3000), table(1)
    ours = grow_boosting(Bins.of(x), y[:, None], np.ones(len(y)), 70, 12, 0.5, 0)
    theirs = ensemble.HistGradientBoostingRegressor(
        max_iter=70, max_leaf_nodes=12, max_depth=7, max_features=0.5, random_state=0
    ).fit(x, y)
    errors = [np.mean((p - truth) ** 2) for p in (predicted(ours, new)[:, 0], theirs.predict(new))]
    assert errors[0] == pytest.approx(errors[1], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.2, 0.5, 1.0])
def test_a_large_forest_converges_to_that_of_scikit_learn(share):
    (x, y, _), (new, _, _) = table(0, 600), table(1, 300)
    y = np.column_stack([y, 3 * x[:, 4] + y])
    weights = np.random.default_rng(0).uniform(0.2, 2, len(y))
    ours = grow_forest(x, y, weights, 600, 5, share, 0)

    def theirs(seed):
        settings = {"max_features": share, "min_samples_leaf": 5, "max_depth": 16}
        forest = ensemble.ExtraTreesRegressor(600, **settings, random_state=seed)
        return forest.fit(x, y, weights).predict(new)

    one = theirs(0)
    assert np.mean((predicted(ours, new) - one) ** 2) < 1.5 * np.mean((theirs(1) - one) ** 2)


def test_a_leaf_holds_the_weighted_mean_of_enough_rows():
    x, y, _ = table(2)
    weights = np.random.default_rng(0).uniform(0.2, 2, len(y))
    fitted = predicted(grow_forest(x, y[:, None] + 1000, weights, 1, 7, 0.5, 0), x)[:, 0]
    values, leaf, sizes = np.unique(fitted, return_inverse=True, return_counts=True)
    assert sizes.min() == 7
    means = np.bincount(leaf, weights * y) / np.bincount(leaf, weights)
    assert np.allclose(values - 1000, means, atol=1e-3)


def test_each_output_is_boosted_alone_and_a_walk_is_a_plain_descent():
    x, y, _ = table(3, 300)
    bins, ones = Bins.of(x), np.ones(len(y))
    both = grow_boosting(bins, np.column_stack([y, -2 * y]), ones, 5, 6, 1.0, 0)
    fitted = predicted(both, x)
    assert np.allclose(fitted[:, 1], -2 * fitted[:, 0], atol=1e-5)
    for trees in (both, grow_forest(x, y[:, None], ones, 3, 1, 0.5, 0)):
        assert np.allclose(predicted(trees, x), [walked(trees, row) for row in x])


def test_constant_inputs_and_too_few_rows_give_the_mean():
    y = np.arange(8.0)[:, None]
    for x, leaf_rows in ((np.ones((8, 2)), 1), (y, 5)):
        assert np.allclose(predicted(grow_forest(x, y, np.ones(8), 3, leaf_rows, 0.5, 0), x), 3.5)
        boosted = grow_boosting(Bins.of(x), y, np.ones(8), 300, 4, 0.5, 0)
        assert np.allclose(predicted(boosted, x), 3.5, atol=1e-4)


@pytest.mark.parametrize("field", ["roots", "feature", "children", "threshold"])
@pytest.mark.parametrize("change", [30_000, -30_000])
def test_damaged_trees_are_refused(field, change):
    x, y, _ = table(0, 100)
    trees = grow_forest(x, y[:, None], np.ones(len(y)), 2, 5, 1.0, 0)
    part = getattr(trees, field)
    with pytest.raises(IndexError, match="points beyond"):
        predicted(replace(trees, **{field: part[1:] if field == "threshold" else part + change}), x)
