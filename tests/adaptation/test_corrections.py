import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import minimaxcausal as mc
from simulations.new_sites import chain, children
from simulations.sites import MILD, STRONG, sites, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def error(fit, rows):
    return np.mean(np.square(rows["y"] - fit.predict(rows)).to_numpy())


def unchanged(fit, rows):
    return fit.adapt(rows).predict(rows).equals(fit.predict(rows))


def words(fit):
    return " ".join(str(fit).split())


def test_a_reversed_child_reaches_the_closed_form_and_says_so(strong_fit):
    new = children([-1], 4000, 1, "one child")
    local, best = strong_fit.adapt(new[:1000]), 0.49 / 1.49
    assert error(local, new) == pytest.approx(best, rel=0.1)
    assert local.glance()["held_out_mse"].item() == pytest.approx(best, rel=0.3)
    assert np.isnan(local.glance()["predictor_risk"].item())
    ends = local.predict_interval(new)
    assert 0.85 < new["y"].between(ends["lower"], ends["upper"]).mean() < 0.97
    assert all(text in words(local) for text in ("How to read m", "guarantee does not", "assumes"))
    with pytest.warns(mc.MinimaxCausalWarning, match="before it was adapted"):
        local.effects()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slopes", "shape", "binary"),
    [
        (STRONG, "two children", True),
        (STRONG, "shared descendant", False),
        (MILD, "two children", False),
        ((1, 1, 1, 1), "second cause", False),
        ((1, 1, 1, 1), "two children", True),
    ],
)
def test_refused_trusted_and_stable_children_are_read_as_well_as_with_labels(slopes, shape, binary):
    fit = mc.select_invariance("y ~ .", "site", children(slopes, 150, 1, shape, binary))
    new = children([-1], 3000, 2, shape, binary)
    formula = "y ~ " + " + ".join(new.columns.drop(["y", "site"]))
    labelled = (smf.logit if binary else smf.ols)(formula, new[:300]).fit()
    assert error(fit.adapt(new[:300]), new[300:]) < 1.3 * error(labelled, new[300:])


def test_three_classes_and_counts_are_read_again():
    def table(slopes, seed, kind):
        rows, rng = children(slopes, 400, seed, "one child"), np.random.default_rng(seed + 9)
        if kind == "classes":
            y = (np.outer(rows["a"], [-2, 0, 2]) + rng.gumbel(size=(len(rows), 3))).argmax(1)
        else:
            y = rng.poisson(np.exp(1 + 0.5 * rows["a"]))
        m = np.array(slopes)[rows["site"]] * y + rng.normal(0, 0.4, len(y))
        return rows.assign(y=np.array(list("pqr"))[y] if kind == "classes" else y, m=m)

    options = {"graph": [("a", "y"), ("y", "m")], "mutable": "m"}
    fit = mc.select_invariance("y ~ a + m", "site", table(STRONG, 0, "classes"), **options)
    new = table([-2], 1, "classes")
    assert (fit.adapt(new).predict(new).idxmax(axis=1) == new["y"]).mean() > 0.95
    train, new = table(STRONG, 0, "count"), table([-2], 1, "count")
    fit = mc.select_invariance("y ~ a + m", "site", train, family="poisson", **options)
    assert error(fit.adapt(new), new) < 0.2 * error(fit, new)
    assert fit.adapt(new).predict(new).min() > 0


def test_a_shape_of_the_childs_own_noise_is_not_taken_for_the_target():
    fit = mc.select_invariance("y ~ .", "site", children(STRONG, 150, 0, "one child", True))
    new, rng = children([0], 600, 1, "one child", True), np.random.default_rng(0)
    lumpy = new.assign(m=new["m"] + 5 * rng.integers(2, size=600))
    assert error(fit.adapt(lumpy), lumpy) < 1.05 * error(fit, lumpy)
    # Where the causes say nothing, the two parts could be either level.
    y = rng.random(600) < special.expit(0)
    alike = new.assign(y=y * 1.0, a=new["a"] / 100, b=new["b"] / 100, m=new["m"] - 4 * y)
    assert unchanged(fit, alike)


def test_a_child_that_shares_all_the_causes_is_not_read_again():
    def table(slopes, seed):
        rows = children(slopes, 200, seed, "second cause")
        return rows.assign(m=rows["m"] + rows["b"])

    graph = [("a", "y"), ("b", "y"), ("a", "m"), ("b", "m"), ("y", "m")]
    fit = mc.select_invariance("y ~ a + b + m", "site", table(STRONG, 0), graph=graph, mutable="m")
    assert unchanged(fit, table([-1], 1))


