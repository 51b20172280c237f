"""The predictor on the corpus of real tables: its score against the peers, and its stated error."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show, timed
from benchmarks.corpus import COLLECTIONS, PEERS, Table, geometric_mean, read_corpus
from benchmarks.new_site import (
    adapted_errors,
    interval_rows,
    interval_summary,
    recalibration_errors,
    unit_warnings,
)
from benchmarks.real_plot import draw_ratios
from benchmarks.rivals import rival_errors, site_forest_errors
from minimaxcausal.results.fit import state_of

MORE_RATIOS = [
    "subset_over_safe",
    "adapted",
    "site_forest",
    "adapted_over_plain",
    "adapt_time",
    "equation",
]
# Least squares has blown up at this many times the best peer's error.
BLOWN_UP = 20


def run_fold(table: Table, train: pd.DataFrame, test: pd.DataFrame, more: bool) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    arguments = table.formula, table.env, train
    fit, seconds = timed(mc.select_invariance, *arguments, n_jobs=1)
    adapted = adapted_errors(table, fit, test)
    of_subset = table.errors(test, fit.predict(test, fit.subset))
    safe = list(state_of(fit).structure.roles.others)
    result = {
        "errors": table.errors(test, fit.predict(test)),
        "subset_errors": of_subset,
        "equation": table.errors(test, fit.equation().predict(test)),
        "adapted": adapted.assign(share=adapted["seconds"] / seconds),
        "site_forest": site_forest_errors(
            table, table.filled(train, train), table.filled(test, train)
        ),
        "rivals": rival_errors(table, table.filled(train, train), table.filled(test, train), safe),
        "warnings": unit_warnings(table, fit, test),
        "stated": fit.glance()["held_out_mse"].item(),
        "equation_stated": fit.equation().glance()["held_out_mse"].item(),
    }
    if more and table.kind == "numeric":
        result["intervals"] = interval_rows(table, fit, train, test)
        result["recalibration"] = recalibration_errors(table, fit, test)
    return result


def summarise(table: Table, folds: list[dict]) -> dict:
    errors, of_subset, rivals, adapted, site_forest, equation = (
        pd.concat([fold[key] for fold in folds])
        for key in ("errors", "subset_errors", "rivals", "adapted", "site_forest", "equation")
    )
    best = table.peers.min()
    row = {
        "table": table.name,
        "collection": table.collection,
        "minimax": errors.max(skipna=False) / best,
        "subset": of_subset.max(skipna=False) / best,
        "adapted": adapted["error"].max(skipna=False) / best,
        "site_forest": site_forest.max() / best,
        "equation": equation.max(skipna=False) / best,
        "adapted_over_plain": adapted["error"].max(skipna=False) / errors.max(),
        "adapt_time": adapted["share"].max(),
        **table.peers.reindex(PEERS) / best,
        "subset_over_safe": of_subset.max(skipna=False) / rivals.max().min(),
        "stated_over_real": np.mean([fold["stated"] for fold in folds]) / errors.mean(),
        "equation_stated": np.mean([fold["equation_stated"] for fold in folds]) / equation.mean(),
    }
    if "intervals" in folds[0]:
        rows, local = (pd.concat([f[key] for f in folds]) for key in ("intervals", "recalibration"))
        row |= {
            **interval_summary(rows),
            "recalibrated_stated": local["stated"].mean() / local["after"].mean(),
            "recalibrated": local["after"].sum() / local["before"].sum(),
        }
    return row


def show_totals(title: str, results: pd.DataFrame) -> None:
    ratios = results[["minimax", "subset", *PEERS, *MORE_RATIOS]].dropna(axis=1)
    totals = {
        "geometric_mean": ratios.apply(geometric_mean),
        "worst": ratios.max(),
        "within_10%": (ratios <= 1.1).sum(),
    }
    show(f"Over {title}, {len(results)} tables", totals, index=True)


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--tables", nargs="+", help="by default, all that have scores")
    arguments.add_argument("--collections", nargs="+", default=COLLECTIONS)
    mode = arguments.add_mutually_exclusive_group()
    mode.add_argument("--keep", action="store_true", help="the tables with gaps, unfilled")
    mode.add_argument("--new-site", action="store_true", help="intervals and recalibration too")
    arguments.add_argument("--plot", type=Path, help="where to write a picture of the ratios")
    args = arguments.parse_args()
    tables = [t for t in read_corpus(args.data_dir, args.tables, args.collections) if len(t.peers)]
    tables = [table for table in tables if not args.keep or table.rows.isna().any(axis=None)]
    jobs = [(t, *split, args.new_site) for t in tables for split in t.splits(not args.keep)]
    runs = Parallel(-1, batch_size=1)(delayed(run_fold)(*job) for job in jobs)
    results = pd.DataFrame(
        summarise(table, [run for job, run in zip(jobs, runs, strict=True) if job[0] is table])
        for table in tables
    ).set_index("table")
    show("Worst held-out error over the best peer's", results, index=True)
    for collection, part in results.groupby("collection"):
        show_totals(collection, part)
    show_totals("both", results)
    show_totals("those where least squares holds", results[results["ols"] < BLOWN_UP])
    warned = pd.DataFrame(
        {"collection": t.collection, "interventional": t.interventional, "warned": bool(text)}
        for (t, *_), run in zip(jobs, runs, strict=True)
        for text in run["warnings"]
    ).groupby(["collection", "interventional"])["warned"]
    show("Held-out environments whose values draw a warning", warned.agg(["sum", "size"]), True)
    honest = (results[["stated_over_real", "equation_stated"]] - 1).abs() <= 0.25
    show("Tables on which held_out_mse is within 25% of the real mean error", honest.sum(), True)
    if "coverage" in results:
        numeric = results.loc[:, "coverage":].dropna(how="all")
        totals = {
            "mean": numeric.mean(),
            "geometric_mean": numeric.apply(geometric_mean),
            "least": numeric.min(),
            "most": numeric.max(),
            "at_least_0.85": (numeric >= 0.85).sum(),
        }
        show(f"Over the {len(numeric)} numeric tables", totals, index=True)
    if args.plot:
        draw_ratios(results, args.plot)


if __name__ == "__main__":
    main()
