from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.discovery.relations import Relation
from minimaxcausal.discovery.roles import TOGETHER, Role, Roles
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import Dataset
from minimaxcausal.outcome import Numeric
from minimaxcausal.results.fit import state_of
from minimaxcausal.training.trust import StressTest, stress_blend, stress_test, widening
from simulations.sites import MILD, STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
STEADY, UNEVEN = [1, 1, 1, 1], [0.2, 0.7, 1.3, 1.8]
LEVELS = [-1, 1, 0.5, -0.5]


def with_child(child_slopes, target_slopes=1, child_levels=0, target_levels=0, on_cause=0, n=2000):
    """Rows whose target is a + noise, the safe prediction a, and what a child adds to that."""
    rng, count = np.random.default_rng(0), len(child_slopes)
    env = np.arange(n * count) % count
    a, noise, own = rng.normal(size=(3, len(env)))

    def each(values):
        return np.broadcast_to(values, count)[env]

    y = each(target_slopes) * a + each(target_levels) + noise
    child = each(child_slopes) * (y - a) + each(child_levels) + each(on_cause) * a + 0.6 * own
    variables, labels = (Variable("m"), Variable("y")), tuple(map(str, range(count)))
    data = Dataset(variables, Numeric(), np.column_stack([child, y]), env, labels, "site")
    return data, a[:, None], (y - a)[:, None], 0.7 * child[:, None]


def structure(target_shifts=True, log_odds=-1.0, basis="evidence"):
    relation = Relation(log_odds, 0.25, (0.0, 1.0, 0.0), 0.0, np.ones(4), np.zeros(4))
    role = Role("m", "undetermined", basis, "child", False, True, True, relation)
    return SimpleNamespace(target_shifts=target_shifts, roles=Roles((role,)))


def stressed(rows, stress=2.5, **found):
    return stress_test(*rows, structure(**found), ["m"], stress)


def error(fit, rows):
    return np.mean((rows["y"] - fit.predict(rows)) ** 2)


@pytest.mark.parametrize(
    ("shifts", "stress", "expected"),
    [
        ({"child_slopes": UNEVEN}, 2.5, 0),
        ({"child_slopes": UNEVEN}, 0.2, 1),
        ({"child_slopes": STEADY}, 10, 1),
        ({"child_slopes": STEADY, "child_levels": LEVELS}, 2.5, 0),
        ({"child_slopes": STEADY, "on_cause": LEVELS}, 2.5, 0),
        # What a child gains by mending the target's level does not excuse its slope.
        ({"child_slopes": UNEVEN, "target_levels": [2, 2, -2, -2]}, 2.5, 0),
        ({"child_slopes": [-1, -1, -1, -1]}, 0, 0),
    ],
)
def test_a_child_is_trusted_if_its_gain_outweighs_its_shift(shifts, stress, expected):
    assert stressed(with_child(**shifts), stress).trust == expected


@pytest.mark.parametrize(
    "shifts",
    [
        {"child_slopes": STEADY, "child_levels": LEVELS, "target_levels": [1, 1, -1, -1]},
        {"child_slopes": UNEVEN, "target_slopes": [0.4, 1.6, 1.4, 0.6]},
    ],
)
def test_the_target_s_own_shift_excuses_only_what_may_be_a_cause(shifts):
    rows = with_child(**shifts)
    assert stressed(rows).trust == 1
    for found in ({"target_shifts": False}, {"log_odds": 1.0}, {"basis": TOGETHER}):
        assert stressed(rows, **found).trust == 0


@pytest.mark.parametrize("centre", [1.0, 2.0])
def test_the_loss_is_that_at_the_worse_of_the_two_stressed_slopes(centre):
    slopes = centre + np.array([-0.3, -0.1, 0.1, 0.3])
    move = 2.5 * slopes.std(ddof=1) * widening(4) ** 0.5
    steady, *moved = (stressed(with_child([centre + d] * 4)).gain for d in (0, -move, move))
    assert stressed(with_child(slopes)).loss == pytest.approx(steady - min(moved), rel=0.1)


def test_the_loss_to_a_level_is_its_stressed_variance():
    found = stressed(with_child(STEADY, child_levels=LEVELS), target_shifts=False)
    assert found.loss == pytest.approx((2.5 * 0.7) ** 2 * np.var(LEVELS, ddof=1), rel=0.05)


def test_the_same_spread_of_slopes_is_trusted_less_in_fewer_environments():
    spreads = {k: 0.2 * np.sqrt(1 - 1 / (2 * k)) for k in (1, 2, 10)}
    shares = [stressed(with_child([1 - d, 1 + d] * k)).trust for k, d in spreads.items()]
    assert shares[0] < shares[1] - 0.1 and shares[1] < shares[2]
    # Student's upper quartile at one degree of freedom is 1.
    assert widening(2) == pytest.approx(1 / 0.67449**2, rel=1e-4)


@pytest.mark.parametrize(("slopes", "expected"), [(UNEVEN, 0), (STEADY, 1)])
def test_sites_of_four_rows_show_their_spread_together(slopes, expected):
    assert stressed(with_child(slopes * 100, n=4), target_shifts=False).trust == expected


@pytest.mark.parametrize(
    ("slopes", "gain", "line_error", "line_decides"),
    [
        (STEADY, 0.6, 0.5, True),
        (STEADY, 0.1, 0.5, False),
        (STEADY, 0.6, 1.0, False),
        ([-1] * 4, 0.6, 0.5, False),
    ],
)
def test_the_line_decides_only_for_blends_that_are_like_it(slopes, gain, line_error, line_decides):
    (data, safe, _, added), line = with_child(slopes), StressTest(("m",), gain, 0.3, line_error)
    assert (stress_blend(line, data, safe, safe + added, structure(), 2.5) is line) == line_decides


