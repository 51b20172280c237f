from pathlib import Path

import numpy as np
import pytest

import minimaxcausal as mc
from simulations.new_sites import chain
from simulations.sites import MILD, STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def test_a_refused_child_costs_what_it_would_explain():
    graph = [("a", "y"), ("b", "y"), ("y", "m")]
    table = sites([1] * 4, 500).assign(constant=1)
    fit = mc.select_invariance("y ~ .", "site", table, graph=graph, mutable="m")
    found = fit.variables().set_index("variable")
    assert found["verdict"].tolist() == ["use", "use", *["leave out"] * 3]
    assert found["read"].tolist() == [True, True, False, False, False]
    assert found.loc[["z", "m"], "cost"].tolist() == pytest.approx([0, 1 / 1.49], abs=0.07)
    assert np.isnan(found.loc["a", "cost"]) and "constant" in found.loc["constant", "reason"]
    assert "Use: a, b.\nLeave out: m. It responds to y" in str(fit)
    assert fit.tidy()["reads"].tolist() == ["a + b"]


def test_a_mutable_cause_is_used_though_no_subset_holds_it():
    fit = mc.select_invariance("volume ~ age", "site", chain(5, 200, 0), graph=[("age", "volume")])
    row = fit.variables().iloc[0]
    assert (fit.subset, row["mutable"], row["verdict"]) == ((), True, "use")
    assert "Use: age." in str(fit) and "Its predictor reads age" in " ".join(str(fit).split())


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


def test_the_readmes_summary_is_short_and_opens_in_plain_words():
    fit = mc.select_invariance("FAQ ~ .", "age_group", mc.datasets.simulate_adni())
    lines = str(fit).splitlines()
    assert len(lines) <= 40
    jargon = [
        "blend",
        "stress",
        "candidate",
        "adversary",
        "mechanism",
        "class",
        "environment",
        "graph",
        "child",
    ]
    assert not [word for word in jargon if word in " ".join(lines[:10]).lower()]
    assert [line.split()[-1] for line in lines if line.startswith("   1  ")] == ["chosen"]


def test_an_older_file_has_its_variables_and_says_to_refit_for_an_equation():
    fit = mc.load(Path(__file__).parents[1] / "promises" / "fixtures" / "v2_search.mmc")
    assert fit.variables()["read"].any() and fit.variables()["cost"].isna().all()
    with pytest.raises(ValueError, match="Refit"):
        fit.equation()
