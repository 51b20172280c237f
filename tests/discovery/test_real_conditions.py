"""Wide tables, hidden causes, weak tests and tests that cannot be made."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.independence.additive_screen import AdditiveScreen, Doubt
from minimaxcausal.independence.features import columns_of, discrete_column
from minimaxcausal.independence.nystrom import NystromTest
from minimaxcausal.independence.screen_gram import ScreenFeatures
from minimaxcausal.utils import runner
from simulations import nulls
from simulations.sites import STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore:The (level|mechanism) of the target")


def words(result):
    return " ".join(str(result).split())


def test_what_the_screen_settles_the_full_test_confirms():
    data = prepare("a ~ .", "E", nulls.simulate([400] * 4, 0)).dataset
    columns = {**columns_of(data, np.arange(1600)), "E": discrete_column(data.env)}
    rng, verdicts = np.random.default_rng(0), []
    numbers = [name for name, column in columns.items() if column.codes is None]
    screen = AdditiveScreen(ScreenFeatures.of(columns, "E").gram(), "E", numbers, 0.005, 1)
    full = NystromTest(columns, "E")
    for _ in range(150):
        x, y, *given = rng.permutation([*data.names, "E"])[: rng.integers(2, 6)].tolist()
        query = *((y, x) if x == "E" else (x, y)), tuple(sorted(given))
        evidence, doubt = screen(*query)
        if doubt is Doubt.NONE:
            verdicts.append(
                [e.p_value < 0.01 and e.effect >= 0.005 for e in (evidence, full(*query))]
            )
    assert len(verdicts) > 100
    assert np.mean([a == b for a, b in verdicts]) > 0.93


def test_links_through_a_curve_or_a_spread_survive_and_a_shared_interaction_is_none():
    a, b, *noise = np.random.default_rng(0).normal(size=(6, 3000))
    joint = 2 * np.tanh((a + b) / 1.5)
    data = pd.DataFrame({"a": a, "b": b, "y": joint + 0.5 * noise[0], "w": joint + 0.5 * noise[1]})
    data = data.assign(
        spread=a + np.exp(data["y"] / 3) * noise[2], curve=b + data["w"] ** 2 / 2 + noise[3]
    )
    graph = mc.discover("y ~ .", np.arange(3000) % 3, data).graph.to_undirected()
    assert set(graph["y"]) == {"a", "b", "spread"}
    assert set(graph["w"]) == {"a", "b", "curve"}


@pytest.fixture(scope="module")
def wide():
    """120 rows. 130 markers share five factors."""
    table, rng = sites(STRONG, 30), np.random.default_rng(0)
    markers = rng.normal(size=(120, 5)).repeat(26, axis=1) + 0.5 * rng.normal(size=(120, 130))
    return table.join(pd.DataFrame(markers).add_prefix("x"))


@pytest.mark.slow
def test_a_table_with_more_columns_than_rows_is_searched_near_the_target(wide):
    fit = mc.select_invariance("y ~ .", "site", wide)
    assert "m" in fit.mutable
    assert fit.graph.has_edge("y", "m")
    assert len(fit.graph) == 135
    assert "The other 114 are unresolved" in words(fit)
    other = mc.discover("y ~ .", "site", wide[wide.columns[::-1]], n_jobs=1)
    assert set(other.graph.edges(data="oriented")) == set(fit.graph.edges(data="oriented"))


@pytest.mark.slow
def test_a_reversed_child_is_seldom_trusted_among_more_columns_than_rows(wide):
    def outcome(seed):
        table = wide.assign(**sites(STRONG, 30, seed))
        fit, new = mc.select_invariance("y ~ .", "site", table), table.assign(m=-table["y"])
        is_read = fit.variables().set_index("variable").loc["m", "read"]
        return is_read, np.mean((new["y"] - fit.predict(new)) ** 2)

    read, errors = np.transpose([outcome(seed) for seed in range(8)])
    assert read.mean() <= 1 / 8 and errors.mean() < 1.3


def test_knowledge_reaches_the_unresolved_variables(wide):
    first = [f"x{j}" for j in range(0, 130, 2)]
    later = [name for name in wide.columns.drop("site") if name not in first]
    found = mc.discover(
        "y ~ .", "site", wide, tiers=[first, later], required=[("x0", "x129")], mutable="x77"
    )
    assert found.graph.has_edge("x0", "x129")
    assert "x77" in found.mutable
    assert not [edge for edge in found.graph.edges if edge[0] in later and edge[1] in first]


@pytest.mark.parametrize("hidden", [False, True])
def test_a_hidden_common_cause_is_named_and_drawn(hidden):
    a, c, h, *noise = np.random.default_rng(0).normal(size=(5, 2000))
    data = pd.DataFrame({"a": a, "c": c, "h": h, "b": a + h + noise[0], "y": c + h + noise[1]})
    found = mc.discover("y ~ . - h" if hidden else "y ~ .", np.arange(2000) % 2, data)
    assert ("No DAG fits" in words(found)) == ("hidden cause?" in found.to_dot()) == hidden
    sure = [sure for *_, sure in found.graph.edges(data="oriented")]
    assert not any(sure) if hidden else all(sure)
    if hidden:
        assert {"b <-> y", "y <-> b"} & {words(found).split("the tests (")[1][:7]}
        assert "before=" in words(found)


def test_a_faint_collider_is_a_guess():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 6000))
    for slope, sure in ((0.35, False), (1.0, True)):
        data = pd.DataFrame({"a": a, "b": b, "y": slope * (a + b) + noise})
        graph = mc.discover("y ~ .", np.arange(6000) % 2, data).graph
        assert set(graph.edges(data="oriented")) == {("a", "y", sure), ("b", "y", sure)}


def test_few_rows_are_called_too_weak_and_the_stated_shift_is_found_mostly():
    text = words(mc.discover("y ~ a + b", "site", sites(STRONG, 15)))
    assert "too weak" in text
    assert "ordinary regression is the answer" not in text
    size = float(text.split("environments by ")[1].split()[0])
    found = []
    for seed in range(40):
        table = sites(STRONG, 15, seed)
        table["z"] += size * np.array([-1, 1, -1, 1])[table["site"]]
        found.append("z" in mc.discover("y ~ a + z", "site", table).mutable)
    assert 0.5 <= np.mean(found) <= 0.95


def test_a_test_that_cannot_be_made_is_not_a_finding():
    table = sites([1, 1], 200)
    # Together the two flags tell the site, though neither does alone.
    table["p"] = table["z"] > 0
    table["q"] = table["p"] ^ (table["site"] == 1)
    graph = [(cause, effect) for cause in "pq" for effect in "ym"]
    found = mc.discover("y ~ p + q + m", "site", table, graph=graph)
    rows = found.tidy().set_index("term").loc[["m", "y"]]
    assert rows["rule"].tolist() == ["untestable"] * 2
    assert rows["p_value"].isna().all()
    assert (found.mutable, found.target_shifts) == (("m",), False)
    assert "y changes could not be tested" in words(found)


def test_a_long_run_shows_its_round_and_how_to_shorten_it(clinic, capsys, monkeypatch):
    monkeypatch.setattr(runner, "ADVICE_DELAY", 0)
    mc.discover("y ~ .", "site", clinic, progress=True)
    shown = capsys.readouterr().err
    assert "round 2 of 5" in shown
    assert shown.count("To shorten discovery") == 1


@pytest.mark.slow
def test_a_strong_cause_is_not_blamed_for_the_target_s_own_level():
    def is_right(seed):
        table = sites(STRONG, 150, seed, level_sd=0.25)
        table["y"] += table["a"]
        table["m"] += np.array(STRONG)[table["site"]] * table["a"]
        found = mc.discover("y ~ .", "site", table)
        return found.mutable == ("m",), found.target_shifts

    named, noticed = np.mean([is_right(seed) for seed in range(40)], axis=0)
    assert named >= 0.9 and noticed >= 0.7
