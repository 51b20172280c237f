"""The verdicts on variables: in real tables of baseline covariates, and with a planted child."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from joblib import Parallel, delayed
from sklearn.metrics import roc_auc_score

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import Table, geometric_mean, read_corpus
from simulations.planted import planted_child

# No covariate of these can be an effect of the target.
BASELINE = "gusto_death ist_stroke support_death warfarin_dose pisa_maths bike_hourly"
# What differs between sites, and its standard deviation.
CHILDREN = (("slope", 0.3), ("slope", 0.6), ("offset", 0.4), ("offset", 1.0))


def fitted(table: Table, rows: pd.DataFrame):
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    return mc.select_invariance(table.formula, table.env, rows, n_jobs=1)


def verdicts(table: Table, without: str | None) -> pd.DataFrame:
    rows = table.whole()
    found = fitted(table, rows[rows[table.env] != without]).variables()
    return found.set_index("variable")[["verdict", "safe"]]


def baseline(tables: list[Table], most: int) -> None:
    jobs = [(table, env) for table in tables for env in [None, *sorted(table.fold_of)[:most]]]
    runs = Parallel(-1, batch_size=1)(delayed(verdicts)(*job) for job in jobs)
    rows = []
    for table in tables:
        whole, *others = (run for job, run in zip(jobs, runs, strict=True) if job[0] is table)
        changed = [
            (one["verdict"].reindex(whole.index) != whole["verdict"]).sum() for one in others
        ]
        outside = whole.index[~whole["safe"]]
        rows.append((table.name, len(whole), len(outside), np.mean(changed), ", ".join(outside)))
    found = pd.DataFrame(rows, columns=["table", "covariates", "not_safe", "changed", "which"])
    show("Outside fit.safe, and verdicts changed on average by dropping an environment", found)
    total, not_safe, changed = found[["covariates", "not_safe", "changed"]].sum()
    print(
        f"\n{not_safe:.0f} of {total:.0f} are not safe. {changed / total:.1%} of verdicts change."
    )


def planted_fold(table: Table, fold: int, noise: float) -> list[dict]:
    train, test = list(table.splits())[fold]
    plain = fitted(table, train)
    without, rows = table.errors(test, plain.predict(test)).mean(), []
    for number, (kind, spread) in enumerate(CHILDREN):
        child = kind, spread, noise, [fold, number]
        seen, moved = planted_child(train, test, table.target, table.env, *child)
        fit = fitted(table, seen)
        row = {
            "caught": "planted" not in fit.safe,
            "others_lost": len(set(plain.safe) - set(fit.safe)),
            "ratio": table.errors(moved, fit.predict(moved)).mean() / without,
        }
        rows.append({"table": table.name, "child": f"{kind} {spread:g}", **row})
    return rows


def planted(tables: list[Table], noise: float) -> None:
    jobs = (delayed(planted_fold)(table, fold, noise) for table in tables for fold in range(3))
    runs = pd.DataFrame([row for rows in Parallel(-1, batch_size=1)(jobs) for row in rows])
    summary = {
        "caught": ("caught", "mean"),
        "others_lost": ("others_lost", "mean"),
        "ratio": ("ratio", geometric_mean),
        "worst": ("ratio", "max"),
    }
    for by in ("table", "child", "all"):
        found = runs.assign(all=f"{len(runs)} fits").groupby(by).agg(**summary)
        show(f"A planted child, by {by}: the error over that of a fit without it", found, True)


def gusto(table: Table) -> None:
    rows = table.whole()
    worst = rows["killip"] == "IV"
    predicted = fitted(table, rows).predict(rows[worst]).mean()
    print(
        f"\nKillip IV: {rows.loc[worst, table.target].mean():.1%} died, {predicted:.1%} predicted."
    )
    formula = f"{table.target} ~ " + " + ".join(rows.columns.drop([table.target, table.env]))
    parts = [
        test[[table.target]].assign(
            minimax=fitted(table, train).predict(test),
            logistic=smf.logit(formula, train).fit(disp=0).predict(test),
        )
        for train, test in table.splits()
    ]
    left_out = pd.concat(parts)
    for name in ("minimax", "logistic"):
        print(f"Left-out AUC, {name}: {roc_auc_score(left_out[table.target], left_out[name]):.4f}")


def adni() -> None:
    rows = mc.datasets.simulate_adni()
    fit = mc.select_invariance("FAQ ~ .", "age_group", rows)
    formula = "FAQ ~ " + " + ".join(fit.safe)
    worst = mc.compare(formula, "age_group", rows, ["ols"]).tidy()["max_mse"].item()
    print(f"\nSimulated ADNI: least squares on fit.safe has a worst left-out error of {worst:.2f}.")
    print("Not safe:", ", ".join(name for name in rows.columns[2:] if name not in fit.safe))


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["baseline", "planted", "examples"])
    arguments.add_argument("--tables", nargs="+", default=BASELINE.split())
    arguments.add_argument("--drops", type=int, default=12, help="the most environments of a table")
    arguments.add_argument("--noise", type=float, default=0.7, help="the planted child's")
    args = arguments.parse_args()
    if args.part == "baseline":
        baseline(read_corpus(args.data_dir, args.tables), args.drops)
    elif args.part == "planted":
        planted(read_corpus(args.data_dir, args.tables), args.noise)
    else:
        gusto(*read_corpus(args.data_dir, ["gusto_death"]))
        adni()


if __name__ == "__main__":
    main()
