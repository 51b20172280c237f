from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import minimaxcausal as mc
from simulations import exact_models
from simulations.new_sites import chain
from simulations.sites import MILD, STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
CARE = "use with care"


@pytest.fixture(scope="module")
def adni():
    rows = mc.datasets.simulate_adni()
    return rows, mc.select_invariance("FAQ ~ .", "age_group", rows)


def test_a_refused_child_costs_what_it_would_explain():
    graph = [("a", "y"), ("b", "y"), ("y", "m")]
    table = sites([1] * 4, 500).assign(constant=1)
    fit = mc.select_invariance("y ~ .", "site", table, graph=graph, mutable="m")
    found = fit.variables().set_index("variable")
    assert found["verdict"].tolist() == ["use", "use", *["leave out"] * 3]
    assert found["read"].tolist() == [True, True, False, False, False]
    assert found.loc[["z", "m"], "cost"].tolist() == pytest.approx([0, 1 / 1.49], abs=0.07)
    assert np.isnan(found.loc["a", "cost"]) and "constant" in found.loc["constant", "reason"]
    assert "Use: a, b.\nLeave out: m. By what you gave" in str(fit)
    assert fit.tidy()["reads"][0] == "a + b"


def test_a_mutable_cause_is_used_though_no_subset_holds_it():
    fit = mc.select_invariance("volume ~ age", "site", chain(5, 200, 0), graph=[("age", "volume")])
    row = fit.variables().iloc[0]
    assert (fit.subset, row["mutable"], row["verdict"]) == ((), True, "use")
    assert "Use: age." in str(fit) and "(none) [age]" in " ".join(str(fit).split())


@pytest.mark.parametrize(("slopes", "verdict"), [(STRONG, "leave out"), (MILD, "use with care")])
def test_read_says_whether_a_variable_moves_the_predictions(slopes, verdict):
    table = sites(slopes, 300)
    fit = mc.select_invariance("y ~ .", "site", table)
    found = fit.variables().set_index("variable")
    assert found.loc["m", "verdict"] == verdict
    for name, read in found["read"].items():
        assert fit.predict(table.assign(**{name: 0.0})).equals(fit.predict(table)) != read


def test_a_guessed_arrow_makes_a_role_unsure():
    fit = mc.select_invariance("y ~ a", "site", sites([1] * 4))
    assert (
        fit.variables()["certainty"].tolist() == fit.effects()["certainty"].tolist() == ["unsure"]
    )


@pytest.mark.slow
def test_the_readmes_summary_is_short_and_opens_with_its_classes(adni):
    lines = str(adni[1]).splitlines()
    assert len(lines) <= 40
    jargon = [
        "blend",
        "stress",
        "candidate",
        "adversary",
        "mechanism",
        "graph",
        "child",
    ]
    assert not [word for word in jargon if word in " ".join(lines[:10]).lower()]
    assert [line.split()[-1] for line in lines if line.startswith("FML + TML + PIL")] == ["chosen"]


def test_an_older_file_has_its_variables_and_says_to_refit_for_an_equation():
    fit = mc.load(Path(__file__).parents[1] / "promises" / "fixtures" / "v2_search.mmc")
    assert fit.variables()["read"].any() and fit.variables()["cost"].isna().all()
    with pytest.raises(ValueError, match="Refit"):
        fit.equation()


@pytest.mark.slow
def test_importance_is_the_error_added_by_not_collecting_a_variable():
    table = sites([1] * 4, 1000).drop(columns="m")
    table["twin"] = table["b"] + 0.05 * np.random.default_rng(1).normal(size=4000)
    table["ward"] = np.random.default_rng(2).choice(["east", "north", "west"], 4000)
    table["y"] += 1.5 * (table["ward"] == "west")
    fit = mc.select_invariance("y ~ z + b + twin + ward + a", "site", table)
    found = fit.variables().set_index("variable")
    assert found.index.tolist() == ["z", "b", "twin", "ward", "a"]
    assert found["importance"].tolist() == pytest.approx([0, 0, 0, 0.5, 1], abs=0.08)
    assert found["rank"].tolist()[3:] == [2, 1] and sorted(found["rank"]) == [1, 2, 3, 4, 5]
    assert f"Use: {', '.join(found.sort_values('rank').index)}." in str(fit)


