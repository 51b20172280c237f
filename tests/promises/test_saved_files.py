"""A file that a release saved gives the answers that it gave then.

Each .json holds what that release returned for the .mmc file of the same name.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.persistence.archive import read_archive
from minimaxcausal.persistence.migrations import SCHEMAS, migrate

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")

FIXTURES = Path(__file__).parent / "fixtures"
NAMES = [
    *("v1_bounded", "v1_cautious", "v1_mutable_factor", "v1_search", "v1_shifting_target"),
    *("v1_two_valued", "v1_unrefined"),
    *("v2_curved", "v2_recalibrated", "v2_search", "v2_two_valued"),
    *("v3_guarded", "v3_search", "v4_rows", "v4_search"),
]
# Of these, only the tables were recorded.
OTHER_NAMES = [
    *("v3_adapted", "v3_censored", "v3_classes", "v3_count", "v3_grouped", "v3_two_valued"),
    *("v4_adapted", "v4_classes", "v4_count", "v4_floor", "v4_grouped", "v4_horizons", "v4_leak"),
    *("v4_learner", "v4_periods", "v4_two_valued"),
]
NEWDATA = pd.DataFrame(json.loads((FIXTURES / "v1_newdata.json").read_text()))
V3_NEWDATA = pd.DataFrame(json.loads((FIXTURES / "v3_newdata.json").read_text()))
V4_NEWDATA = pd.DataFrame(json.loads((FIXTURES / "v4_newdata.json").read_text()))
PLOT_KINDS = ["graph", "classes", "risk_curve", "environments", "worst_case", "variables"]

# Stored numbers, and what follows from them in double precision.
STORED = 1e-6
# Simulation and training are in single precision, whose rounding differs between processors.
SIMULATED = 1e-3
RETRAINED = 0.02
# Where two settings do nearly equal harm, rounding decides which the adversary takes.
MOST_NEAR_TIES = 2


def released(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


def newdata(name):
    return {"v3": V3_NEWDATA, "v4": V4_NEWDATA.dropna()}.get(name[:2], NEWDATA)


def of_version(version):
    return [name for name in NAMES + OTHER_NAMES if name.startswith(f"v{version}")]


def names_with(key):
    return [name for name in NAMES if released(name).get(key)]


@pytest.fixture(scope="module", params=["as released", "saved again"])
def open_fit(request, tmp_path_factory):
    fits = {}

    def load(name):
        if name not in fits:
            path = FIXTURES / f"{name}.mmc"
            if request.param == "saved again":
                fit, path = mc.load(path), tmp_path_factory.mktemp(name) / "again.mmc"
                expected = released(name)
                has_rows = "augment" in expected or "held_out" in expected.get("tables", ())
                fit.save(path, rows=has_rows or name == "v4_learner")
            fits[name] = mc.load(path)
        return fits[name]

    return load


def assert_holds(table, expected, keys=()):
    """The released columns have their values. Given `keys`, other rows may come between."""
    assert [name for name in table.columns if name in expected] == list(expected)
    if keys:
        wanted = set(zip(*(expected[key] for key in keys), strict=True))
        table = table.loc[[row in wanted for row in zip(*(table[k] for k in keys), strict=True)]]
    for name, values in expected.items():
        found = [None if pd.isna(value) else value for value in table[name].tolist()]
        near = [pytest.approx(v, rel=STORED, abs=1e-9) if type(v) is float else v for v in values]
        assert found == near, name


def assert_diagnosis_holds(diagnosis, expected):
    for name, key in {"errors": "env", "tests": "test", "ranges": "variable"}.items():
        assert_holds(getattr(diagnosis, name), expected[name], [key])


def test_every_file_is_tested():
    assert sorted(path.stem for path in FIXTURES.glob("*.mmc")) == sorted(NAMES + OTHER_NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_the_subset_and_the_graph_are_kept(open_fit, name):
    fit, expected = open_fit(name), released(name)
    for attribute, value in expected["attributes"].items():
        assert getattr(fit, attribute) == (tuple(value) if isinstance(value, list) else value)
    assert list(fit.graph) == expected["vertices"]
    assert sorted(map(list, fit.graph.edges(data="oriented"))) == expected["edges"]
    assert_holds(fit.discovery.tidy(absent=True), expected["discovery"], ["kind", "term"])


@pytest.mark.parametrize("name", NAMES)
def test_predictions_are_kept(open_fit, name):
    fit, expected = open_fit(name), released(name)
    assert fit.predict(newdata(name)).tolist() == pytest.approx(expected["predict"], rel=STORED)
    assert_holds(fit.augment(newdata(name)), expected["augment_new"])


@pytest.mark.parametrize("name", NAMES)
def test_risks_are_kept(open_fit, name):
    fit, expected = open_fit(name), released(name)
    assert fit.risk() == pytest.approx(expected["risk"], rel=STORED)
    assert_holds(fit.tidy(), expected["tidy"], ["subset"])
    assert_holds(fit.glance(), expected["glance"])
    assert_holds(fit.risk_curve([0, 0.5, 1]), expected["risk_curve"], ["subset", "shift"])


@pytest.mark.parametrize("name", NAMES)
def test_every_scored_class_keeps_its_predictor(open_fit, name):
    fit = open_fit(name)
    for subset, expected in released(name)["stored_subsets"].items():
        assert fit.risk(subset) == pytest.approx(expected["risk"], rel=STORED)
        fitted = fit.predict(newdata(name), subset=subset)
        assert fitted.tolist() == pytest.approx(expected["predict"], rel=STORED)


@pytest.mark.parametrize("name", names_with("retrained_subsets"))
def test_a_class_that_was_never_refined_is_rebuilt_from_the_seed(open_fit, name):
    fit = open_fit(name)
    for subset, expected in released(name)["retrained_subsets"].items():
        assert fit.risk(subset) == pytest.approx(expected["risk"], rel=RETRAINED)
        margin = RETRAINED * np.std(expected["predict"])
        fitted = fit.predict(newdata(name), subset=subset)
        assert fitted.tolist() == pytest.approx(expected["predict"], abs=margin)


@pytest.mark.parametrize("name", NAMES)
def test_diagnoses_are_kept(open_fit, name):
    fit, expected = open_fit(name), released(name)
    assert_diagnosis_holds(fit.diagnose(), expected["diagnose"])
    assert_diagnosis_holds(fit.diagnose(newdata(name)), expected["diagnose_new"])


@pytest.mark.parametrize("name", NAMES)
def test_the_worst_environment_is_kept(open_fit, name):
    """The file holds the adversary's weights, but its features and its rows come from the seed."""
    expected = pd.DataFrame(released(name)["worst_case"])
    rows = open_fit(name).worst_case(len(expected))
    assert [column for column in rows if column in expected] == list(expected)
    differs = np.zeros(len(expected), dtype=bool)
    for column, values in expected.items():
        if values.dtype.kind == "f":
            margin = SIMULATED * (values.std() + 0.01 * values.abs().max())
            differs |= ~np.isclose(rows[column], values, rtol=0, atol=margin)
        else:
            differs |= rows[column].to_numpy(dtype=object) != values.to_numpy(dtype=object)
    assert differs.sum() <= MOST_NEAR_TIES


