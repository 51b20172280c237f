"""A code for a missing value gives what a gap gives, and a real extreme stays."""

import sqlite3

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.frame import prepare
from simulations.sites import sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
RNG = np.random.default_rng(0)
TABLE, NEW = (
    sites([1] * k, n, seed).drop(columns=["m", "z"]).eval("a = 27 + 2 * a").round(2)
    for k, n, seed in ((4, 150, 0), (1, 60, 1))
)


def holding(table, count, **values):
    return table.assign(**{k: table[k].mask(table.index < count, v) for k, v in values.items()})


def gaps_of(values, **options):
    data = prepare("y ~ a", "site", TABLE.assign(a=values), **options).dataset
    return 0 if data.gaps is None else data.gaps[:, 0].sum()


@pytest.fixture(scope="module")
def fit():
    return mc.select_invariance("y ~ .", "site", holding(holding(TABLE, 20, a=-4), 1, y=999))


@pytest.mark.parametrize("formula", ["y ~ .", "y ~ log(a) + b"])
def test_a_fit_takes_codes_as_gaps_and_says_so(said, formula):
    coded, gappy = (
        holding(holding(TABLE, 20, a=a), 1, y=y) for a, y in ((-4, 999), (np.nan, np.nan))
    )
    fit, text = said(mc.select_invariance, formula, "site", coded)
    assert fit.predict(NEW).equals(mc.select_invariance(formula, "site", gappy).predict(NEW))
    assert '"y" holds 999 (1 row)' in text and '"a" holds -4 (20 rows)' in text
    assert "taken as a code for a missing value" in text and "na_values=" in text


@pytest.mark.parametrize("code", [-4, 999, -99])
@pytest.mark.slow
def test_new_rows_codes_are_gaps_whether_or_not_training_had_them(said, fit, code, tmp_path):
    fit.save(tmp_path / "fit.mmc")
    coded, gappy = holding(NEW, 3, a=code), holding(NEW, 3, a=np.nan)
    for call in (fit.predict, fit.predict_interval, fit.explain, fit.equation().predict):
        found, text = said(call, coded)
        assert found.equals(call(gappy)) and f'"a" holds {code} (3 rows)' in text
    assert mc.load(tmp_path / "fit.mmc").predict(coded.astype(str)).equals(fit.predict(gappy))
    assert fit.diagnose(coded).ranges.equals(fit.diagnose(gappy).ranges)


def test_one_code_in_the_target_cancels_no_recalibration(said, fit):
    site = NEW.eval("y = y + 3")
    coded, gappy = holding(site, 1, y=999), holding(site, 1, y=np.nan)
    for one in (fit, fit.equation()):
        local, text = said(one.recalibrate, coded)
        assert local.predict(NEW).equals(one.recalibrate(gappy).predict(NEW))
        assert (local.predict(NEW) - one.predict(NEW)).mean() == pytest.approx(3, abs=0.4)
        assert '"y" holds 999' in text
        assert one.diagnose(coded).errors.equals(one.diagnose(gappy).errors)
    assert np.isnan(fit.augment(coded)[".resid"][0])


def test_a_code_among_two_values_leaves_a_binary_target():
    table = holding(TABLE.eval("y = y > 0").astype({"y": int}), 5, y=9)
    fit = mc.select_invariance("y ~ .", "site", table)
    assert fit.predict(NEW).between(0, 1).all() and fit.glance()["n_obs"].item() == 595
    assert fit.diagnose(table).errors["n"].sum() == 595


def test_exported_code_takes_the_fit_s_codes_as_gaps(fit):
    equation, rows = fit.equation(), holding(NEW, 2, a=-4).head(4)
    exec(equation.to_code("python"), scope := {})
    expected = pytest.approx(equation.predict(rows).tolist())
    assert [scope["predict"](row) for row in rows.to_dict("records")] == expected
    rows.to_sql("t", base := sqlite3.connect(":memory:"))
    assert [x for (x,) in base.execute(f"SELECT {equation.to_code('sql')} FROM t")] == expected
    assert "In a, -4 means a missing value" in " ".join(str(equation).split())


@pytest.mark.parametrize(
    ("draw", "codes", "count"),
    [
        (lambda rng: rng.integers(18, 91, 600), [999], 1),
        (lambda rng: rng.integers(18, 91, 600), [-1], 1),
        (lambda rng: rng.integers(1, 6, 600), [9], 1),
        (lambda rng: rng.integers(1, 3, 600), [7, 9], 4),
        (lambda rng: rng.integers(1, 6, 600), [8, 9], 10),
        (lambda rng: rng.poisson(3, 600), [-9, -1], 3),
        (lambda rng: rng.geometric(0.2, 600) - 1, [-1], 20),
        (lambda rng: rng.normal(size=600), [-99, 998, 999], 2),
        (lambda rng: rng.lognormal(size=600).round(2), [999.9], 5),
        (lambda rng: rng.integers(0, 20, 600), [999], 500),
    ],
)
def test_usual_codes_are_recognised(draw, codes, count):
    for seed in range(10):
        values = np.r_[np.repeat(codes, count), draw(np.random.default_rng(seed))][:600]
        assert gaps_of(values) == count * len(codes)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.r_[99, rng.integers(18, 96, 599)],  # an age
        lambda rng: rng.normal(9, 4, 600).round(),  # a temperature
        lambda rng: rng.normal(3, 3, 600).round().clip(-9),
        lambda rng: rng.integers(-5, 30, 600),
        lambda rng: rng.integers(-3, 4, 600),
        lambda rng: rng.poisson(2, 600).clip(0, 9),
        lambda rng: rng.integers(0, 1000, 600),
        lambda rng: np.r_[88, np.floor(rng.pareto(1.2, 599)).clip(0, 50)],  # a heavy tail
        lambda rng: np.where(rng.random(600) < 0.3, 0, rng.normal(80, 8, 600)),  # a placebo
        lambda rng: np.maximum(rng.normal(-2.5, 0.4, 600), -6) * 1 - 3.5 * (np.arange(600) < 99),
    ],
)
def test_real_extremes_stay(draw):
    assert np.mean([gaps_of(draw(np.random.default_rng(seed))) > 0 for seed in range(20)]) <= 0.05