@pytest.mark.parametrize(("slopes", "new_slope", "most"), [(MILD, 1.05, 0.7), (STRONG, -1, 1.1)])
@pytest.mark.slow
def test_a_child_that_no_line_can_read_is_judged_by_the_learners(slopes, new_slope, most):
    def draw(slopes, seed):
        table = sites([0] * len(slopes), 400, seed)
        return table.assign(
            m=table["m"] / 2 + 2 * np.array(slopes)[table["site"]] * table["y"].abs()
        )

    fit = mc.select_invariance("y ~ .", "site", draw(slopes, 0))
    assert error(fit, draw([new_slope] * 4, 1)) < most


def test_shifts_that_cancel_are_judged_together():
    def draw(levels, seed):
        table = sites([1] * len(levels), 300, seed)
        noise = np.random.default_rng([seed, 1]).normal(size=(2, len(table)))
        shared = np.array(levels)[table["site"]] + noise[0]
        return table.assign(m=table["m"] + shared, w=table["y"] + 0.7 * noise[1] - shared)

    train, graph = draw([-3, -1, 1, 3], 0), [("a", "y"), ("b", "y"), ("y", "m"), ("y", "w")]
    both = mc.select_invariance("y ~ . - z", "site", train, graph=graph)
    assert error(both, draw([6], 1)) < 0.3
    assert "of what m, w gain together" in both.variables().set_index("variable").loc["m", "reason"]
    alone = mc.select_invariance("y ~ a + b + m", "site", train, graph=graph[:3])
    assert "m" not in state_of(alone).blend.predictor.inputs


def test_what_plain_stacking_would_give_is_stated_only_if_it_was_fitted():
    table = sites(MILD, 250)
    noise = np.random.default_rng(1).normal(size=len(table))
    table["wild"] = np.linspace(0.2, 2.2, 6)[table["site"]] * table["y"] + 0.3 * noise
    fit = mc.select_invariance("y ~ .", "site", table)
    assert state_of(fit).validation.tested == ("m",)
    assert state_of(fit).validation.free_errors is None


@pytest.mark.slow
def test_filled_gaps_do_not_hide_a_shift():
    train = sites(STRONG, 800)
    train["m"] = train["m"].mask(np.random.default_rng(1).random(len(train)) < 0.7)
    whole, gappy = (mc.select_invariance("y ~ .", "site", t) for t in (sites(STRONG, 800), train))
    lost = [state_of(fit).validation.share_lost for fit in (whole, gappy)]
    assert lost[1] == pytest.approx(lost[0], rel=0.25)


def confounded(levels, seed):
    """b does nothing to y, but they share a hidden cause. The level of b shifts."""
    rng, site = np.random.default_rng(seed), np.arange(300 * len(levels)) % len(levels)
    a, hidden, noise, own = rng.normal(size=(4, len(site)))
    b = np.array(levels)[site] + 1.5 * hidden + 0.5 * own
    return pd.DataFrame({"y": a + 2 * hidden + noise, "a": a, "b": b, "site": site})


@pytest.mark.slow
def test_a_covariate_that_comes_before_can_still_mislead():
    train, new = confounded(np.linspace(-1.5, 1.5, 6), 0), confounded([4], 1)
    fit = mc.select_invariance("y ~ .", "site", train, before=True)
    assert max(error(fit, new), error(fit.equation(), new)) < 5.6
    assert fit.safe == ("a",) and "share a hidden cause" in fit.variables()["reason"][1]
    assert "before=" not in str(fit)
    unprotected = mc.select_invariance("y ~ .", "site", train, before=True, stress=0)
    assert error(unprotected, new) > 8


def test_a_cause_that_comes_before_is_safe_however_it_shifts():
    train = sites([1] * 6, 300, level_sd=0.5).drop(columns="m")
    moved = np.linspace(-3, 3, 6)[train["site"]]
    train = train.assign(b=train["b"] + moved, y=train["y"] + 0.8 * moved)
    assert mc.select_invariance("y ~ .", "site", train, before=True).safe == ("a", "b", "z")


@pytest.mark.parametrize("slopes", [STRONG, [1.3] * 4])
@pytest.mark.slow
def test_weak_effects_are_safe_only_if_they_are_so_together(slopes):
    def draw(slopes, seed):
        table = sites(slopes, 500, seed).drop(columns="m")
        noise = np.random.default_rng([seed, 5]).normal(size=(12, len(table)))
        signal = np.array(slopes)[table["site"]] * table["y"]
        return table.assign(**{f"m{j}": signal + 5 * one for j, one in enumerate(noise)})

    fit = mc.select_invariance("y ~ .", "site", draw(slopes, 0))
    if slopes is STRONG:
        assert fit.safe == ("a", "b", "z") and error(fit, draw([-1] * 4, 1)) < 1.1
        assert "one of several effects" in fit.variables()["reason"].iloc[-1]
    else:
        assert len(fit.safe) == 15


@pytest.mark.slow
def test_trees_that_tell_the_sites_apart_do_not_hide_a_reversed_child():
    errors = []
    for seed in range(8):
        train, new = sites([1, 1, 1, -1, -1], 150, seed), sites([-1], 1000, 1000 + seed)
        train = train.assign(z=train["z"] + 6 * (train["site"] > 2))
        fit = mc.select_invariance("y ~ .", "site", train)
        errors.append(np.mean((new["y"] - fit.predict(new)) ** 2))
    assert sum(error < 1.2 for error in errors) >= 7
