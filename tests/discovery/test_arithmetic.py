"""The screen's and the full test's shortcuts, against regressions that are written out."""

import itertools

import numpy as np
import pytest
from scipy import stats

from minimaxcausal.independence.features import continuous_column, discrete_column
from minimaxcausal.independence.linear import LinearAssociation
from minimaxcausal.independence.nystrom import NystromTest
from minimaxcausal.independence.projection import Projection
from minimaxcausal.independence.screen_gram import ScreenFeatures
from minimaxcausal.independence.screen_loops import correlations, eliminated, with_size

N_ROWS = 900


@pytest.fixture(scope="module")
def columns():
    rng = np.random.default_rng(0)
    env, ward = rng.choice(5, N_ROWS, p=[0.4, 0.3, 0.2, 0.09, 0.01]), rng.integers(3, size=N_ROWS)
    a = rng.normal(size=N_ROWS) + env / 2
    b = a * (env - 2) + ward + rng.normal(size=N_ROWS)
    c = np.sin(a) + np.exp(b / 5) * rng.normal(size=N_ROWS)
    numbers = {name: continuous_column(values) for name, values in {"a": a, "b": b, "c": c}.items()}
    return numbers | {"ward": discrete_column(ward), "E": discrete_column(env)}


def left_of(values, given):
    given = np.column_stack([np.ones(len(values)), given])
    return values - given @ np.linalg.lstsq(given, values, rcond=1e-9)[0]


def written_out(gram):
    bases, base_of, factors, starts = gram.features
    env = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    features = (bases[base_of] * factors[:, env]).T
    return features - features.mean(0)


@pytest.mark.parametrize("rows", [None, np.arange(0, N_ROWS, 3)])
def test_the_gram_matrix_is_that_of_the_features_written_out(columns, rows):
    features = ScreenFeatures.of(columns, "E")
    gram = (features if rows is None else features.among(frozenset("abE"), rows)).gram()
    table = written_out(gram)
    assert len(table) == (N_ROWS if rows is None else len(rows))
    assert np.allclose(gram.matrix, table.T @ table, atol=1e-5)
    line = 3 * np.tanh(columns["a"].linear / 3)
    kept = features.order if rows is None else features.order[np.isin(features.order, rows)]
    slopes = (line * columns["E"].linear)[kept]
    assert np.allclose(left_of(slopes, table[:, gram.index["product", "E", "a"]]), 0, atol=1e-4)


def test_correlations_and_spreads_are_those_of_the_residuals(columns):
    gram = ScreenFeatures.of(columns, "E").gram()
    features, index = written_out(gram), gram.index
    keys = ("curves", "a"), ("curves", "E"), ("product", "E", "a")
    given = np.concatenate([index[key] for key in keys])
    response, shapes = index["response", "c"][:1], index["shapes", "b"]
    slopes, k = index["product", "E", "b"], len(given)
    chosen = np.r_[given, response, shapes, slopes]
    table = eliminated(gram.matrix, chosen, k, 1e-7)

    def explained(values, terms):
        before, after = (
            left_of(values, features[:, part]) for part in (given, np.r_[given, terms])
        )
        return 1 - np.square(after).sum() / np.square(before).sum()

    y = features[:, response]
    first, n_first, added, n_added = correlations(table, k, k + 1, k + 1, k + 4, len(chosen), 1e-9)
    assert (n_first, n_added) == (3, 4)
    assert first == pytest.approx(explained(y, shapes), rel=1e-3)
    assert first + added == pytest.approx(explained(y, np.r_[shapes, slopes]), rel=1e-3)

    z = left_of(y, features[:, given])
    size = np.sqrt(np.minimum((z / (1.25 * np.abs(z).mean())) ** 2, 16) + 0.5)
    sized = with_size(table, chosen, k, k, k + 1, k + 4, gram.features)
    assert correlations(sized, 0, 1, 1, 4, 4, 1e-9)[0] == pytest.approx(
        explained(size, shapes), rel=1e-3
    )


def test_sets_are_ranked_by_the_partial_correlation_within_environments(columns):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(N_ROWS, 7)) @ rng.normal(size=(7, 7))
    numbers = {f"x{j}": continuous_column(column) for j, column in enumerate(values.T)}
    sets = [given for size in (1, 2, 3) for given in itertools.combinations([*numbers][2:], size)]

    def association(given):
        known = np.hstack([columns["E"].position, *(numbers[name].position for name in given)])
        a, b = (left_of(numbers[name].position[:, 0], known) for name in ("x0", "x1"))
        return abs(stats.pearsonr(a, b)[0])

    linear = LinearAssociation(numbers | {"E": columns["E"]}, "E")
    assert linear.ranked("x0", "x1", sets) == sorted(sets, key=association)


@pytest.mark.parametrize("clustered", [False, True])
def test_a_projection_by_runs_is_the_one_with_a_column_for_each_environment(columns, clustered):
    test, order = NystromTest(columns, "E"), np.argsort(columns["E"].codes, kind="stable")
    names, cluster = ("E", "a", "ward"), np.arange(N_ROWS) // 4 if clustered else None
    plain = Projection.onto([columns[name] for name in names], N_ROWS, cluster)
    ordered = [test._column(name) for name in names]  # noqa: SLF001
    by_runs = Projection.onto(
        ordered, N_ROWS, cluster if cluster is None else cluster[order], np.argsort(order)
    )
    assert len(by_runs.basis) < len(plain.basis) - 10
    wide = np.hstack([columns["b"].curves, columns["c"].linear])
    for values in (wide, wide[:, :2], wide[:, 0]):
        assert np.allclose(
            by_runs.residuals(values[order]), plain.residuals(values)[order], atol=0.02
        )
    assert np.allclose(by_runs.kept, plain.kept[order], atol=0.02)
