"""A saved fit's start-up, one row and many rows: beside pandas, boosting and another checkout.

Times are by the clock, one after another, so nothing else should run meanwhile.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import minimaxcausal as mc
from benchmarks.common import parser, show, timed
from benchmarks.corpus import Table, geometric_mean, read_corpus

ROOT = Path(__file__).parents[1]
# The kernel's own count, since a child's `ru_maxrss` starts from its parent's.
PEAK = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
START = """
import sys, pandas, minimaxcausal as mc
mc.load(sys.argv[1]).predict(pandas.read_csv(sys.argv[2]))
"""
# In a process of its own, which like a server's has not loaded the compiled loops.
ONE_ROW = """
import pickle, statistics, sys, timeit
models, rows = pickle.load(sys.stdin.buffer)
frames = [rows.iloc[[i]] for i in range(len(rows))]
for model in models:
    print(statistics.median(timeit.timeit(lambda: model.predict(one), number=1) for one in frames))
"""
FIT_AND_BATCH = """
import pickle, sys, time, warnings
import minimaxcausal as mc
warnings.simplefilter("ignore")
formula, env, rows, count = pickle.load(sys.stdin.buffer)
times, many = [], rows.sample(count, replace=True, random_state=0)
mc.select_invariance(formula, env, rows, n_jobs=1).predict(many[:20_000])  # loads the libraries
start = time.perf_counter()
str(fit := mc.select_invariance(formula, env, rows, n_jobs=1))
middle = time.perf_counter()
fit.predict(many)
print(middle - start, time.perf_counter() - middle)
"""


def run(code: str, *arguments: Path, checkout: Path = ROOT, given: bytes = b"") -> list[float]:
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-W", "ignore", "-c", code, *map(str, arguments)]
    # On one row, boosting is quickest with one thread.
    env |= {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    return [
        *map(float, subprocess.check_output(command, input=given, cwd=checkout, env=env).split())
    ]


def measure(table: Table, folder: Path, against: Path | None, n_rows: int) -> dict:
    rows, paths = table.whole(), (folder / "fit.mmc", folder / "row.csv")
    mc.select_invariance(table.formula, table.env, rows).save(paths[0])
    x = rows.drop(columns=[table.target, table.env])
    x[:1].to_csv(paths[1], index=False)
    pairs = [(timed(run, START + PEAK, *paths), timed(run, "import pandas")) for _ in range(3)]
    start, pandas_alone = (min(seconds for _, seconds in side) for side in zip(*pairs, strict=True))
    models = mc.load(paths[0]), HistGradientBoostingRegressor().fit(x, rows[table.target])
    ours, theirs = run(ONE_ROW, given=pickle.dumps((models, x[:200])))
    result = {
        "start_over_pandas": start / pandas_alone,
        "megabytes": pairs[0][0][0][0] / 1024,
        "row_ms": 1000 * ours,
        "row_over_boosting": ours / theirs,
    }
    if against:
        given = pickle.dumps((table.formula, table.env, rows, n_rows))
        now, then = (run(FIT_AND_BATCH, checkout=one, given=given) for one in (ROOT, against))
        result |= {"fit_over_other": now[0] / then[0], "batch_over_other": now[1] / then[1]}
    return result


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--tables", nargs="+", help="by default all")
    arguments.add_argument("--against", type=Path, help="a folder that holds minimaxcausal/")
    arguments.add_argument("--rows", type=int, default=1_000_000, help="in the large batch")
    args = arguments.parse_args()
    tables = [t for t in read_corpus(args.data_dir, args.tables) if t.kind != "multiclass"]
    against = args.against and args.against.resolve()
    with tempfile.TemporaryDirectory() as folder:
        found = {t.name: measure(t, Path(folder), against, args.rows) for t in tables}
    show("Serving", results := pd.DataFrame(found).T, index=True)
    show("Over the tables", results.agg([geometric_mean, "min", "max"]), index=True)


if __name__ == "__main__":
    main()
