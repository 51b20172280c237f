"""Every public call's time on five tables: in Python, in R and on the command line.

Times are by the clock, on one worker, so nothing else should run meanwhile. A fit keeps what it has
computed, so each call gets a copy of a fit that has only been printed.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import pyplot
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

import minimaxcausal as mc
from benchmarks.common import parser, show, timed
from benchmarks.corpus import read_corpus
from benchmarks.real_speed import printed
from simulations.random_models import random_model
from simulations.sparse_codes import sparse_codes

MANY = 200_000
COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    """Each has the target `y` and the environment `site`."""
    real = read_corpus(folder, ["fries_oil_age", "firm_citations"], ["more"])
    small, middling = (t.whole().rename(columns={t.target: "y", t.env: "site"}) for t in real)
    long = random_model(2027).sample(50_000).rename(columns={"Y": "y", "E": "site"})
    # Of their 84 columns, the predictor reads a few in the first, and nearly all in the second.
    wide = {"wide": sparse_codes(2027), "census": sparse_codes(2028, n_sites=10, n_areas=100)}
    return {"small": small, "middling": middling, **wide, "long": long}


def calls(rows: pd.DataFrame, folder: Path) -> dict[str, Callable[[Any], Any]]:
    """Each takes a fit."""
    site = rows[rows["site"] == rows["site"].iloc[0]]
    many = rows.sample(MANY, replace=True, random_state=0)
    terms = list(rows.drop(columns=["y", "site"]).select_dtypes("number"))[:10]
    plain = ("tidy", "glance", "variables", "effects", "describe", "held_out", "diagnose", "sites")
    plain += ("label_curve", "augment", "worst_case", "risk_curve", "equation", "blend")
    return {name: lambda fit, name=name: str(getattr(fit, name)()) for name in plain} | {
        "predict": lambda fit: fit.predict(many),
        "predict_interval": lambda fit: fit.predict_interval(site),
        "explain": lambda fit: fit.explain(rows[:100]),
        "diagnose(rows)": lambda fit: str(fit.diagnose(site)),
        "recalibrate": lambda fit: fit.recalibrate(site),
        "adapt": lambda fit: fit.adapt(site.drop(columns="y")),
        "localize": lambda fit: fit.localize(n_jobs=1),
        "fixed equation": lambda fit: str(fit.equation(terms)),
        "stability": lambda fit: fit.equation().stability(),
        "to_code": lambda fit: fit.equation().to_code("sql"),
        "plot": lambda fit: pyplot.close(fit.plot().figure),
        "report": lambda fit: fit.report(folder / "report.html"),
        "save": lambda fit: fit.save(folder / "fit.mmc"),
        "load": lambda _: mc.load(folder / "fit.mmc"),
        "discover": lambda _: str(mc.discover("y ~ .", "site", rows, n_jobs=1)),
        "compare": lambda _: mc.compare("y ~ .", "site", rows, n_jobs=1),
    }


def in_python(rows: pd.DataFrame, folder: Path, only: list[str] | None) -> dict[str, float]:
    x = pd.get_dummies(rows.drop(columns=["y", "site"]))
    seconds = {"forest": timed(RandomForestRegressor().fit, x, rows["y"])[1]}
    fit, seconds["fit"] = timed(printed, "y ~ .", "site", rows, 1)
    seconds["two workers"] = timed(printed, "y ~ .", "site", rows, 2)[1]
    boosting = HistGradientBoostingRegressor().fit(x, rows["y"])
    seconds["boosting"] = timed(boosting.predict, x.sample(MANY, replace=True))[1]
    copy = pickle.dumps(fit)
    for name, call in calls(rows, folder).items():
        if name in only if only else (name != "compare" or len(rows) < 1000):
            seconds[name] = timed(call, pickle.loads(copy))[1]
    return seconds


def process(*arguments: Any) -> float:
    """The lesser of two runs."""
    how = {"check": True, "capture_output": True}
    return min(timed(subprocess.run, [*map(str, arguments)], **how)[1] for _ in range(2))


def on_the_command_line(rows: pd.DataFrame, folder: Path) -> dict[str, float]:
    table, many, fit, out = (folder / one for one in ("a.csv", "b.csv", "fit.mmc", "out.csv"))
    rows.to_csv(table, index=False)
    rows.sample(MANY, replace=True, random_state=0).to_csv(many, index=False)
    mc.select_invariance("y ~ .", "site", rows).save(fit)
    ours, model = (sys.executable, "-m", "minimaxcausal"), (table, "y ~ .", "--env", "site")
    return {
        "imports": process(sys.executable, "-c", "import pandas, sklearn.ensemble"),
        "select": process(*ours, "select", *model),
        "discover": process(*ours, "discover", *model),
        "diagnose": process(*ours, "diagnose", fit, table),
        "pandas": process(sys.executable, "-c", COPY, many, out),
        "predict": process(*ours, "predict", fit, many, "--output", out),
    }


def in_r(rows: pd.DataFrame, folder: Path) -> dict[str, float]:
    rows.to_csv(folder / "a.csv", index=False)
    script = Path(__file__).with_suffix(".R")
    lines = subprocess.check_output(["Rscript", script, folder], text=True).splitlines()
    return {name: float(seconds) for name, seconds in (line.split("\t") for line in lines)}


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("interface", choices=["python", "r", "command"])
    arguments.add_argument(
        "--tables", nargs="+", default=["small", "middling", "wide", "census", "long"]
    )
    arguments.add_argument(
        "--calls", nargs="+", help="in Python; by default all, but compare only on small"
    )
    args = arguments.parse_args()
    each = tables(args.data_dir)
    with tempfile.TemporaryDirectory() as name:
        if args.interface == "python":  # Loads the libraries.
            in_python(sparse_codes(0, 400, 24, 3), Path(name), args.calls)
        run = {"r": in_r, "command": on_the_command_line}.get(args.interface)
        more = () if run else (args.calls,)
        found = pd.DataFrame(
            {k: (run or in_python)(each[k], Path(name), *more) for k in args.tables}
        )
    show("Seconds", found, index=True)
    goals = {"predict": "pandas", "select": "imports"} if args.interface == "command" else {}
    if args.interface == "python":
        goals = dict.fromkeys(found.index[4:], "fit") | {"fit": "forest", "predict": "boosting"}
        goals |= {"two workers": "fit"}
    ratios = {
        f"{a} / {b}": found.loc[a] / found.loc[b] for a, b in goals.items() if a in found.index
    }
    if ratios:
        show("Ratios", pd.DataFrame(ratios).T, index=True)


if __name__ == "__main__":
    main()