@pytest.mark.slow
def test_use_means_safe_in_any_model_and_the_rest_is_named_apart(adni):
    rows, fit = adni
    found = fit.variables().set_index("variable")
    assert tuple(found.index[found["safe"]]) == fit.safe
    assert set(found.index[found["verdict"] == "use"]) <= set(fit.safe)
    assert found.loc[["HP", "TML", "CAU"], "verdict"].tolist() == [CARE, CARE, "leave out"]
    assert "Safe only through this fit, not in a model of your own: TML, HP." in str(fit)
    assert "its relation to FAQ differs between groups (" in found.loc["CAU", "reason"]
    own = mc.compare("FAQ ~ " + " + ".join(fit.safe), "age_group", rows, ["ols"])
    assert own.tidy()["max_mse"].item() <= 13


def test_the_plot_has_each_environment_s_slope():
    fit = mc.select_invariance("y ~ .", "site", sites(STRONG, 1000))
    slopes, _ = fit.plot("variables", Figure().subplots()).child_axes
    names = [label.get_text() for label in slopes.get_yticklabels()]
    (x, y), scale = slopes.lines[2].get_data(), np.sqrt(np.mean(np.square(STRONG)) + 0.49)
    assert names == ["a", "b", "z", "m"] and set(y) == {3}
    assert np.array(x) == pytest.approx(np.array(STRONG) / scale, abs=0.12)


def test_a_mild_child_is_judged_apart_from_a_wild_one():
    def draw(seed, mild, wild):
        table = sites(mild, 250, seed)
        noise = np.random.default_rng([seed, 1]).normal(size=len(table))
        return table.assign(wild=np.array(wild)[table["site"]] * table["y"] + 0.3 * noise)

    fit = mc.select_invariance("y ~ .", "site", draw(0, MILD, np.linspace(0.2, 2.2, 6)))
    found, new = fit.variables().set_index("variable"), draw(1, [1.05], [-1])
    assert found.loc[["m", "wild"], "verdict"].tolist() == [CARE, "leave out"]
    assert np.mean((new["y"] - fit.predict(new)) ** 2) < 0.5
    cost = float(found.loc["m", "reason"].split("without it adds ")[1].split()[0])
    assert cost == pytest.approx(1 - 0.49 / (0.49 + 1.05**2), abs=0.12)


def test_an_undetermined_arrow_brings_the_offer_of_an_order():
    rng, site = np.random.default_rng(0), np.arange(900) % 3
    x = np.array([-0.6, 0, 0.6])[site] + rng.normal(size=900)
    table = pd.DataFrame({"x": x, "y": x + np.array([0.4, -0.8, 0.4])[site] + rng.normal(size=900)})
    fit, told = (mc.select_invariance("y ~ x", site, table, before=one) for one in (None, True))
    assert (
        fit.variables()["verdict"].item() == CARE and "cannot tell" in fit.variables()["reason"][0]
    )
    assert "whether x comes before or after y, say so in before=" in str(fit)
    assert told.safe == ("x",) and "before=" not in str(told)


def test_the_chosen_class_leads_a_table_whose_classes_are_scored_alike():
    case = exact_models.linear(600)
    fit = mc.select_invariance("Y ~ P", "E", case.data, graph=case.edges[:1], search="all")
    table, glance = fit.tidy(), fit.glance().iloc[0]
    assert table["selected"][0] and glance["risk"] == table["risk"][0] == fit.risk()
    assert glance["subset_risk"] >= glance["risk"] == pytest.approx(glance["subset_risk"], rel=0.1)
