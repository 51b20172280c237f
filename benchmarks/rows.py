"""How the time of a fit and its printout grows with a simulated table's rows and columns."""

import resource

import pandas as pd

from benchmarks.common import parser, show, timed
from benchmarks.real_speed import printed
from simulations.random_models import random_model
from simulations.sparse_codes import sparse_codes


def growth(title: str, env: str, target: str, tables) -> None:
    rows = []
    for table in tables:
        seconds = timed(printed, f"{target} ~ .", env, table, 1)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        size = {"rows": len(table), "columns": table.shape[1] - 1}
        rows.append(size | {"seconds": seconds, "peak_gb_so_far": peak})
    result = pd.DataFrame(rows)
    show(title, result.assign(ratio=result["seconds"] / result["seconds"].shift()))


def main() -> None:
    parser(__doc__).parse_args()
    model = random_model(1000)
    printed("Y ~ .", "E", model.sample(500), 1)  # loads the libraries
    growth("Rows", "E", "Y", (model.sample(10**power) for power in (3, 4, 5, 6)))
    sizes = (10, 20, 40, 80)
    growth("Columns", "E", "Y", (random_model(1000, size=size).sample(3000) for size in sizes))
    growth("Sparse codes", "site", "y", (sparse_codes(0, n_columns=n) for n in (24, 48, 96, 192)))


if __name__ == "__main__":
    main()
