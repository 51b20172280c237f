"""A whole fit and its printout: beside a forest, on two workers, and beside another checkout.

Times are by the clock, one after another, so nothing else should run meanwhile.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import minimaxcausal as mc
from benchmarks.common import parser, show, timed
from benchmarks.corpus import geometric_mean, read_corpus
from simulations.sparse_codes import sparse_codes

MANY_ROWS, LARGE = 1000, 5000
# Runs in the other checkout, which need not have this folder.
OTHER = """
import pickle, sys, time, warnings
import minimaxcausal as mc
warnings.simplefilter("ignore")
times = []
for table in pickle.load(sys.stdin.buffer):
    start = time.perf_counter()
    str(mc.select_invariance(*table, n_jobs=1))
    times.append(time.perf_counter() - start)
print(*times)
"""


def printed(formula: str, env: str, rows: pd.DataFrame, n_jobs: int):
    fit = mc.select_invariance(formula, env, rows, n_jobs=n_jobs)
    str(fit)
    return fit


def measure(target: str, env: str, rows: pd.DataFrame, roots: tuple[str, ...]) -> dict:
    fit, one = timed(printed, f"`{target}` ~ .", env, rows, 1)
    shared, two = timed(printed, f"`{target}` ~ .", env, rows, 2)
    x = pd.get_dummies(rows.drop(columns=[target, env]))
    forest = timed(RandomForestRegressor().fit, x, rows[target])[1]
    heads = [
        effect in roots
        for cause, effect, sure in fit.graph.edges(data="oriented")
        if sure and (cause in roots) != (effect in roots)
    ]
    same = fit.tidy().equals(shared.tidy()) and fit.predict(rows).equals(shared.predict(rows))
    row = {"rows": len(rows), "seconds": one, "over_forest": one / forest, "two_workers": one / two}
    return row | {"same": same, "sure": len(heads), "wrong": sum(heads)}


def seconds_in(checkout: Path, tables: list[tuple]) -> list[float]:
    settings = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}
    command = [sys.executable, "-c", OTHER]
    return [
        *map(
            float, subprocess.check_output(command, input=pickle.dumps(tables), **settings).split()
        )
    ]


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--against", type=Path, help="a folder that holds minimaxcausal/")
    arguments.add_argument("--tables", nargs="+", help="by default all, and three simulated ones")
    args = arguments.parse_args()
    corpus = [t for t in read_corpus(args.data_dir, args.tables) if t.kind != "multiclass"]
    tables = {t.name: (t.target, t.env, t.whole(), t.roots) for t in corpus}
    if not args.tables:
        tables["simulated ADNI"] = "FAQ", "age_group", mc.datasets.simulate_adni(), ()
        tables["simulated codes"] = "y", "site", sparse_codes(0), ()
        tables["simulated census"] = "y", "site", sparse_codes(1, n_sites=10, n_areas=100), ()
    warm_up = "target ~ .", "age_group", mc.datasets.load_diabetes_by_age()
    printed(*warm_up, 2)  # loads the libraries
    results = pd.DataFrame.from_dict({n: measure(*t) for n, t in tables.items()}, orient="index")
    small = results.index[results["rows"] < MANY_ROWS]
    if args.against:
        calls = [(f"`{tables[name][0]}` ~ .", *tables[name][1:3]) for name in small]
        other = seconds_in(args.against.resolve(), [warm_up, *calls])[1:]
        results.loc[small, "gain"] = other / results.loc[small, "seconds"]
    show("select_invariance and print", results, index=True)

    real = results.loc[[table.name for table in corpus]]
    figures = {
        f"Over a forest, from {MANY_ROWS} rows": real.query("rows >= @MANY_ROWS")["over_forest"],
        f"Two workers' gain, from {LARGE} rows": real.query("rows >= @LARGE")["two_workers"],
        f"Gain on the other, under {MANY_ROWS} rows": results.reindex(small, columns=["gain"])[
            "gain"
        ],
    }
    totals = {name: (geometric_mean(v), v.min(), v.max()) for name, v in figures.items()}
    show("Ratios", pd.DataFrame(totals, index=["geometric_mean", "least", "most"]).T, index=True)
    arrows = real.groupby([table.interventional for table in corpus])[["sure", "wrong"]].sum()
    show("Sure arrows at a root", arrows.rename_axis("interventional"), index=True)


if __name__ == "__main__":
    main()