@pytest.mark.slow
def test_a_trusted_child_that_reverses_and_cannot_be_read_is_dropped():
    def table(slopes, seed):
        rows = children(slopes, 200, seed, "one child")
        return rows.assign(m=rows["m"] + 0.3 * (rows["a"] + rows["b"]))

    graph = [("a", "y"), ("b", "y"), ("a", "m"), ("b", "m"), ("y", "m")]
    options = {"graph": graph, "mutable": "m", "stress": 2.5}
    fit, new = (
        mc.select_invariance("y ~ a + b + m", "site", table(MILD, 0), **options),
        table([-1], 1),
    )
    local = fit.adapt(new)
    assert error(local, new) < 1.05 * np.var(new["y"] - new["a"] - 0.8 * new["b"]) < error(fit, new)
    assert "It does without m" in words(local)

    def with_sound_child(rows):
        return rows.assign(k=rows["y"] + np.random.default_rng(5).normal(0, 0.3, len(rows)))

    options |= {"graph": [*graph, ("y", "k"), ("a", "k"), ("b", "k")], "mutable": ["m", "k"]}
    fit = mc.select_invariance("y ~ . - z", "site", with_sound_child(table(MILD, 0)), **options)
    new = with_sound_child(new)
    assert error(fit.adapt(new), new) < 0.5


def test_like_sites_few_rows_and_case_mix_change_nothing(strong_fit, chain_fit):
    like, few = children([1.2], 300, 1, "one child"), children([-1], 12, 1, "one child")
    assert unchanged(strong_fit, like)
    assert "nothing needed changing" in words(strong_fit.adapt(like))
    assert strong_fit.adapt(like).glance().equals(strong_fit.glance())
    assert unchanged(strong_fit, few)
    assert "too few" in words(strong_fit.adapt(few))
    for name in ("age", "volume", "dose"):
        assert unchanged(chain_fit, chain(1, 500, 1, {name: (2.5, 1, 1.5)}))


@pytest.mark.parametrize("name", ["volume", "marker"])
@pytest.mark.parametrize(("offset", "factor"), [(3, 1), (10, 2.54), (0, 0.001)])
def test_a_change_of_unit_is_undone(chain_fit, name, offset, factor):
    true = chain(1, 2000, 1)
    new = true.assign(**{name: offset + factor * true[name]})
    # The only child's offset could be the target's own, until some targets are seen.
    labelled = new[:20] if (name, factor) == ("marker", 1) else None
    assert error(chain_fit.adapt(new[:500], labelled), new) < 1.15 * error(chain_fit, true)


def test_a_broken_cause_is_estimated_and_the_stated_error_rises(chain_fit):
    true = chain(1, 2000, 1)
    new = true.assign(volume=np.random.default_rng(0).normal(0, 3, 2000))
    local, rest = (
        chain_fit.adapt(new),
        smf.ols("y ~ age + ratio + dose + marker + score", true).fit(),
    )
    assert error(local, new) < 1.1 * error(rest, true) < error(chain_fit, new)
    assert local.glance()["held_out_mse"].item() > chain_fit.glance()["held_out_mse"].item()


def test_a_few_missing_codes_are_not_taken_for_a_fault(chain_fit):
    new = chain(1, 300, 1)
    new.loc[:3, "marker"] = 999
    assert unchanged(chain_fit, new)


def test_a_target_that_shifted_in_training_may_move_its_child():
    fit = mc.select_invariance("y ~ .", "site", sites([1] * 6, 150, 0, level_sd=1))
    new = sites([1], 500, 1)
    assert unchanged(fit, new.assign(y=new["y"] + 5, m=new["m"] + 5))


def instruments(offsets, seed):
    """Eight channels read y, each with an offset of the site's own."""
    rng = np.random.default_rng(seed)
    site = np.arange(150 * len(offsets)) % len(offsets)
    y, own = rng.normal(size=len(site)), rng.normal(size=(len(offsets), 8)) + 1
    x = y[:, None] + rng.normal(size=(len(y), 8)) + (own * np.array(offsets)[:, None])[site]
    return pd.DataFrame(x).add_prefix("x").assign(y=y, site=site)


@pytest.mark.parametrize("differ", [True, False])
@pytest.mark.slow
def test_another_instrument_is_standardised_only_if_cross_validation_supports_it(differ):
    train, new = instruments(np.array([-0.5, -0.3, 0.3, 0.5]) * differ, 0), instruments([6], 1)
    fit = mc.select_invariance("y ~ .", "site", train, stress=0)
    local = fit.adapt(new)
    if differ:
        assert error(local, new) < 0.25 < error(fit, new)
        assert local.glance()["held_out_mse"].item() < 0.9 * fit.glance()["held_out_mse"].item()
    else:
        assert unchanged(fit, new)
        assert "stated error may not hold" in words(local)


def test_a_filled_child_is_not_read():
    train = with_gaps(children(STRONG, 300, 0, "one child"), 0.1)
    fit = mc.select_invariance("y ~ .", "site", train, missing="keep")
    new = with_gaps(children([-1], 3000, 1, "one child"), 0.1)
    local, lacking = fit.adapt(new), new[new["m"].isna()]
    assert error(local, new) < 0.6 * error(fit, new)
    assert error(local, lacking) < 1.1 * error(fit, lacking)


def test_a_recalibrated_fit_states_its_own_error():
    fit = mc.select_invariance("y ~ a + b", "site", sites([1] * 12, 100, 0, level_sd=1.5))
    new = sites([1], 2000, 1).assign(y=lambda rows: rows["y"] + 1.5)
    stated = [fit.recalibrate(new[:n]).glance()["held_out_mse"].item() for n in (4, 100)]
    # The noise is 1, and a level from n rows adds about 1 / n.
    assert stated == pytest.approx([1.25, 1.01], abs=0.12)
    assert fit.glance()["held_out_mse"].item() > 3
