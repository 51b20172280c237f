"""How often `diagnose` raises an alarm: at sound sites, at failing ones, and on real tables."""

import warnings

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import Table, read_corpus
from minimaxcausal.results.fit import Fit
from simulations.deployment import FAILURES, failing, hospitals

N_ROWS = 800


def fitted(formula: str, env: str, rows: pd.DataFrame) -> Fit:
    fit = mc.select_invariance(formula, env, rows, n_jobs=1)
    fit.diagnose(rows[:50])
    return fit


def outcome(fit: Fit, rows: pd.DataFrame) -> dict:
    found = fit.diagnose(rows)
    worse = found.checks.query("verdict == 'worse'")["check"]
    return {"alarm": bool(found.alarms()), "checks": " ".join(worse), "found": found}


def simulated(memory: Memory, n_sites: int, binary: bool, spread: float, seed: int) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    fit = memory.cache(fitted)("y ~ .", "site", hospitals(n_sites, 300, seed, binary, spread))
    runs, study = [], {"sites": n_sites, "binary": binary, "spread": spread}
    for number, rows in hospitals(4, N_ROWS, seed + 1, binary, spread).groupby("site"):
        sites = {"sound": rows}
        error = np.mean(np.square(rows["y"] - fit.predict(rows)))
        for failure in FAILURES[:2] if binary else FAILURES[::2]:
            sites[failure] = failing(rows, failure, error, seed + number)
        runs += [{**study, "site": name, **outcome(fit, one)} for name, one in sites.items()]
    return runs


def real(memory: Memory, table: Table, train: pd.DataFrame, test: pd.DataFrame) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    fit, runs = memory.cache(fitted)(table.formula, table.env, train), []
    for _, rows in test.groupby(table.env):
        run = outcome(fit, rows)
        within = run["found"].errors["mse"].item() <= fit.glance()["held_out_max_mse"].item()
        runs.append({"table": table.name, "within": within, **run})
    return runs


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["simulated", "real"])
    arguments.add_argument("--seeds", type=int, default=10)
    arguments.add_argument("--first-seed", type=int, default=1000)
    arguments.add_argument("--tables", nargs="+")
    arguments.add_argument("--cache", help="a folder in which to keep the fits")
    args = arguments.parse_args()
    memory = Memory(args.cache, verbose=0)
    if args.part == "simulated":
        seeds = range(args.first_seed, args.first_seed + 2 * args.seeds, 2)
        studies = [
            (k, b, spread) for k in (3, 5, 10) for b in (False, True) for spread in (0, 0.15)
        ]
        calls = [delayed(simulated)(memory, *study, seed) for study in studies for seed in seeds]
    else:
        tables = [t for t in read_corpus(args.data_dir, args.tables) if t.kind != "multiclass"]
        calls = [delayed(real)(memory, t, *split) for t in tables for split in t.splits()]
    runs = pd.concat(map(pd.DataFrame, Parallel(-1, batch_size=1)(calls)), ignore_index=True)
    if args.part == "simulated":
        shares = runs.pivot_table("alarm", ["binary", "sites", "spread"], "site")
        show(f"The share of sites of {N_ROWS} rows with an alarm", shares, index=True)
        sound = runs["site"] == "sound"
    else:
        shares = runs.groupby("within")["alarm"].agg(["mean", "size"])
        show("By whether the error is within that of the left-out environments", shares, index=True)
        sound = runs["within"]
    rang = runs[sound & runs["alarm"]]
    show("What rang at sound sites", rang["checks"].value_counts(), index=True)


if __name__ == "__main__":
    main()
