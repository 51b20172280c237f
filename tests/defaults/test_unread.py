"""No predictor reads a leak, a row's number or an ID, and repeated visits are clustered."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.frame import prepare
from simulations.cohorts import cohort, rare_trials
from simulations.sites import STRONG, sites, visits

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
SURVIVAL = "Surv(time, event) ~ ."
RNG = np.random.default_rng(0)
# Each site's rows are sorted by their outcome.
SORTED = sites([1] * 4, 200).drop(columns="m").eval("y = y > 0").astype({"y": int})
SORTED = SORTED.sort_values(["site", "y"], ignore_index=True)


def covariates(table, formula="y ~ .", **options):
    return prepare(formula, "site", table, **options).dataset.covariates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "table", "leak"),
    [
        (SURVIVAL, cohort(), lambda t: np.where(t["event"], "Dead", "Alive")),
        (SURVIVAL, cohort(), lambda t: np.rint(30.4 * t["time"])),
        ("event ~ . - time", cohort(), lambda t: (70 + t["x"] ** 2).where(t["event"] == 1)),
        ("cbind(k, n - k) ~ .", rare_trials(0.3, 20, 200)[0], lambda t: t["k"] / t["n"]),
    ],
)
def test_a_leak_changes_no_prediction(said, formula, table, leak):
    options = {"horizon": 3} if formula == SURVIVAL else {}
    leaky = table.assign(leak=leak)
    fit, text = said(mc.select_invariance, formula, "site", leaky, **options)
    clean = mc.select_invariance(formula, "site", table, **options)
    assert '"leak" restates' in text and "name it in before=" in text
    assert fit.predict(table).equals(clean.predict(table))
    assert fit.equation().predict(table).equals(clean.equation().predict(table))


def test_only_naming_it_in_before_has_it_read(said):
    table = cohort().assign(vital=lambda t: np.where(t["event"], "Dead", "Alive"))
    for options in ({"before": True}, {"after": "vital"}, {"before": "x"}):
        assert mc.discover(SURVIVAL, "site", table, horizon=3, **options).stable == ("x",)
    fit, text = said(mc.select_invariance, SURVIVAL, "site", table, horizon=3, before=["Vital"])
    assert "vital" in fit.safe and "restates" not in text


@pytest.mark.parametrize(
    "column",
    [
        {"record": np.arange(1, 801)},
        {"record": 10 * np.arange(800) + 5000},
        {"record": SORTED["site"] * 100_000 + np.arange(800) % 200},
        {"record": 10**6 + RNG.integers(1, 5000, 800).cumsum()},
        {"record": 1 + np.arange(800) % 200},
        {"record": np.where(np.arange(800) % 50, np.arange(800), np.nan)},
        {"record_id": RNG.choice(10**8, 800, replace=False)},
    ],
)
def test_a_number_of_the_rows_is_not_read(said, column):
    found, text = said(covariates, SORTED.assign(**column))
    assert found == ("a", "b", "z") and "numbers the rows" in text
    assert covariates(SORTED.assign(**column), before=list(column))[-1] in column


@pytest.mark.slow
def test_a_record_number_flatters_no_error_through_any_interface():
    table = SORTED.assign(record=1 + np.arange(800) % 200)
    x = table[["a", "b", "record"]]
    fit = mc.select_invariance("y ~ .", "site", table)
    clean = mc.select_invariance("y ~ . - record", "site", table)
    assert fit.glance()["held_out_mse"].item() == clean.glance()["held_out_mse"].item() > 0.1
    selector = mc.InvariantSelector().fit(x, table["y"], table["site"])
    assert selector.get_feature_names_out().tolist() == ["a", "b"]
    model = mc.MinimaxClassifier().fit(x, table["y"], table["site"])
    assert (model.predict_proba(x) == model.predict_proba(x.assign(record=0))).all()


@pytest.mark.parametrize(
    "values",
    [
        np.rint(RNG.lognormal(12, 1, 800)),  # a price, which never repeats
        np.sort(np.rint(RNG.lognormal(12, 1, 800))),  # the table is sorted by it
        RNG.integers(20_000, 90_000, 800),
        RNG.integers(18, 90, 800),
        1 + np.arange(800) // 4,  # a day, in a table of the same days for each site
    ],
)
def test_a_measurement_in_whole_numbers_is_read(values):
    assert "x" in covariates(sites([1] * 4, 200).assign(x=values))


def test_a_year_is_read_though_the_target_rises_every_year():
    table = sites([1] * 4, 60).assign(year=1950 + np.arange(240) // 4)
    assert "year" in covariates(table.eval("y = 0.01 * y + year * (1 + site)"))


@pytest.mark.slow
@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("formula", ["y ~ . - patient", "y ~ ."])
def test_repeated_visits_are_fitted_as_with_their_cluster(said, moving, formula):
    table = visits(moving=moving)
    fit, text = said(mc.select_invariance, formula, "site", table)
    given = mc.select_invariance("y ~ .", "site", table, cluster="patient")
    assert 'takes cluster="patient"' in text and "cluster=False" in text
    assert fit.predict(table).equals(given.predict(table)) and fit.glance().equals(given.glance())


@pytest.mark.parametrize(
    "labels",
    [
        lambda p: "P" + p.astype(str),
        lambda p: pd.Series(RNG.choice(np.arange(10**5, 10**6), 160, replace=False)[p]),
    ],
)
def test_visits_are_recognised_in_any_order_and_under_any_labels(labels):
    table = visits().assign(patient=lambda t: labels(t["patient"])).sample(frac=1, random_state=0)
    found = prepare("y ~ .", "site", table).dataset
    assert (found.n_units, found.covariates) == (160, ("a", "b", "z", "m"))


def test_cluster_false_takes_the_rows_as_independent(said, tmp_path, capsys):
    found, text = said(prepare, "y ~ .", "site", visits(), cluster=False)
    assert found.dataset.cluster is None and "cluster" not in text
    assert "patient" not in found.dataset.covariates
    table = visits()
    model = mc.MinimaxRegressor().fit(
        table[["a", "patient"]], table["y"], table["site"], None, False
    )
    assert "clusters" not in str(model.result_)
    table.to_csv(path := tmp_path / "visits.csv", index=False)
    for flags, clustered in (([], True), (["--no-cluster"], False)):
        assert main(["discover", str(path), "y ~ a", "--env", "site", *flags]) == 0
        assert ('takes cluster="patient"' in capsys.readouterr().err) == clustered


@pytest.mark.slow
def test_compare_keeps_recognised_clusters_whole_unless_told_not_to():
    table = visits(moving=True, correlation=0.99)
    found, given, apart = (
        mc.compare("y ~ a + b + z", "site", table, "forest", **options).tidy()["mean_mse"].item()
        for options in ({}, {"cluster": "patient"}, {"cluster": False})
    )
    assert found == given > 1.3 * apart


def test_rows_that_repeat_exactly_are_one_cluster_and_chance_repeats_are_not():
    table = sites(STRONG)
    assert prepare("y ~ .", "site", pd.concat([table, table])).dataset.n_units == 600
    coarse = sites([1] * 4, 1000).eval("b = a + 0.1 * b\nz = a + 0.1 * z\ny = y > 3").round(1)
    assert prepare("y ~ a + b + z", "site", coarse).dataset.cluster is None


def grouped(values, spread=1.0):
    """The target differs at random between the values."""
    table, codes = sites([1] * 4, 500), pd.factorize(values)[0]
    return table.assign(x=values, y=table["y"] + spread * RNG.normal(size=codes.max() + 1)[codes])


@pytest.mark.parametrize(
    "values",
    [
        RNG.choice(np.arange(1, 60) * 40, 2000),  # a disk's size
        np.maximum(RNG.lognormal(9, 0.7, 2000) // 500, 1) * 500,  # a loan's amount
        np.char.add("p", RNG.integers(90, size=2000).astype(str)),  # a product's code
        np.sort(RNG.integers(240, size=2000)),  # a product's number, by which the rows are sorted
        np.arange(2000) // 4,  # each product once in each shop
    ],
)
@pytest.mark.parametrize("formula", ["y ~ a + b + z + x", "y ~ a + b + z"])
def test_an_amount_or_a_product_is_no_id(said, values, formula):
    found, text = said(prepare, formula, "site", grouped(values))
    assert found.dataset.cluster is None and "cluster" not in text
    assert ("x" in found.dataset.covariates) == ("x" in formula)


def test_an_ordered_variable_within_its_bands_is_no_id():
    day = np.arange(2000) // 10
    table = sites([1] * 4, 500).assign(day=day, site=day // 50)
    assert "day" in covariates(table.eval("y = y + 3 * sin(day / 8)"))


@pytest.mark.parametrize(
    "values",
    [
        RNG.choice(10**8, 800, replace=False),
        1_600_000_000 + RNG.choice(10**8, 800, replace=False),  # a time in seconds
        np.rint(RNG.lognormal(18, 1, 800)),
        np.arange(800) // 4 * 7 + 3,
    ],
)
def test_a_column_s_name_never_decides_whether_it_is_read(values):
    read = [name in covariates(SORTED.assign(**{name: values})) for name in ("size", "site_id")]
    assert read[0] == read[1]


def test_long_times_and_amounts_are_no_random_ids():
    time = 1_600_000_000 + RNG.choice(10**8, 800, replace=False)
    table = SORTED.assign(time=time, amount=np.rint(RNG.lognormal(18, 1, 800)))
    assert covariates(table)[-2:] == ("time", "amount")