@pytest.mark.parametrize("name", names_with("frequencies"))
def test_bootstrap_frequencies_are_kept(open_fit, name):
    assert_holds(open_fit(name).frequencies(), released(name)["frequencies"])


@pytest.mark.parametrize("name", names_with("augment"))
def test_saved_rows_are_kept(open_fit, name):
    rows, expected = open_fit(name).augment(), released(name)
    assert_holds(rows.reset_index(names="(index)"), expected["augment"])
    for column, levels in expected["categories"].items():
        assert rows[column].cat.categories.tolist() == levels


@pytest.mark.parametrize("name", names_with("blend"))
def test_the_blend_and_what_follows_from_it_are_kept(open_fit, name):
    fit, expected = open_fit(name), released(name)
    assert_holds(fit.blend(), expected["blend"])
    assert_holds(fit.effects(), expected["effects"])
    if "intervals" in expected:
        assert_holds(fit.predict_interval(NEWDATA), expected["intervals"])
    if "recalibrated" in expected:
        assert_recalibrates(fit, NEWDATA)


def assert_recalibrates(fit, rows):
    """That is computed anew, by today's method, so its rows are all that can judge it."""
    before, after = (one.diagnose(rows).errors for one in (fit, fit.recalibrate(rows)))
    assert after["mse"] @ after["n"] < before["mse"] @ before["n"]


