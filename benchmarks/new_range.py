"""How often the range for a new environment holds that environment's true performance."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import minimaxcausal as mc
from benchmarks.common import parser, show

N_NEW, NEW_ROWS = 20, 4000


def uneven_sites(count: int, n_per_site: int, seed: int, binary: bool) -> pd.DataFrame:
    """Simulated sites, each with its own level, slope, spread of inputs and noise."""
    rng, site = np.random.default_rng(seed), np.arange(count * n_per_site) % count
    level, slope, spread, noise = rng.normal(size=(4, count))[:, site]
    a, b = rng.normal(size=(2, len(site))) * np.exp(0.15 * spread)
    score = 0.3 * level + (1 + 0.15 * slope) * (a + 0.5 * b)
    y = score + np.exp(0.1 * noise) * rng.normal(size=len(site))
    event = rng.random(len(site)) < special.expit(score - 1)
    return pd.DataFrame({"y": event * 1 if binary else y, "a": a, "b": b, "site": site})


def coverage(count: int, binary: bool, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train, graph = uneven_sites(count, 200, seed, binary), [("a", "y"), ("b", "y")]
    fit = mc.select_invariance("y ~ .", "site", train, graph=graph, n_jobs=1)
    ranges = fit.diagnose().performance.query("env == '(new)'").set_index("metric")
    true = fit.diagnose(uneven_sites(N_NEW, NEW_ROWS, seed + 1, binary)).performance
    true = true[~true["env"].isin(["(pooled)", "(new)"])]
    low, high = (true["metric"].map(ranges[end]) for end in ("conf_low", "conf_high"))
    return true.assign(sites=count, binary=binary, covered=true["estimate"].between(low, high))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=30)
    seeds = range(0, 2 * arguments.parse_args().seeds, 2)
    jobs = [
        (count, binary, seed) for count in (4, 8, 20) for binary in (False, True) for seed in seeds
    ]
    runs = pd.concat(Parallel(-1)(delayed(coverage)(*job) for job in jobs))
    table = runs.groupby(["binary", "metric", "sites"])["covered"].mean().unstack()
    show("Coverage of the 95% range, by the number of training sites", table, index=True)


if __name__ == "__main__":
    main()
