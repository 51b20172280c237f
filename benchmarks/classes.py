"""The table of classes on the real tables: does its worst case cover, and hold still?"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import Table, geometric_mean, read_corpus
from minimaxcausal.results.fit import Fit

COVERS, FAR_ABOVE, UNSUPPORTED, STEADY = 0.95, 10, 0.2, 1.25


def fitted(table: Table, rows: pd.DataFrame, **options: object) -> Fit:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    return mc.select_invariance(table.formula, table.env, rows, n_jobs=1, **options)


def cover(table: Table, train: pd.DataFrame, test: pd.DataFrame) -> dict:
    """The chosen class's risk, over its predictor's worst error in the held-out environments."""
    fit = fitted(table, train)
    chosen, summary = fit.tidy().iloc[0], fit.summary()
    prose = summary.header, *(text for one in summary.sections for text in one.paragraphs)
    return {
        "table": table.name,
        "ratio": chosen["risk"] / table.errors(test, fit.predict(test, fit.subset)).max(),
        "unsupported": chosen["unsupported"],
        "has_rows": len(fit.tidy()) >= min(fit.n_classes, 2),
        "words": len(" ".join(prose).split()),
    }


def steadiness(table: Table) -> dict:
    """Each of the default table's classes, under three seeds and both searches."""
    runs = [(0, "auto"), (1, "auto"), (2, "auto"), (0, "all")]
    fits = [fitted(table, table.whole(), random_state=seed, search=how) for seed, how in runs]
    leading = fits[0].tidy().head(5)
    risks = np.array([[fit.risk(subset) for subset in leading["subset"]] for fit in fits])
    return {
        "table": table.name,
        "classes": len(leading),
        "spread": (risks.max(0) / risks.min(0)).max(),
        "sd_over_std_error": risks[:3, 0].std(ddof=1) / leading["std_error"][0],
    }


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["cover", "seeds"])
    arguments.add_argument("--collections", nargs="+", default=["real", "sites", "more"])
    given = arguments.parse_args()
    tables = read_corpus(given.data_dir, collections=given.collections)
    tables, run = (
        [table for table in tables if table.kind != "multiclass"],
        Parallel(2, batch_size=1),
    )
    if given.part == "seeds":
        show(
            "Across seeds and searches",
            found := pd.DataFrame(run(map(delayed(steadiness), tables))),
        )
        figures = {
            "within 25%": (found["spread"] <= STEADY).mean(),
            "within a standard error": (found["sd_over_std_error"] <= 1).mean(),
        }
        return show("Share of tables", [figures])
    found = pd.DataFrame(run(delayed(cover)(t, *split) for t in tables for split in t.splits()))
    show("Each table", found.groupby("table")["ratio"].agg(["min", "max"]), index=True)
    figures = {
        "fits": len(found),
        "covered": (found["ratio"] >= COVERS).mean(),
        "geometric_mean": geometric_mean(found["ratio"]),
        "over_ten_times": (found["ratio"] > FAR_ABOVE).mean(),
        "unsupported": (found["unsupported"] > UNSUPPORTED).mean(),
        "has_rows": found["has_rows"].mean(),
        "median_words": found["words"].median(),
    }
    show("Over the fits", [figures])


if __name__ == "__main__":
    main()
