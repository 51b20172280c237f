from dataclasses import replace

import numpy as np
import pytest

from minimaxcausal.discovery.relations import Relation
from minimaxcausal.discovery.roles import Role
from minimaxcausal.model.validation import ALL, SUBSET, Candidate
from minimaxcausal.training.learners import LEARNERS
from minimaxcausal.training.stacking import MAX_SHRINKAGE, Stacking
from minimaxcausal.training.trust import (
    is_severe,
    share_lost,
    shift_loss,
    trust,
    weakening,
    widening,
)
from minimaxcausal.training.weights import Weighting

SAFE, FREE = np.eye(2)
STEADY, STRONG = [1, 1, 1, 1], [0.2, 0.7, 1.3, 1.8]
LEVELS = [-1, 1, 0.5, -0.5]


def with_child(child_slopes, target_slopes=1, child_levels=0, target_levels=0):
    """A safe candidate, and one that reads a child, for a target a + noise."""
    rng, count = np.random.default_rng(0), len(child_slopes)
    env = np.arange(2000 * count) % count
    a, noise, own = rng.normal(size=(3, len(env)))

    def each(values):
        return np.broadcast_to(values, count)[env]

    y = each(target_slopes) * a + each(target_levels) + noise
    unsafe = a + 0.7 * (each(child_slopes) * (y - a) + each(child_levels) + 0.6 * own)
    return Stacking(np.stack([a, unsafe], axis=1)[..., None], y[:, None], env, np.ones(len(y)))


@pytest.mark.parametrize(
    ("shifts", "stress", "expected"),
    [
        ({"child_slopes": STRONG}, 2.5, 0),
        ({"child_slopes": STRONG}, 0.8, 1),
        ({"child_slopes": STEADY}, 30, 1),
        ({"child_slopes": STEADY, "child_levels": LEVELS}, 2.5, 0),
        # Where the target shifts as much, and in the same way, the safe blend is no refuge.
        ({"child_slopes": STEADY, "child_levels": LEVELS, "target_levels": [1, 1, -1, -1]}, 2.5, 1),
        ({"child_slopes": STRONG, "target_slopes": [0.4, 1.6, 1.4, 0.6]}, 2.5, 1),
        # What a child gains by mending the target's level does not excuse its slope.
        ({"child_slopes": STRONG, "target_levels": [2, 2, -2, -2]}, 2.5, 0),
        ({"child_slopes": [-1, -1, -1, -1]}, 0, 0),
    ],
)
def test_a_child_is_trusted_if_its_gain_outweighs_its_shift(shifts, stress, expected):
    assert trust(with_child(**shifts), SAFE, FREE, stress, True) == expected


def test_the_slope_of_a_target_that_was_found_stable_excuses_nothing():
    rows = with_child(STRONG, target_slopes=[0.4, 1.6, 1.4, 0.6])
    assert trust(rows, SAFE, FREE, 2.5, False) == 0


def test_the_threat_is_the_variance_of_the_slopes_over_the_gain():
    slopes = np.array([0.8, 1.0, 1.2, 1.4])
    gain = 1 - np.mean((1 - 0.7 * slopes) ** 2) - (0.7 * 0.6) ** 2
    expected = 0.7**2 * slopes.var() / gain
    assert shift_loss(with_child(slopes), SAFE, FREE, False, 1.0) == pytest.approx(
        expected, rel=0.1
    )


def with_weak_child(slopes, share):
    """A child that explains this `share` of a target's noise, read as least squares would."""
    rng, env = np.random.default_rng(0), np.arange(200_000) % len(slopes)
    a, noise, own = rng.normal(size=(3, len(env)))
    unsafe = a + share * (np.array(slopes)[env] * noise + np.sqrt(1 / share - 1) * own)
    fitted = np.stack([a, unsafe], axis=1)[..., None]
    return Stacking(fitted, (a + noise)[:, None], env, np.ones(len(env)))


