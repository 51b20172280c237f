"""Discovery's time beside CD-NOD with KCI, and how its time and memory grow with the rows.

Times are processor seconds on one thread, so that other load on the machine matters little.
"""

import resource
import time

import pandas as pd
from common import parser, show, syn2_splits
from discovery_accuracy import with_cdnod
from random_models import random_model
from threadpoolctl import threadpool_limits

import minimaxcausal as mc


def seconds(function, *args, **kwargs) -> float:
    with threadpool_limits(1):
        start = time.process_time()
        function(*args, **kwargs)
        return time.process_time() - start


def ours(table: pd.DataFrame, env: str = "E", target: str = "Y", **options) -> float:
    return seconds(mc.discover, f"{target} ~ .", env, table, n_jobs=1, **options)


def mixed_table(n_rows: int, n_columns: int) -> pd.DataFrame:
    """A random model in which a quarter of the covariates are then cut into 2 or 4 levels."""
    table = random_model(0, n_columns, n_mutable=4).sample(n_rows)
    for number in range(1, n_columns // 4 + 1):
        labels = list("abcd" if number % 2 else "ab")
        table[f"X{number}"] = pd.qcut(table[f"X{number}"], len(labels), labels=labels)
    return table


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["kci", "rows"])
    args = arguments.parse_args()
    ours(mixed_table(300, 5))  # loads the libraries
    if args.part == "kci":
        tables = {
            "impc": (pd.read_csv(args.data_dir / "impc.csv"), "geno", "MON"),
            "paper_syn2, split 0": (syn2_splits(args.data_dir)[0][0], "E", "Y"),
        }
        for name, (table, env, target) in tables.items():
            fast, slow = ours(table, env, target), seconds(with_cdnod, table, env, "kci")
            show(name, [{"minimaxcausal": fast, "cdnod with KCI": slow, "ratio": slow / fast}])
        return

    wide = ours(mixed_table(100_000, 40))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    show("100,000 rows by 40 mixed columns", [{"seconds": wide, "peak_gb": peak}])
    sizes = pd.Index([1_000, 10_000, 100_000, 1_000_000], name="rows")
    times = pd.Series([ours(mixed_table(n_rows, 10)) for n_rows in sizes], sizes)
    show("10 mixed columns", {"seconds": times, "ratio": times / times.shift()}, index=True)


if __name__ == "__main__":
    main()
