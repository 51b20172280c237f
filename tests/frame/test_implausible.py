"""The warning on new values that cannot be right."""

import warnings

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.cli import main
from minimaxcausal.encoding.implausible import warn_if_implausible
from minimaxcausal.encoding.variable import encode_covariate
from simulations.targets import laboratory

COLUMNS = {
    "creatinine": lambda rng, n: rng.lognormal(0, 0.3, n),
    "kg": lambda rng, n: rng.normal(75, 13, n),
    "celsius": lambda rng, n: rng.normal(37, 0.6, n),
    "centred": lambda rng, n: rng.normal(size=n),
    "percent": lambda rng, n: rng.uniform(0, 100, n),
    "age": lambda rng, n: rng.integers(18, 91, n),
    "visits": lambda rng, n: rng.poisson(3, n),
    "income": lambda rng, n: rng.lognormal(10, 0.8, n),
    "heavy": lambda rng, n: rng.standard_t(4, n),
    "sex": lambda rng, n: rng.integers(1, 3, n),
}


def said(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    assert len(caught) <= 1
    return "".join(str(warning.message) for warning in caught)


def verdict(name, change, seed=0, n_new=200):
    rng = np.random.default_rng(seed)
    variable, seen = encode_covariate(name, 1.0 * COLUMNS[name](rng, 900))
    new = variable.encode(change(1.0 * COLUMNS[name](rng, n_new)))
    return said(warn_if_implausible, [(variable, (seen.min(), seen.max()), new)])


def number_after(words, text):
    return float(text.partition(words)[2].split()[0].rstrip(".").replace(",", ""))


def first(count, value):
    return lambda x: np.where(np.arange(len(x)) < count, value(x) if callable(value) else value, x)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("creatinine", 88.4),
        ("creatinine", 1 / 88.4),
        ("kg", 2.2),
        ("centred", 100),
        ("percent", 0.01),
        ("age", 12),
        ("income", 0.001),
    ],
)
def test_a_change_of_unit_is_named_with_its_factor(name, factor):
    for seed in range(20):
        text = verdict(name, lambda x: x * factor, seed)
        assert text.startswith(f'"{name}"') and "200 of 200 rows" in text and "offset" not in text
        assert number_after("factor of about", text) == pytest.approx(factor, rel=0.3)


def test_an_offset_is_named_alone_or_after_its_factor():
    kelvin, fahrenheit = (
        verdict("celsius", f) for f in (lambda x: x + 273, lambda x: 1.8 * x + 32)
    )
    assert "factor" not in kelvin and number_after("offset of about", kelvin) == 273
    assert number_after("factor of about", fahrenheit) == pytest.approx(1.8, rel=0.1)
    assert number_after("offset of about", fahrenheit) == pytest.approx(32, rel=0.2)


@pytest.mark.parametrize("factor", [88.4, 1 / 88.4])
def test_some_rows_in_another_unit_are_counted_and_so_is_a_single_row(factor):
    text = verdict("creatinine", first(60, lambda x: x * factor))
    assert "60 of 200 rows" in text
    assert number_after("factor of about", text) == pytest.approx(factor, rel=0.15)
    assert "change of unit" in verdict("creatinine", lambda x: x * factor, n_new=1)
    assert "like an error." in verdict("creatinine", first(1, lambda x: x * factor))


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("age", 999),
        ("age", -1),
        ("visits", -9),
        ("visits", 99),
        ("kg", 0),
        ("sex", 9),
        ("centred", -99),
    ],
)
def test_a_missing_code_is_named_with_its_count(name, code):
    for count in (1, 150):
        text = verdict(name, first(count, code))
        assert f"is {code} in {count} of 200 rows" in text and "missing" in text
        assert "unit" not in text


@pytest.mark.parametrize("name", COLUMNS)
def test_ordinary_rows_and_a_moderate_shift_draw_no_warning(name):
    changes = (
        lambda x: x,
        lambda x: x + 2 * x.std(),
        lambda x: 1.3 * x if name != "celsius" else x,
    )
    for seed in range(20):
        for change in changes:
            assert not any(verdict(name, change, seed, n_new) for n_new in (1, 3, 500))


def test_an_age_of_99_and_counts_that_run_up_to_a_code_are_no_codes():
    assert not verdict("age", first(3, 99))
    assert "missing" not in verdict("visits", lambda x: x + 94)


def test_many_columns_share_one_warning():
    variables = [encode_covariate(f"c{j}", np.arange(9.0))[0] for j in range(8)]
    text = said(
        warn_if_implausible, [(one, (-2, 2), np.array([1e300, np.nan])) for one in variables]
    )
    assert text.count("looks like") == 5 and 'also in "c5", "c6", "c7"' in text


@pytest.mark.slow
def test_every_way_to_predict_warns_once_of_the_columns_that_it_reads(tmp_path, capsys):
    table, clean = laboratory(0), laboratory(1, 200)
    fit = mc.select_invariance("y ~ creatinine + height", "site", table)
    model = mc.MinimaxRegressor().fit(table[["creatinine"]], table["y"], table["site"])
    new = clean.eval("creatinine = creatinine * 88.4")
    for call in (fit.predict, fit.predict_interval, fit.augment, model.predict):
        assert '"creatinine"' in said(call, new) and not said(call, clean)
    assert not said(fit.predict, new, ["height"]) and not said(fit.predict, new[:0])
    fit.save(tmp_path / "fit.mmc")
    new.to_csv(tmp_path / "new.csv", index=False)
    assert (
        main(["predict", *(str(tmp_path / f) for f in ("fit.mmc", "new.csv")), "--interval"]) == 0
    )
    assert capsys.readouterr().err.count('warning: "creatinine"') == 1


def test_a_long_column_that_shrank_within_its_range_is_named():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": np.r_[0, rng.gamma(9, 10, 599)], "site": np.arange(600) % 3})
    fit = mc.select_invariance("y ~ x", "site", rows.assign(y=rows["x"] + rng.normal(size=600)))
    many = rows.sample(20_000, replace=True, random_state=0)
    assert not fit.augment(many)[".flag"].str.contains("unit").any()
    with pytest.warns(mc.MinimaxCausalWarning, match="factor of about 0.01"):
        fit.predict(many.assign(x=many["x"] / 100))