def test_a_colder_site_s_negative_values_are_no_codes(said):
    train = TABLE.assign(a=RNG.normal(14, 4, 600).round().clip(1))
    fit, new = mc.select_invariance("y ~ a + b", "site", train), pd.DataFrame({"b": np.zeros(300)})
    for seed in range(10):
        cold = new.assign(a=np.random.default_rng(seed).normal(3, 3, 300).round())
        assert "taken as a code" not in said(fit.predict, cold)[1]


def test_na_values_settles_either_way(said):
    coded = holding(TABLE, 20, a=999)["a"]
    assert gaps_of(coded, na_values=[]) == gaps_of(coded, na_values={"a": []}) == 0
    assert gaps_of(coded, na_values={"y": []}) == 20
    assert gaps_of(holding(TABLE, 7, a=0)["a"], na_values={"a": [0]}) == 7
    assert gaps_of(coded.astype(object).replace(999, "Refused"), na_values=["refused"]) == 20
    assert gaps_of(pd.Categorical(np.resize(list("pq?"), 600)), na_values={"a": ["?"]}) == 200
    assert gaps_of(coded.replace(999, -9.9).astype("float32"), na_values=[-9.9]) == 20
    assert "a" in prepare("y ~ a + I(b == 999)", "site", holding(TABLE, 20, b=999)).dataset.names
    real = mc.select_invariance("y ~ .", "site", TABLE, na_values={"a": [], "b": [0.5]})
    flags, text = said(real.augment, holding(NEW, 1, a=999, b=0.5))
    assert "b is filled" in flags[".flag"][0] and "a is filled" not in flags[".flag"][0]
    assert '"b"' not in text


def test_a_formula_that_tests_for_a_code_reads_it():
    data = prepare("y ~ I(a == -9)", "site", holding(TABLE, 20, a=-9)).dataset
    assert data.gaps is None and data.values[:, 0].sum() == 20


@pytest.mark.parametrize(
    ("na_values", "message"),
    [({"aa": [1]}, '"aa" in na_values is not a column'), ([[1]], "must be a list of codes")],
)
def test_bad_na_values_are_named(na_values, message):
    with pytest.raises(ValueError, match=message):
        mc.discover("y ~ .", "site", TABLE, na_values=na_values)


def test_the_estimators_and_compare_take_codes_as_gaps():
    coded, gappy = holding(TABLE, 20, a=-9), holding(TABLE, 20, a=np.nan)
    first, second = (
        mc.MinimaxRegressor().fit(t[["a", "b"]].to_numpy(), t["y"], t["site"])
        for t in (coded, gappy)
    )
    assert (
        first.predict(coded[["a", "b"]].values) == second.predict(gappy[["a", "b"]].values)
    ).all()
    first, second = (mc.compare("y ~ .", "site", t, "ols").by_env() for t in (coded, gappy))
    assert first["mse"].tolist() == pytest.approx(second["mse"].tolist())


@pytest.mark.slow
def test_a_saved_fit_remembers_the_reader_s_flags(tmp_path):
    def write(name, table, **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return str(tmp_path / name)

    def predicted(path):
        assert main(["predict", saved, path, "-o", str(tmp_path / "out.csv")]) == 0
        return pd.read_csv(tmp_path / "out.csv")[".fitted"].tolist()

    def regional(table):
        region = np.resize(["NA", "EU", "Łódź"], len(table))
        return table.assign(region=region, y=table["y"] + 3 * (region == "NA") - 3 * (region > "Z"))

    train, new = regional(holding(TABLE, 9, a=0)), regional(holding(NEW, 3, a=0))
    saved, theirs = str(tmp_path / "fit.mmc"), {"sep": ":", "decimal": ",", "encoding": "cp1250"}
    flags = ["--na", "0", "--keep-na", "region", "--delimiter", ":", "--decimal", ","]
    start = ["select", write("train.csv", train, **theirs), "y ~ .", "--env", "site"]
    assert main([*start, *flags, "--encoding", "cp1250", "--save", saved]) == 0
    fit = mc.load(saved)
    expected = pytest.approx(fit.predict(holding(new, 3, a=np.nan)).tolist())
    assert fit.predict(new).tolist() == expected
    assert predicted(write("same.csv", new, float_format="%.3f", **theirs)) == expected
    # Neither column shows which the decimal mark is.
    vague = new.assign(a=27.125, b=1.125)
    assert predicted(write("vague.csv", vague.drop(columns="y"), **theirs)) == pytest.approx(
        fit.predict(vague).tolist()
    )
    assert predicted(write("plain.csv", new)) == expected


@pytest.mark.slow
def test_the_command_line_takes_a_column_s_codes(tmp_path, capsys):
    holding(TABLE, 20, a=999, b=7.5).to_csv(path := tmp_path / "table.csv", index=False)
    flags = ["--na-values", "a", "--na-values", "b", "7.5", "-12", "--save", f"{path}.mmc"]
    assert main(["select", str(path), "y ~ .", "--env", "site", *flags]) == 0
    missing = mc.load(f"{path}.mmc").describe("variables").query("env == '(pooled)'")["n_missing"]
    assert missing.tolist() == [0, 20]
