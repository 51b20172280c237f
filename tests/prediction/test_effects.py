import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import minimaxcausal as mc
from simulations.sites import MILD, sites, visits

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def test_slopes_and_contrasts_are_those_of_statsmodels_in_the_user_s_units(clinic):
    table = clinic.assign(paid=np.resize([10, 10, 30, 30, 10], 900))
    table["y"] += table["paid"] / 4
    fit = mc.select_invariance("y ~ dose + ward + paid", "site", table)
    ours = fit.effects().set_index("term")
    theirs = smf.ols("y ~ dose + ward + paid", table).fit(cov_type="HC1")
    names = ["dose", "ward[T.north]", "ward[T.west]", "paid"]
    assert ours.index.tolist() == [name.replace("T.", "") for name in names]
    estimates, errors = theirs.params[names].to_numpy(), theirs.bse[names].to_numpy()
    assert (abs(ours["estimate"] - estimates) < errors).all()
    errors = np.hypot(errors, ours["tau"] / table["site"].nunique() ** 0.5)
    assert ours["std_error"].tolist() == pytest.approx(errors.tolist(), rel=0.3)
    # Doing without a variable of slope 1 and variance 100 adds that to the error.
    assert ours.loc["dose", "importance"] == pytest.approx(100, rel=0.2)
    assert ours.loc["dose", "importance"] == fit.variables()["importance"][0]


def test_the_roles_come_from_the_graph_and_the_slopes_from_the_predictor():
    table = sites(MILD, 250)
    fit = mc.select_invariance("y ~ .", "site", table)
    effects = fit.effects().set_index("term")
    roles = {"a": "stable cause", "b": "stable cause", "z": "stable other", "m": "mutable child"}
    assert effects["role"].to_dict() == roles
    moved = fit.predict(table.assign(m=table["m"] + 0.25)) - fit.predict(
        table.assign(m=table["m"] - 0.25)
    )
    assert effects.loc["m", "estimate"] == pytest.approx(2 * moved.mean(), rel=0.03)


@pytest.mark.slow
def test_a_curve_is_drawn_where_the_rows_are_though_the_inputs_are_correlated():
    table = sites([1] * 4, 400)
    table = table.assign(b=table["a"] + 0.5 * table["b"], y=table["a"] ** 2 + 0.3 * table["z"])
    panels = mc.select_invariance("y ~ a + b", "site", table).plot("effects").child_axes
    x, change = panels[0].lines[0].get_data()
    assert panels[0].get_xlabel() == "a"
    assert np.std(change - x**2) < 0.2 * np.std(x**2)


def test_clusters_widen_the_intervals_as_in_statsmodels():
    table = visits()
    fit = mc.select_invariance("y ~ a + b", "site", table, cluster="patient", stress=np.inf)
    theirs = smf.ols("y ~ a + b", table).fit(
        cov_type="cluster", cov_kwds={"groups": table["patient"]}
    )
    assert fit.effects()["std_error"].tolist() == pytest.approx(theirs.bse[1:].tolist(), rel=0.3)


def test_a_constant_predictor_has_no_effects(tmp_path):
    table = sites([-2, 0, 1, 2])[["y", "m", "site"]]
    fit = mc.select_invariance("y ~ m", "site", table, graph=[("y", "m")], mutable=["m"])
    assert fit.effects().empty
    assert fit.predict_interval(pd.DataFrame(index=[7]))["upper"][7] == pytest.approx(2.7, rel=0.2)
    assert fit.plot("effects").texts[0].get_text() == "The predictor reads no variable."


@pytest.mark.slow
def test_the_blend_does_not_shrink_slopes_that_many_rows_make_clear():
    def is_near(seed):
        table = sites([1] * 6, 800, seed)
        table["b"] += 0.5 * table["a"]
        ours = mc.select_invariance("y ~ a + b", "site", table).effects()["estimate"].to_numpy()
        theirs = smf.ols("y ~ a + b", table).fit()
        return abs(ours - theirs.params[1:]) < 0.7 * theirs.bse[1:]

    assert np.mean([is_near(seed) for seed in range(1, 7)]) >= 0.8
