"""The model of how sites differ: localize, recalibrate, the sources of error, and its intervals."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show, timed
from benchmarks.corpus import Table, geometric_mean, read_corpus
from simulations.differing import FAULTS, random_effects, with_fault

N_LABELS, N_DRAWS = (30, 100), 5
CLOSE = 1.25


def own_sites(table: Table, best_peer: float) -> dict:
    """Rows whose position ends in 7, 8 or 9 are held out."""
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    held = np.arange(len(table.rows)) % 10 >= 7
    train, test = (table.filled(table.rows[rows], table.rows[~held]) for rows in (~held, held))
    fit, fit_time = timed(mc.select_invariance, table.formula, table.env, train, n_jobs=1)
    local, seconds = timed(fit.localize, n_jobs=1)
    before, after = (table.errors(test, one.predict(test)).mean() for one in (fit, local))
    ends, y = local.predict_interval(test), test[table.target]
    return {
        "table": table.name,
        "collection": table.collection,
        "predict": before / best_peer,
        "localize": after / best_peer,
        "over_predict": after / before,
        "stated": local.glance()["held_out_mse"].item() / after,
        "coverage": y.between(ends["lower"], ends["upper"]).mean() if y.nunique() > 2 else np.nan,
        "time": seconds / fit_time,
    }


def labelled_sites(table: Table, with_curve: bool) -> pd.DataFrame:
    """Each held-out environment is recalibrated on some rows, and scored on its others."""
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    generator, found = np.random.default_rng(0), []
    for train, test in table.splits():
        fit = mc.select_invariance(table.formula, table.env, train, n_jobs=1)
        curve = fit.label_curve().set_index("n_labels")["mse"] if with_curve else {}
        for count in N_LABELS:
            for _, rows in test.groupby(table.env):
                for _ in range(N_DRAWS * (len(rows) >= 1.5 * count)):
                    order = generator.permutation(len(rows))
                    local, rest = (
                        fit.recalibrate(rows.iloc[order[:count]]),
                        rows.iloc[order[count:]],
                    )
                    before, after = (
                        table.errors(rest, f.predict(rest)).item() for f in (fit, local)
                    )
                    stated = local.glance()["held_out_mse"].item()
                    found.append((count, before, after, stated, curve.get(count, np.nan)))
    columns = ["n_labels", "before", "after", "stated", "curve"]
    means = pd.DataFrame(found, columns=columns).groupby("n_labels", as_index=False).mean()
    return means.assign(table=table.name, collection=table.collection)


def named_sources(binary: bool, tau: float, seed: int) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    fit, found = (
        mc.select_invariance("y ~ .", "site", with_fault(8, 300, seed, "", binary, tau)),
        [],
    )
    for fault in ["", *(one for one in FAULTS if not (binary and one == "noise"))]:
        diagnosis = fit.diagnose(with_fault(1, 500, 1000 + seed, fault, binary, tau * (not fault)))
        largest = diagnosis.excess.iloc[0]
        named = "adds most" in str(diagnosis) or (diagnosis.excess["lower"] > 0).any()
        right = largest["source"] == FAULTS[fault] if fault else named
        found.append({"binary": binary, "tau": tau, "fault": fault or "none", "named": right})
    return found


def covered(kind: str, n_sites: int, n_rows: int, visits: int, seed: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    study = random_effects(n_sites, n_rows, seed, (0.5, 0.3, 0.4, 0.15), kind, visits)
    formula = "y ~ a + b + z" + " + offset(log(years))" * (kind == "count")
    options = {"cluster": "patient"} if visits > 1 else {}
    table = mc.select_invariance(formula, "site", study.rows, before=True, **options).sites()
    truth = [study.departures.loc[row.env, row.term] for row in table.itertuples()]
    truth = np.array(truth) / (2 if kind == "count" else 1)
    inside = ((table["lower"] <= truth) & (truth <= table["upper"])).groupby(table["term"]).mean()
    return {"kind": kind, "sites": n_sites, "rows": n_rows, "visits": visits, **inside}


def show_own(tables: list[Table], folder: Path) -> None:
    peers = pd.read_csv(folder / "own_site_scores.csv", index_col="name").min(axis=1)
    runs = (delayed(own_sites)(table, peers[table.name]) for table in tables if table.name in peers)
    show("At the training sites", found := pd.DataFrame(Parallel(2, batch_size=1)(runs)))
    figures = found.drop(columns=["table", "collection"])
    show("Over the tables", figures.agg([geometric_mean, "min", "max"]), index=True)


def show_labels(tables: list[Table], save: Path | None, against: Path | None) -> None:
    runs = (delayed(labelled_sites)(table, save is None) for table in tables)
    found = pd.concat(Parallel(2, batch_size=1)(runs)).set_index(["n_labels", "table"])
    if save:
        return found.to_csv(save)
    ratios = found[["stated", "curve"]].div(found["after"], axis=0)
    ratios["left"] = found["after"] / found["before"]
    if against:
        ratios["over_other"] = found["after"] / pd.read_csv(against, index_col=[0, 1])["after"]
    show("After recalibrating", ratios.sort_index(), index=True)
    show("Over the tables", ratios.groupby("n_labels").agg([geometric_mean, "max"]).T, index=True)
    close = np.abs(np.log(ratios[["stated", "curve"]])) < np.log(CLOSE)
    show("Share of tables within 25%", close.groupby("n_labels").mean(), index=True)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=["own", "labels", "sources", "coverage"])
    arguments.add_argument("--data-dir", type=Path, help="for own and labels")
    arguments.add_argument("--collections", nargs="+", default=["real", "sites", "more"])
    arguments.add_argument("--save", type=Path, help="write labels' errors, as another release's")
    arguments.add_argument("--against", type=Path, help="a file that --save wrote")
    arguments.add_argument("--seeds", type=int, default=50)
    given = arguments.parse_args()
    seeds = range(given.seeds)
    if given.part == "sources":
        runs = (
            delayed(named_sources)(b, t, s) for b in (False, True) for t in (0, 0.3) for s in seeds
        )
        found = pd.DataFrame([row for run in Parallel(2)(runs) for row in run])
        shares = found.pivot_table("named", ["binary", "tau"], "fault")
        return show("Share named first; under none, share with anything named", shares, index=True)
    if given.part == "coverage":
        sizes = [(5, 200, 1), (20, 200, 1), (60, 20, 1)]
        settings = [(kind, *size) for kind in ("number", "binary", "count") for size in sizes]
        runs = (
            delayed(covered)(*one, s) for one in [*settings, ("number", 20, 200, 5)] for s in seeds
        )
        shares = pd.DataFrame(Parallel(2)(runs)).groupby(["kind", "sites", "rows", "visits"]).mean()
        return show("Coverage of the departures' 95% intervals", shares, index=True)
    tables = read_corpus(given.data_dir, collections=given.collections)
    tables = [table for table in tables if table.kind != "multiclass"]
    if given.part == "own":
        return show_own(tables, given.data_dir)
    show_labels(tables, given.save, given.against)


if __name__ == "__main__":
    main()
