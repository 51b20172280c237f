"""Censored and counted targets: the real tables against their peers, and simulated sites."""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import geometric_mean
from benchmarks.event_corpus import CensoredTable, CountedTable, read_event_tables
from simulations.events import HORIZON, count_sites, survival_sites

CAUSES = "Surv(time, event) ~ a + b"


def timed_fit(formula: str, rows: pd.DataFrame, **options: object) -> tuple[object, float]:
    start = time.process_time()
    fit = mc.select_invariance(formula, "env", rows, n_jobs=1, **options)
    return fit, time.process_time() - start


def run_fold(table: CensoredTable | CountedTable, train: pd.DataFrame, test: pd.DataFrame) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    if isinstance(table, CensoredTable):
        flags = (train["event"] == 1) & (train["time"] <= table.horizon)
        binary = train.drop(columns=["time", "event"]).assign(y=flags)
    else:
        counts = train[table.target]
        binary = train.drop(columns=[table.target, table.exposure], errors="ignore")
        binary["y"] = counts > counts.median()
    fit, seconds = timed_fit(table.formula, train, **table.options)
    result = {"seconds": seconds, "binary_seconds": timed_fit("y ~ .", binary)[1]}
    for name, subset in (("minimax", None), ("subset", fit.subset)):
        fitted = fit.predict(test, subset)
        result[name] = [table.score(rows, fitted[rows.index]) for _, rows in test.groupby("env")]
    if isinstance(table, CountedTable):
        result["coverage"] = fit.diagnose(test).errors["coverage"].tolist()
    return result


def summarise(table: CensoredTable | CountedTable, folds: list[dict]) -> dict:
    def mean(key: str) -> float:
        return float(np.mean(np.hstack([fold.get(key, np.nan) for fold in folds])))

    best = table.peers.min()
    return {
        "table": table.name,
        "kind": table.kind,
        **{name: mean(name) / best for name in ("minimax", "subset")},
        **table.peers / best,
        "time_over_binary": mean("seconds") / mean("binary_seconds"),
        "coverage": mean("coverage"),
    }


def run_seed(seed: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train, _ = survival_sites(seed)
    test, _ = survival_sites(seed + 1000, 5000, slopes=(-1.0,), follow_up=(1e9,))
    fit = mc.select_invariance("Surv(time, event) ~ .", "site", train, horizon=HORIZON, n_jobs=1)
    cox = mc.compare(CAUSES, "site", train, "cox", test, horizon=HORIZON, n_jobs=1)
    naive = mc.discover("I(event == 1) ~ a + b + z", "site", train, n_jobs=1)
    counts, new = count_sites(seed)[0], count_sites(seed + 1000)[0]
    counted = mc.select_invariance("y ~ . + offset(log(years))", "site", counts, n_jobs=1)
    return {
        "right": fit.mutable == ("m",) and not fit.target_shifts,
        "over_cox": fit.diagnose(test).errors["mse"].item() / cox.tidy()["max_mse"].item(),
        "plain_indicator_right": not naive.target_shifts,
        "count_right": not (counted.mutable or counted.target_shifts),
        "count_coverage": counted.diagnose(new).errors["coverage"].mean(),
    }


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--seeds", type=int, default=20)
    args = arguments.parse_args()
    runs = pd.DataFrame(Parallel(-1)(delayed(run_seed)(seed) for seed in range(args.seeds)))
    show(f"Simulated, {args.seeds} seeds", runs.astype(float).agg(["mean", "min", "max"]), True)

    tables = read_event_tables(args.data_dir)
    jobs = [(table, *split) for table in tables for split in table.splits()]
    folds = Parallel(-1, batch_size=1)(delayed(run_fold)(*job) for job in jobs)
    results = pd.DataFrame(
        summarise(table, [fold for job, fold in zip(jobs, folds, strict=True) if job[0] is table])
        for table in tables
    ).set_index("table")
    show("Mean held-out score over the best peer's", results, index=True)
    show("Geometric means", results.groupby("kind").agg(geometric_mean), index=True)


if __name__ == "__main__":
    main()
