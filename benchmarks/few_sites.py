"""The predictor when trained on two or three environments, against ridge and a forest."""

import warnings

import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import Table, geometric_mean, read_corpus
from benchmarks.rivals import rival_errors

MIN_ENVIRONMENTS = 5


def run(table: Table, count: int, draw: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train, test = table.few_sites(count, draw)
    fit = mc.select_invariance(table.formula, table.env, train, n_jobs=1)
    inputs = list(train.columns.drop([table.target, table.env]))
    best = rival_errors(table, train, test, inputs).mean().min()
    ratio = table.errors(test, fit.predict(test)).mean(skipna=False) / best
    return {"table": table.name, "sites": count, "ratio": ratio}


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--tables", nargs="+")
    # Draws 0 to 3 guided the design.
    arguments.add_argument("--draws", type=int, nargs="+", default=[4, 5])
    args = arguments.parse_args()
    tables = [
        table
        for table in read_corpus(args.data_dir, args.tables)
        if len(table.peers) and len(table.fold_of) >= MIN_ENVIRONMENTS
    ]
    jobs = [(table, count, draw) for table in tables for count in (2, 3) for draw in args.draws]
    runs = pd.DataFrame(Parallel(-1, batch_size=1)(delayed(run)(*job) for job in jobs))
    ratios = runs.pivot_table("ratio", "table", "sites", geometric_mean)
    show("Mean error in the other environments, over the better rival's", ratios, index=True)
    totals = {"geometric_mean": ratios.apply(geometric_mean), "worst": ratios.max()}
    show(f"Over {len(ratios)} tables", totals, index=True)


if __name__ == "__main__":
    main()
