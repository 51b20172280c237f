"""The trees grow for as long as left-out environments show that it pays."""

import numpy as np
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.model.blend import Member
from minimaxcausal.model.rows import predict
from minimaxcausal.results.fit import state_of
from minimaxcausal.training import sizing
from minimaxcausal.training.folds import splits_of
from minimaxcausal.training.learners import LEARNERS, Training, TreeSizes
from simulations.sites import interacting

CAUSES = [(name, "y") for name in "abcde"]


def fitted(table, formula="y ~ a + b + c + d + e", env="site", **options):
    return mc.select_invariance(formula, env, table, graph=CAUSES, **options)


def most_trees(fit):
    trees = (getattr(member.predictor, "trees", None) for member in state_of(fit).blend.members)
    return max(len(one.roots) for one in trees if one)


@pytest.mark.slow
def test_little_noise_gets_more_trees_and_an_honest_error(monkeypatch):
    table, new = interacting(3000, 0.1), interacting(6000, 0.1, 30, seed=1)
    grown, in_threads = (fitted(table, n_jobs=n) for n in (1, 2))
    assert grown.predict(new).equals(in_threads.predict(new))
    monkeypatch.setattr(sizing, "MAX_DOUBLINGS", 0)
    fits = grown, fitted(table)
    errors = [np.mean((new["y"] - fit.predict(new)) ** 2) for fit in fits]
    stated = [fit.glance()["held_out_mse"].item() for fit in fits]
    assert list(map(most_trees, fits)) == [560, 70]
    assert errors[0] < 0.7 * errors[1]
    assert 0.8 * errors[0] < stated[0] < 0.7 * stated[1]


def test_a_noisy_table_fits_no_further_tree(monkeypatch):
    monkeypatch.delattr(sizing, "fit_members")
    assert most_trees(fitted(interacting(1000, 5))) <= 70


@pytest.mark.filterwarnings("ignore:.time. ")
def test_a_censored_target_keeps_its_coarse_trees():
    table = interacting(1000, 0.1)
    table = table.assign(time=np.exp(-table.pop("y")), event=np.arange(1000) % 11 > 0)
    fit = mc.select_invariance("Surv(time, event) ~ .", "site", table, horizon=1, before=True)
    assert most_trees(fit) == 40


def test_boosting_alone_says_whether_to_try_and_all_learners_whether_to_keep(monkeypatch):
    asked = []
    monkeypatch.setattr(
        sizing, "gains_enough", lambda *given: asked.append(given[2]) or not asked[1:]
    )
    fit = fitted(interacting(300, 1))
    first, then = ([state_of(fit).validation.candidates[j].learner for j in one] for one in asked)
    assert (first, then) == (["boosting", "ridge + boosting"], list(LEARNERS))


@pytest.mark.parametrize(("paying", "rounds"), [(1, 70), (2, 140)])
@pytest.mark.slow
def test_a_doubling_that_does_not_pay_is_undone(monkeypatch, paying, rounds):
    answers = iter([True] * paying + [False])
    monkeypatch.setattr(sizing, "gains_enough", lambda *_: next(answers))
    # The second column of environments takes the sizes that the first chose.
    table = interacting(600, 0.1).assign(year=np.arange(600) // 150)
    assert most_trees(fitted(table, env=["site", "year"])) == rounds


@pytest.mark.parametrize(
    ("errors", "pays"), [([0.9] * 4, True), ([0.995] * 4, False), ([0.1, 1, 1, 1], False)]
)
def test_a_gain_must_be_large_enough_and_not_rest_on_one_fold(errors, pays):
    data, splits = splits_of(prepare("y ~ .", "site", interacting(400, 1, 4)).dataset, 0, "site")

    def off_by(squares):
        pairs = zip(splits, squares, strict=True)
        return [((), data.observed[split.held, None] + square**0.5) for split, square in pairs]

    assert sizing.gains_enough(data, splits, [0], off_by([1] * 4), off_by(errors)) == pays


def test_half_of_the_rounds_is_a_run_of_half_the_length():
    data = prepare("y ~ .", "site", interacting(400, 1)).dataset
    whole, half = (Training(data, range(5), 0, TreeSizes(n, 12, 5)).boosting() for n in (70, 35))
    fit = (Member(whole, data.covariates),), np.zeros((400, 1, 1))
    _, halved = sizing.with_half_the_rounds(data.values, [0], fit)
    assert np.allclose(halved[:, 0], predict(half, data.values), atol=1e-6)
