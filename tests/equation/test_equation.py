import math
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import minimaxcausal as mc
from minimaxcausal.cli import main
from simulations.new_sites import children
from simulations.sites import MILD, STRONG, sites

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
RIGHT = "age + log(dose) + scale(load) + ward + noise"


def study(seed=0, n=1600):
    rng = np.random.default_rng(seed)
    age, dose, load = rng.normal(60, 10, n), rng.lognormal(size=n), rng.normal(5e6, 1e6, n)
    ward, years = rng.integers(3, size=n), rng.uniform(1, 900, n)
    score = (age - 60).clip(0) / 6 + np.log(dose) / 2 + (load - 5e6) / 2e6 + ward - 1.7
    event, time = rng.exponential(np.exp(-score)), rng.uniform(0, 4, n)
    columns = {
        "number": (10 + 5 * score + rng.normal(0, 2, n)).clip(0),
        "sick": np.where(rng.random(n) < special.expit(score), "yes", "no"),
        "grade": (grade := pd.cut(score + rng.logistic(size=n), [-99, -1, 1, 99], labels=[*"pqr"])),
        "kind": grade.astype(str),
        "claims": rng.poisson(np.exp(score / 2) * years / 200),
        "won": (won := rng.binomial(3, special.expit(score))),
        "lost": 3 - won,
        "time": np.minimum(event, time),
        "dead": event < time,
    }
    inputs = {
        "age": age,
        "dose": dose,
        "load": load,
        "ward": np.array(["east", "north", "west"])[ward],
    }
    table = pd.DataFrame({**inputs, "noise": rng.normal(size=n)})
    table = table.mask(rng.random(table.shape) < 0.03)
    return table.assign(**columns, years=years, site=np.arange(n) % 4)


def calculator(text, row):
    """What a reader gets from the printed text alone."""
    section = text.split("-\n", 1)[1].split("\n\n")[0]
    lines = re.findall(r"^(?:score|P\(|p |number|claims).*= .*(?:\n    .*)*", section, re.MULTILINE)
    notes = " ".join(section.split(lines[-1])[1].split())
    center, scale = map(
        float, re.search(r"subtract (\S+) and divide by (\S+?)\.(?: |$)", notes).groups()
    )
    known = {
        **row,
        "log(dose)": math.log(row["dose"]),
        "scale(load)": (row["load"] - center) / scale,
    }
    for name, fill in re.findall(r'([\w()]+) = ("[^"]+"|[-\d.e]*\d)', notes):
        known[name] = eval(fill) if pd.isna(known[name]) else known[name]

    def value(line, **more):
        right = " ".join(line.split(" = ", 1)[1].split())
        right = re.sub(r"log\(dose\)|scale\(load\)", lambda found: f"({known[found[0]]})", right)
        return eval(right, {"exp": math.exp}, known | more)

    if len(lines) == 1:
        return max(value(lines[0]), float(re.search(r"below (\S+) is taken", notes)[1]))
    if "at most" in lines[-1]:
        return np.diff([0, *(value(line, score=value(lines[0])) for line in lines[1:]), 1])
    each = np.array([value(lines[-1], score=value(line)) for line in lines[:-1]])
    return each / each.sum() if "divide it by the sum" in notes else each[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "left",
    [
        "number ~",
        "sick ~",
        "kind ~",
        "grade ~",
        "claims ~ offset(log(years)) +",
        "cbind(won, lost) ~",
        "Surv(time, dead) ~",
    ],
)
def test_the_printed_equation_gives_its_predictions(left, tmp_path):
    table, new = study(), study(1, 150)
    fit = mc.select_invariance(
        f"{left} {RIGHT}", "site", table, missing="keep", mutable=[], stress=2.5
    )
    fit.save(tmp_path / "fit.mmc")
    equation = mc.load(tmp_path / "fit.mmc").equation()
    typed = [calculator(equation.as_text(), row) for row in new.to_dict("records")]
    assert np.allclose(typed, equation.predict(new), rtol=1e-8, atol=1e-8)
    assert "max(age" in equation.as_text() and "noise" not in equation.tidy()["term"].tolist()
    assert equation.as_latex() == fit.equation().as_latex()
    errors = equation.glance().iloc[0]
    assert errors["held_out_mse"] == pytest.approx(errors["blend_held_out_mse"], rel=0.15)
    assert np.mean(equation.predict(table).to_numpy()) == pytest.approx(
        np.mean(fit.predict(table).to_numpy()), rel=0.05
    )
    if left == "grade ~":
        return
    results = fit.equation().result
    results = results.values() if isinstance(results, dict) else [results]
    assert np.allclose(np.concatenate([one.bse for one in results]), equation.tidy()["std_error"])
    with pytest.raises(ValueError, match="rows"):
        _ = equation.result


@pytest.mark.slow
def test_a_line_is_that_of_least_squares_without_the_child_that_shifts(tmp_path, capsys):
    train = sites(STRONG, 300)
    fit = mc.select_invariance("y ~ .", "site", train)
    ours = fit.equation().tidy().set_index("term")
    theirs = smf.ols("y ~ a + b", train).fit(cov_type="HC1")
    assert ours.index.tolist() == ["(Intercept)", "a", "b"]
    assert np.allclose(ours["estimate"], theirs.params, atol=0.005)
    assert np.allclose(ours["std_error"], theirs.bse, rtol=0.05)
    assert fit.equation().predict(train.assign(a=np.nan)).notna().all()
    compared = mc.compare("y ~ .", "site", train, "equation", train).predictions()["fitted"]
    assert np.allclose(compared.sort_index(), fit.equation().predict(train), atol=2e-3)  # Rounding.
    fit.save(tmp_path / "fit.mmc")
    train.to_csv(tmp_path / "new.csv", index=False)
    paths = [str(tmp_path / name) for name in ("fit.mmc", "new.csv", "out.csv")]
    assert main(["predict", *paths[:2], "--equation", "-o", paths[2]]) == 0
    assert np.allclose(pd.read_csv(paths[2])[".fitted"], fit.equation().predict(train))


def test_a_trusted_child_is_read():
    assert "* m" in mc.select_invariance("y ~ .", "site", sites(MILD)).equation().as_text()


@pytest.mark.slow
def test_a_stable_effect_below_a_mutable_child_is_read_safely():
    graph = [("a", "y"), ("b", "y"), ("y", "m"), ("y", "d"), ("m", "d")]
    train = children(STRONG, 500, 0, "shared descendant")
    fit = mc.select_invariance("y ~ a + b + m + d", "site", train, graph=graph, mutable="m")
    slopes = fit.equation().tidy().set_index("term")["in_equation"]
    # d - 0.9 m = 0.6 y + noise, whatever m does.
    assert slopes[["d", "m"]].tolist() == pytest.approx([0.6 / 1.36, -0.54 / 1.36], abs=0.05)


@pytest.mark.slow
def test_many_weak_inputs_are_shrunk():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(3120, 40))).add_prefix("x")
    table = table.assign(y=table.sum(axis=1) / 7 + rng.normal(size=3120), site=np.arange(3120) % 4)
    train, new = table[:120], table[120:]
    edges = [(name, "y") for name in table.columns[:40]]
    equation = mc.select_invariance("y ~ .", "site", train, graph=edges, mutable=[]).equation()
    theirs = smf.ols("y ~ " + " + ".join(table.columns[:40]), train).fit()
    assert equation.glance()["penalty"].item() >= 0.05
    errors = [np.mean((new["y"] - one.predict(new)) ** 2) for one in (equation, theirs)]
    assert errors[0] < errors[1]