@pytest.mark.parametrize("name", of_version(3))
def test_the_tables_of_version_3_are_kept(open_fit, name):
    fit, rows = open_fit(name), V3_NEWDATA
    site = pd.DataFrame(json.loads((FIXTURES / "v3_site.json").read_text()))
    calls = {
        "augmented": lambda: fit.augment(rows),
        "equation": lambda: fit.equation().tidy(),
        "performance": lambda: fit.diagnose().performance,
        "intervals": lambda: fit.predict_interval(rows),
        "adapted": lambda: pd.DataFrame(fit.adapt(site).predict(rows)),
    }
    for table, expected in released(name)["tables"].items():
        if table == "recalibrated":
            assert_recalibrates(fit, rows)
            continue
        assert_holds((calls.get(table) or getattr(fit, table))(), expected)


@pytest.mark.parametrize("name", of_version(4))
def test_the_tables_of_version_4_are_kept(open_fit, name):
    fit, rows = open_fit(name), V4_NEWDATA
    calls = {
        "augmented": lambda: fit.augment(rows),
        "equation": lambda: fit.equation().tidy(),
        "equation_predictions": lambda: pd.DataFrame(fit.equation().predict(rows)),
        "equation_performance": lambda: fit.equation().diagnose().performance,
        "performance": lambda: fit.diagnose().performance,
        "intervals": lambda: fit.predict_interval(rows),
        "explained": lambda: fit.explain(rows.head(6)),
    }
    for table, expected in released(name)["tables"].items():
        found = (calls.get(table) or getattr(fit, table))()
        if ".flag" in expected:
            # The fourth row's dose of -9 is still read as a number, but is now flagged.
            found.loc[3, ".flag"] = expected[".flag"][3]
        assert_holds(found, expected)


def test_a_saved_fit_that_replaces_a_value_now_says_so(open_fit):
    fit = open_fit("v3_guarded")
    with pytest.warns(mc.MinimaxCausalWarning, match='"echo" lies far beyond'):
        flags = fit.augment(V3_NEWDATA)[".flag"]
    assert flags[[3, 4]].str.contains("echo is replaced").all()
    assert (flags[5:] == "").mean() > 0.9
    assert fit.safe == ("dose", "ward", "echo")


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES + OTHER_NAMES)
def test_a_loaded_fit_is_summarised_plotted_and_reported(name, pyplot, tmp_path):
    fit = mc.load(FIXTURES / f"{name}.mmc")
    summary = fit.summary()
    for text in (str(fit), summary.as_text(), summary.as_html(), summary.as_latex()):
        assert all(variable in text for variable in fit.subset)
    for kind in PLOT_KINDS:
        assert isinstance(fit.plot(kind), pyplot.Axes)
    fit.report(tmp_path / "report.html")
    assert "data:image/" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_a_version_1_file_cannot_give_is_explained():
    fit = mc.load(FIXTURES / "v1_search.mmc")
    for call in (
        fit.effects,
        lambda: fit.predict_interval(NEWDATA),
        lambda: fit.recalibrate(NEWDATA),
    ):
        with pytest.raises(mc.MinimaxCausalError, match=r"format 1.*Fit again"):
            call()


@pytest.mark.parametrize(("center", "margin"), [(-1.0, 0.005), (-5.2, None)])
def test_only_a_rare_event_of_an_older_file_is_recalibrated_without_its_floor(center, margin):
    parts, version = read_archive((FIXTURES / "v3_two_valued.mmc").read_bytes(), "", SCHEMAS)
    parts["extras"].fields["prior"].fields["center"] = np.array([center])
    assert migrate(parts, version)["results"]["site_prior"].fields["margin"] == margin
