"""`ordered=True` against the default, trained on the first two thirds of the periods."""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from benchmarks.corpus import read_corpus
from benchmarks.event_corpus import read_event_tables
from minimaxcausal.results.fit import state_of
from minimaxcausal.utils.spelling import natural_key
from simulations.deployment import DRIFTS, periods

# All of them guided the design.
TABLES = (
    *("bike_hourly", "gas_turbine_nox", "gas_concentration_wide", "nhanes_blood_pressure"),
    *("air_sensor_drift", "gas_drift_multi", "kidney_transplant", "oasis_dementia"),
)


def run(name: str, formula: str, env: str, rows: pd.DataFrame, options: dict) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    labels = sorted(rows[env].unique(), key=lambda label: natural_key(str(label)))
    early = rows[env].isin(labels[: max(round(len(labels) * 2 / 3), 3)])
    mc.select_invariance(formula, env, rows[early], n_jobs=1, **options)  # loads the libraries
    found = []
    for ordered in (False, True):
        start = time.perf_counter()
        fit = mc.select_invariance(formula, env, rows[early], ordered=ordered, n_jobs=1, **options)
        seconds, error = (
            time.perf_counter() - start,
            fit.diagnose(rows[~early]).errors["mse"].mean(),
        )
        found.append((error, abs(np.log(fit.glance()["held_out_mse"].item() / error)), seconds))
    (error, miss, seconds), (ours, our_miss, our_seconds) = found
    drift = state_of(fit).blend.drift
    return {
        "table": name,
        "periods": len(drift.labels),
        "level": drift.rule,
        "recency": drift.recency,
        "error": ours / error,
        "stated_off_by": np.exp(our_miss),
        "default_off_by": np.exp(miss),
        "time": our_seconds / seconds,
    }


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["simulated", "real"])
    arguments.add_argument("--seeds", type=int, default=10)
    arguments.add_argument("--tables", nargs="+", default=TABLES)
    args = arguments.parse_args()
    if args.part == "real":
        tables = [*read_corpus(args.data_dir), *read_event_tables(args.data_dir)]
        tasks = [
            (t.name, t.formula, t.env, t.whole(), getattr(t, "options", {}))
            for t in tables
            if t.name in args.tables
        ]
    else:
        tasks = [
            (drift, "y ~ .", "year", periods(drift, (6, 9, 12)[seed % 3], 200, 1000 + seed), {})
            for drift in DRIFTS
            for seed in range(args.seeds)
        ]
    runs = pd.DataFrame(Parallel(-1, batch_size=1)(delayed(run)(*task) for task in tasks))
    ratios = np.log(runs.set_index("table").iloc[:, 3:])
    if args.part == "real":
        show("Ratios to the default, and the factors by which stated errors were off", runs)
        show("Geometric means", np.exp(ratios.mean()), index=True)
    else:
        means = np.exp(ratios.groupby(level=0).mean()).assign(
            most=runs.groupby("table")["error"].max()
        )
        show("Geometric means of the same, and the greatest ratio of errors", means, index=True)


if __name__ == "__main__":
    main()
