from dataclasses import replace

import numpy as np
import pytest

from minimaxcausal.model.validation import ALL, SUBSET, Candidate
from minimaxcausal.training.learners import LEARNERS
from minimaxcausal.training.stacking import MAX_SHRINKAGE, Stacking
from minimaxcausal.training.weights import Weighting


def of_errors(errors, n_envs=4):
    n_rows = len(errors)
    env = np.arange(n_rows) % n_envs
    return Stacking(errors[..., None], np.zeros((n_rows, 1)), env, np.ones(n_rows))


@pytest.mark.parametrize("usual", [[0, 0, 0], [0, 0, 1.0], [0.5, 0.5, 0]])
def test_stacked_weights_are_the_best_on_a_grid(usual):
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(4000, 1)) + rng.normal(size=(4000, 3)) * [0.3, 0.5, 1]
    steps = np.linspace(0, 1, 51)
    grid = np.array([(a, b, 1 - a - b) for a in steps for b in steps if a + b <= 1])
    losses = np.square(errors @ grid.T).mean(0) / np.square(errors).mean(0).min()
    best = grid[np.argmin(losses + 0.3 * np.square(grid - usual).sum(1))]
    weights = of_errors(errors).stack(np.ones(3, bool), (np.array(usual), 0.3))
    assert weights == pytest.approx(best, abs=0.02)


def test_the_pull_grows_as_the_environments_disagree():
    def pull(noise_by_env):
        rng, count = np.random.default_rng(0), len(noise_by_env)
        own = rng.normal(size=(8000, 2)) * np.c_[np.resize(noise_by_env, 8000), np.zeros(8000)]
        rows = of_errors(rng.normal(size=(8000, 1)) + own, count)
        return rows.shrinkage(np.ones(2, bool), np.array([1.0, 0]))

    assert pull([0.3] * 4) < 0.03 < 0.1 < pull([0.1, 0.1, 0.28, 0.32]) < MAX_SHRINKAGE
    assert pull([0.1, 0.1, 1, 2]) == pull([0.3]) == MAX_SHRINKAGE


def test_copies_of_a_row_in_one_cluster_are_no_more_evidence_than_the_row():
    rng, usual = np.random.default_rng(3), np.array([1.0, 0])
    errors = rng.normal(size=(400, 1)) + rng.normal(size=(400, 2)) * [0.2, 0.15]
    once, rows = of_errors(errors), np.repeat(np.arange(400), 25)
    copies = once.take(rows)
    candidates = [Candidate("subset", SUBSET, ("a",)), Candidate("ridge", SUBSET, ("a",))]

    def judged(held_out):
        own = Weighting.fit(held_out, candidates, np.inf).subset[0]
        return own, held_out.shrinkage(np.ones(2, bool), usual)

    assert judged(replace(copies, cluster=rows)) == pytest.approx(judged(once), abs=0.02)
    assert (np.abs(np.subtract(judged(copies), judged(once))) > 0.02).all()


def own_weights(own_noise, learner_noise, n_envs, stress=2.5):
    """The weight of the class's own predictor in the subset's blend, and in the default one."""
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 2)) * [own_noise, learner_noise]
    # The usual learner does badly in every other environment, so the pull is at its greatest.
    errors = np.c_[errors, errors[:, 1] + 50 * (np.arange(2000) % 2) * rng.normal(size=2000)]
    learners = ("subset", "ridge", "extra trees")
    candidates = [Candidate(learner, SUBSET, ("a",)) for learner in learners]
    weighting = Weighting.fit(of_errors(errors, n_envs), candidates, stress)
    return weighting.subset[0], weighting.trusting(0)[0]


def test_a_near_tie_goes_to_the_class_in_the_worst_case_and_to_the_learners_otherwise():
    assert own_weights(0.03, 0.03, 4) == (1, 0)
    assert own_weights(0.03, 0.03, 4, stress=np.inf) == (1, 1)
    assert own_weights(0.5, 0.0, 4) == (0, 0)


def test_a_class_that_reads_more_than_the_learners_keeps_its_predictor_unless_it_is_beaten():
    rng = np.random.default_rng(0)
    rows = of_errors(rng.normal(size=(8000, 1)) + rng.normal(size=(8000, 2)) * [0.4, 0.6])

    def own_weight(inputs):
        candidates = [Candidate("subset", SUBSET, inputs), Candidate("ridge", SUBSET, ("a",))]
        return Weighting.fit(rows, candidates, np.inf).subset[0]

    assert own_weight(("a",)) < 0.6 < own_weight(("a", "m", "x")) == 1


def test_a_clear_lead_of_the_class_counts_for_more_in_more_environments():
    few, many = (own_weights(0.0, 1.0, n_envs)[1] for n_envs in (2, 20))
    assert 0.6 < few < 0.8 < 0.95 < many


def test_a_tie_goes_to_the_line_on_the_widest_inputs():
    errors = np.repeat(np.random.default_rng(0).normal(size=(2000, 1)), 8, axis=1)
    errors[:, 0] *= 2
    candidates = [
        Candidate("subset", SUBSET, ()),
        Candidate("ridge", SUBSET, ("a",)),
        *(Candidate(learner, ALL, ("a", "m")) for learner in LEARNERS),
    ]
    weighting = Weighting.fit(of_errors(errors), candidates, 2.5)
    assert weighting.free == pytest.approx(np.eye(8)[2], abs=1e-3)
    assert weighting.safe == pytest.approx(np.eye(8)[1])
