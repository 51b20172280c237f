"""One fit with three horizons against a fit at each, on the real censored tables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show, timed
from benchmarks.event_corpus import CensoredTable, read_event_tables
from minimaxcausal.results.fit import Fit

# Of the table's own horizon.
SHARES = (1 / 3, 2 / 3, 1)


def run(table: CensoredTable, train: pd.DataFrame, test: pd.DataFrame) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)

    def fit(horizon: object) -> Fit:
        found = mc.select_invariance(table.formula, table.env, train, horizon=horizon, n_jobs=1)
        str(found)
        return found

    horizons, runs = [share * table.horizon for share in SHARES], []
    alone = [timed(fit, horizon) for horizon in horizons]
    several, seconds = timed(fit, horizons)
    for share, horizon, (single, _) in zip(SHARES, horizons, alone, strict=True):
        scorer = replace(table, horizon=horizon)
        for _, rows in test.groupby(table.env):
            pair = several.predict(rows)[horizon], single.predict(rows)
            together, apart = (scorer.score(rows, fitted) for fitted in pair)
            runs.append(
                {
                    "table": table.name,
                    "share": round(share, 2),
                    "together": together,
                    "apart": apart,
                    "time": seconds / alone[1][1],
                }
            )
    return runs


def main() -> None:
    tables = read_event_tables(parser(__doc__, data=True).parse_args().data_dir)
    calls = [
        delayed(run)(t, *split)
        for t in tables
        if isinstance(t, CensoredTable)
        for split in t.splits()
    ]
    runs = pd.concat(map(pd.DataFrame, Parallel(-1, batch_size=1)(calls)))
    means = runs.groupby(["table", "share"])[["together", "apart"]].mean()
    ratios = (
        (means["together"] / means["apart"])
        .unstack()
        .assign(time=runs.groupby("table")["time"].median())
    )
    ratios.loc["geometric mean"] = np.exp(np.log(ratios).mean())
    show(
        "Brier scores over those of a fit at that horizon alone, and the time over one's",
        ratios,
        index=True,
    )


if __name__ == "__main__":
    main()