def test_weakening_is_the_gain_lost_at_the_stressed_slope():
    slopes = np.array([0.7, 0.9, 1.1, 1.3])
    fallen = 1 - 2.5 * slopes.std() * widening(4) ** 0.5
    steady, weaker = (with_weak_child([slope], 0.25).gain(SAFE, FREE) for slope in (1, fallen))
    found = weakening(with_weak_child(slopes, 0.25), SAFE, FREE, 2.5)
    assert found == pytest.approx((steady - weaker - 0.05) / steady, rel=0.05)


@pytest.mark.parametrize(
    ("slopes", "share", "target_shifts", "expected"),
    [
        ([0.5, 0.8, 1.2, 1.5], 0.2, False, 0),
        ([0.5, 0.8, 1.2, 1.5], 0.2, True, 1),
        ([0.5, 0.8, 1.2, 1.5], 0.02, False, 1),
        ([0.9, 1.0, 1.0, 1.1], 0.2, False, 1),
    ],
)
def test_a_weak_child_of_a_probability_is_judged_by_its_own_slope(
    slopes, share, target_shifts, expected
):
    assert trust(with_weak_child(slopes, share), SAFE, FREE, 2.5, target_shifts, True) == expected


def relation(slopes, explained=0.25, level=0.0, log_odds=5.0):
    return Relation(log_odds, explained, (level, 1.0, 0.0), 0.0, np.array(slopes), np.zeros(4))


def test_the_share_lost_is_that_of_a_line_under_the_stressed_shift():
    slopes = np.array([0.7, 0.9, 1.1, 1.3])
    fallen = 1 - 2.5 * slopes.std(ddof=1) * widening(4) ** 0.5
    steady, weaker = (with_weak_child([slope], 0.25).gain(SAFE, FREE) for slope in (1, fallen))
    assert share_lost(relation(slopes), 2.5) == pytest.approx(1 - weaker / steady, rel=0.05)
    # The child's noise has a variance of 3, and the line gives it a weight of a quarter.
    added = (0.25 * 2.5 * np.sqrt(0.1 * 3)) ** 2
    assert share_lost(relation(STEADY, level=0.1), 2.5) == pytest.approx(added / steady, rel=0.05)


@pytest.mark.parametrize(
    ("odds", "expected"), [([5], 0), ([-1], 1), ([5, 5, 5], 1), ([5, -9, -9], 1)]
)
def test_a_lone_probable_effect_is_not_excused_by_the_target_s_own_shift(odds, expected):
    rows = with_child(STRONG, target_slopes=[0.4, 1.6, 1.4, 0.6])
    added = [
        Role("m", "unsafe", "evidence", "child", False, True, True, relation(STRONG, log_odds=one))
        for one in odds
    ]
    assert trust(rows, SAFE, FREE, 2.5, True, added=added) == expected


@pytest.mark.parametrize(("odds", "expected"), [(1, 1), (5, 0)])
def test_a_probable_effect_s_level_counts_only_under_clear_odds(odds, expected):
    own = relation(STEADY, level=1.0, log_odds=odds)
    role = Role("m", "undetermined", "evidence", "child", False, True, True, own)
    assert trust(with_child(STEADY), SAFE, FREE, 2.5, True, added=[role]) == expected
    assert is_severe(role, 2.5) != expected


def test_a_probable_effect_pays_once_for_few_environments():
    rows, slopes = with_child([0.7, 1.3]), relation([0.95, 1.05])
    added = [Role("m", "unsafe", "evidence", "child", False, True, True, slopes)]
    assert trust(rows, SAFE, FREE, 2.5, False, added=added) > trust(rows, SAFE, FREE, 2.5, False)


def test_the_same_spread_of_slopes_is_trusted_less_in_fewer_environments():
    shares = [trust(with_child([0.66, 1.34] * k), SAFE, FREE, 2.5, False) for k in (1, 2, 10)]
    assert shares[0] == 0 < shares[1] < shares[2]
    # Student's upper quartile at one degree of freedom is 1.
    assert widening(2) == pytest.approx(1 / 0.67449**2, rel=1e-4)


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
    return weighting.subset[0], weighting.trusting([])[0]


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
