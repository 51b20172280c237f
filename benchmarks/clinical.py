"""Discovery on simulated tables with gaps or repeated visits."""

import warnings

import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from simulations.nulls import clustered_p_values
from simulations.sites import STRONG, sites, visits, with_gaps


def is_right(seed: int) -> dict[str, bool]:
    """Whether m alone is found to be mutable, and the target stable."""
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    table, clustered = sites(STRONG, 150, seed), {"cluster": "patient"}
    problems = {
        "30% of cells missing": (with_gaps(table, 0.3, seed), {}),
        "a absent from one site": (table.assign(a=table["a"].where(table["site"] > 0)), {}),
        "visits": (visits(seed=seed), clustered),
        "visits that span sites": (visits(seed=seed, moving=True), clustered),
        "visits, by default": (visits(seed=seed), {}),
        "visits that span sites, by default": (visits(seed=seed, moving=True), {}),
        "visits, with cluster=False": (visits(seed=seed), {"cluster": False}),
    }
    results = {
        name: mc.discover("y ~ a + b + z + m", "site", rows, n_jobs=1, **options)
        for name, (rows, options) in problems.items()
    }
    return {name: r.mutable == ("m",) and not r.target_shifts for name, r in results.items()}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20)
    arguments.add_argument("--runs", type=int, default=500)
    args = arguments.parse_args()
    right = pd.DataFrame(Parallel(-1)(map(delayed(is_right), range(args.seeds))))
    show(f"Right, of {args.seeds} seeds", {"seeds": right.sum()}, index=True)
    sizes = {}
    for name, moving in (("one site", False), ("spanning sites", True)):
        runs = Parallel(-1)(delayed(clustered_p_values)(seed, moving) for seed in range(args.runs))
        sizes[name] = (pd.DataFrame(runs) < 0.05).mean()
    show(f"True nulls rejected at 0.05 with cluster=, in {args.runs} runs", sizes, index=True)


if __name__ == "__main__":
    main()
