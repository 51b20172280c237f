"""What ten times the rows, the sites or a factor's levels cost each call, in time and memory.

The tables are simulated. Memory is the peak of what Python and numpy allocate during the call.
"""

import pickle
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calls import calls
from benchmarks.common import parser, show, timed
from benchmarks.real_speed import printed
from simulations.sales import sales

# Rows, levels and sites.
SIZES = {
    "base": (4000, 150, 8),
    "rows": (40_000, 150, 8),
    "levels": (4000, 1500, 8),
    "sites": (4000, 150, 80),
}
NEW = ("sites", "label_curve", "localize", "recalibrate", "diagnose(rows)", "effects", "equation")
NEW += ("fixed equation", "stability", "to_code")


def costs(rows: pd.DataFrame, folder: Path) -> pd.DataFrame:
    copy, found = pickle.dumps(printed("y ~ .", "site", rows, 1)), {}
    each = {name: call for name, call in calls(rows, folder).items() if name in NEW}
    each |= {"stability": lambda fit: fit.equation().stability(20)}
    for name, call in ({"fit": lambda _: printed("y ~ .", "site", rows, 1)} | each).items():
        seconds, fit = timed(call, pickle.loads(copy))[1], pickle.loads(copy)
        tracemalloc.start()
        call(fit)
        found[name] = {"time": seconds, "memory": tracemalloc.get_traced_memory()[1]}
        tracemalloc.stop()
    return pd.DataFrame(found).T


def table(n_rows: int, n_levels: int, n_sites: int) -> pd.DataFrame:
    rows = sales(n_rows, n_levels, n_sites).drop(columns="mean").rename(columns={"store": "site"})
    return rows.assign(price=rows["price"].mask(np.arange(n_rows) % 10 == 0))


def main() -> None:
    parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        costs(table(500, 150, 4), Path(folder))  # Loads the libraries.
        found = {name: costs(table(*size), Path(folder)) for name, size in SIZES.items()}
    base = found.pop("base")
    show("Over the base", pd.concat({k: one / base for k, one in found.items()}, axis=1), True)


if __name__ == "__main__":
    main()
